//! What a place held.

use std::fmt::{self, Write};

use serde::Serialize;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::Source;
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_symbols::Target;

use crate::AccessLine;
use crate::place::{Resolved, resolve};
use crate::races::racing_writes;
use crate::site::Sites;

/// Longer runs of bytes without a type print as a table.
const ROW_BYTES: usize = 16;
/// Candidates take a search for each word.
const MAX_CANDIDATE_BYTES: u32 = 64;

/// The answer to `mem`.
#[derive(Serialize)]
pub struct MemAnswer {
    /// A value that lies in a register or is a constant has none.
    address: Option<Address>,
    time: Step,
    bytes: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<u64>,
    source: &'static str,
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    seen_at: Option<Step>,
    /// For a local that is optimised out: the earlier step that its value comes from.
    #[serde(skip_serializing_if = "Option::is_none")]
    recovered_at: Option<Step>,
    /// With several cores: writes that could as well have been the last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    candidates: Vec<AccessLine>,
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    home: String,
    #[serde(skip)]
    is_table: bool,
}

/// What the place that `text` names held at `time`.
pub fn ask_mem(cursor: &mut Cursor, text: &str, len: Option<u64>, time: Step) -> Result<MemAnswer> {
    match resolve(cursor, text, len, time)? {
        Resolved::Target(target) => of_target(cursor, text, target, time),
        Resolved::Value(value, recovered_at) => {
            let run = cursor.run().clone();
            let read = &mut |span| cursor.bytes_at(span, time).unwrap_or_default();
            Ok(MemAnswer {
                address: None,
                time,
                bytes: hex(&value.bytes(read)),
                value: value.bits(read),
                source: Source::Replay.name(),
                text: run.symbols()?.value_text(&value, read),
                seen_at: None,
                recovered_at,
                candidates: Vec::new(),
                name: text.trim().into(),
                home: "not in memory".into(),
                is_table: false,
            })
        }
    }
}

fn hex(value: &[Option<u8>]) -> String {
    let mut text = String::with_capacity(2 * value.len());
    for byte in value {
        let _ = match byte {
            Some(byte) => write!(text, "{byte:02x}"),
            None => write!(text, "??"),
        };
    }
    text
}

fn of_target(cursor: &mut Cursor, text: &str, target: Target, time: Step) -> Result<MemAnswer> {
    let run = cursor.run().clone();
    let (place, storage) = (target.place, run.symbols()?.storage(target));
    let (mut source, mut seen_at) = (storage.is_empty().then_some(Source::Image), None);
    let mut failure = None;
    let value = run.symbols()?.bytes_of(target, &mut |span| match cursor.memory_at(span, time) {
        Ok(memory) => {
            (source, seen_at) = (source.max(Some(memory.source)), memory.seen_at);
            memory.bytes
        }
        Err(error) => {
            failure = Some(error);
            Vec::new()
        }
    });
    failure.map_or(Ok(()), Err)?;
    let (mut candidates, mut sites) = (Vec::new(), Sites::new(&run));
    if run.header().cores.len() > 1 && place.span.len <= MAX_CANDIDATE_BYTES {
        let words = |&span: &Span| {
            span.blocks(4).filter_map(move |word| span.intersection(Span::new(word, 4)))
        };
        for word in storage.iter().flat_map(words) {
            for write in racing_writes(&run, word, time)? {
                candidates.push(AccessLine::new(write, &mut sites)?);
            }
        }
    }
    Ok(MemAnswer {
        candidates,
        address: storage.first().map(|span| span.start),
        home: storage.first().map_or("a constant".into(), |span| format!("{:#010x}", span.start)),
        time,
        bytes: hex(&value),
        recovered_at: None,
        value: place.value(&value),
        source: source.unwrap_or(Source::Unknown).name(),
        text: run
            .symbols()?
            .show(place, &value, &mut |span| cursor.bytes_at(span, time).unwrap_or_default()),
        seen_at,
        name: thumbback_symbols::without_address_of(text).to_owned(),
        is_table: place.of.is_none() && value.len() > ROW_BYTES,
    })
}

impl fmt::Display for MemAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.is_table {
            write!(f, "{} = {}  ", self.name, self.text)?;
        }
        write!(f, "({} at step {}, source: {}", self.home, self.time, self.source)?;
        self.recovered_at.iter().try_for_each(|step| write!(f, ", recovered from step {step}"))?;
        self.seen_at.iter().try_for_each(|step| write!(f, ", last seen at step {step}"))?;
        f.write_str(")")?;
        for (index, pair) in self.bytes.as_bytes().chunks(2).enumerate().filter(|_| self.is_table) {
            if index % ROW_BYTES == 0 {
                write!(f, "\n{:#010x} ", self.address.unwrap_or(0) + index as u32)?;
            }
            write!(f, " {}", pair.escape_ascii())?;
        }
        self.candidates.iter().try_for_each(|write| {
            write!(f, "\n  nothing orders its last write after the {}", write.brief())
        })
    }
}
