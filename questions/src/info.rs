//! What a recording holds, and how its run ended.

use std::fmt;

use serde::Serialize;
use thumbback_formats::{Code, Crash, CrashKind, Panic, SegmentFacts, Step};
use thumbback_replayer::internal::{Result, Run, seconds};
use thumbback_symbols::Symbols;

use crate::Site;
use crate::site::Who;

/// The answer to `info`.
#[derive(Serialize)]
pub struct Info {
    first: Step,
    last: Step,
    board: String,
    cores: usize,
    core: &'static str,
    firmware: String,
    nanoseconds: u64,
    end: End,
    reads: Reads,
    events: u64,
    key_frames: usize,
    snapshots: usize,
    size: Size,
}

#[derive(Serialize)]
struct End {
    reason: &'static str,
    code: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    crash: Option<CrashSite>,
}

#[derive(Serialize)]
struct Reads {
    predicted: u64,
    stored: u64,
}

#[derive(Serialize)]
struct Size {
    total: u64,
    image: u64,
    key_frames: u64,
    snapshots: u64,
    streams: u64,
    index: u64,
}

/// A crash, and the instruction that it is about.
#[derive(Serialize)]
pub struct CrashSite {
    time: Step,
    cause: String,
    #[serde(flatten)]
    who: Who,
    #[serde(flatten)]
    site: Site,
    instruction: Option<String>,
    /// The message of a panic.
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    /// Whether `site` has the source line of a panic, in place of that of its instruction.
    #[serde(skip)]
    is_panic: bool,
    /// How the core got there, where the instruction itself says little.
    #[serde(skip)]
    from: Option<(Site, Option<String>)>,
}

/// What the recording holds.
pub fn ask_info(run: &Run) -> Result<Info> {
    let (header, reason, sizes) = (run.header(), &run.reader().end().reason, run.reader().sizes());
    run.check_complete()?;
    let facts = || run.reader().segments().iter().map(|entry| entry.facts);
    let sum = |count: fn(SegmentFacts) -> u64| facts().map(count).fold(0, u64::saturating_add);
    let crash = run
        .crash()
        .map(|crash| {
            run.symbols().map(|symbols| {
                CrashSite::new(crash, symbols, header.cores.len())
                    .with_panic(run.reader().end().panic.as_ref(), symbols)
            })
        })
        .transpose()?;
    Ok(Info {
        first: run.first(),
        last: run.last(),
        board: header.board.clone(),
        cores: header.cores.len(),
        core: header.cores[0].name(),
        firmware: header.firmware.clone(),
        nanoseconds: header.clock.nanoseconds(run.last_cycle()),
        end: End { reason: reason.name(), code: reason.code(), crash },
        reads: Reads {
            predicted: sum(|facts| facts.predicted_reads),
            stored: sum(|facts| facts.stored_reads),
        },
        events: sum(|facts| facts.events),
        key_frames: run.segment_count(),
        snapshots: facts().filter(|facts| facts.snapshot).count(),
        size: Size {
            total: sizes.total,
            image: sizes.image,
            key_frames: sizes.key_frames,
            snapshots: sizes.snapshots,
            streams: sizes.streams,
            index: sizes.index,
        },
    })
}

impl CrashSite {
    /// Looks up the instructions of `crash`, on a board with so many cores.
    pub fn new(crash: &Crash, symbols: &Symbols, cores: usize) -> Self {
        use thumbback_formats::FaultCause::*;
        let instruction = |code: &Code| thumbback_cpu::disassemble(code.address, &code.bytes);
        let came_by_jump = match crash.kind {
            CrashKind::Fault(fault) => matches!(
                fault.cause,
                Fetch(_)
                    | ExecuteNever(_)
                    | InvalidState
                    | InvalidReturn(_)
                    | Unstacking(_)
                    | DeniedUnstacking(_)
                    | MaskedSvc
            ),
            CrashKind::Symbol(_) => true,
            _ => false,
        };
        let from = crash.from.as_ref().filter(|_| came_by_jump);
        Self {
            time: crash.step,
            who: Who { core: crash.core.into(), task: None, has_other_cores: cores > 1 },
            cause: crash.kind.to_string(),
            site: Site::new(crash.at.address, symbols),
            instruction: instruction(&crash.at),
            from: from.map(|code| (Site::new(code.address, symbols), instruction(code))),
            message: None,
            is_panic: false,
        }
    }

    /// Charges the crash to the statement that panicked, if there is one.
    pub fn with_panic(mut self, panic: Option<&Panic>, symbols: &Symbols) -> Self {
        let Some(Panic { message, place }) = panic else { return self };
        if let Some((file, line)) = place {
            self.site = self.site.with_source(symbols.locate_line(file, *line));
            (self.is_panic, self.from) = (true, None);
        }
        Self { message: message.clone(), ..self }
    }

    /// The file and line of the last instruction that it names.
    pub fn source_line(&self) -> Option<(&str, u32)> {
        let site = self.from.as_ref().map_or(&self.site, |(site, _)| site);
        site.file.as_deref().zip(site.line)
    }
}

impl fmt::Display for CrashSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "crash at step {}{}: {}", self.time, self.who, self.cause)?;
        if let Some(message) = &self.message {
            write!(f, "\n  panic: {}", message.replace('\n', "\\n"))?;
        }
        if self.is_panic {
            return write!(f, "\n  in {}", self.site);
        }
        let from = self.from.as_ref().map(|(site, instruction)| ("from", site, instruction));
        for (word, site, instruction) in
            [("at", &self.site, &self.instruction)].into_iter().chain(from)
        {
            write!(f, "\n  {word} {site}")?;
            instruction.iter().try_for_each(|text| write!(f, ": {text}"))?;
        }
        Ok(())
    }
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { end, reads, size, .. } = self;
        writeln!(f, "firmware    {}", self.firmware)?;
        writeln!(f, "board       {} ({} x {})", self.board, self.cores, self.core)?;
        writeln!(
            f,
            "steps       {} to {}, ending at {} of firmware time",
            self.first,
            self.last,
            seconds(self.nanoseconds)
        )?;
        match (&end.crash, end.reason) {
            (Some(crash), _) => {
                writeln!(f, "end         {}", crash.to_string().replace('\n', "\n          "))?
            }
            (None, "exit") => writeln!(f, "end         exit with status {}", end.code)?,
            (None, reason) => writeln!(f, "end         {reason}")?,
        }
        writeln!(f, "reads       {} predicted, {} stored", reads.predicted, reads.stored)?;
        writeln!(f, "events      {}", self.events)?;
        writeln!(f, "key frames  {}, of which {} are snapshots", self.key_frames, self.snapshots)?;
        write!(
            f,
            "size        {} bytes: image {}, key frames {}, snapshots {}, streams {}, index {}",
            size.total, size.image, size.key_frames, size.snapshots, size.streams, size.index
        )
    }
}
