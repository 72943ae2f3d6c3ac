//! What an address held at a time, by the cheapest path that knows.

use std::collections::BTreeMap;

use thumbback_cpu::{FP_CONTEXT_REGISTERS, fp_context_register};
use thumbback_formats::{
    Address, AddressSet, CoreNumber, MemoryImage, PAGE_SIZE, Predictor, SegmentNumber, Semantics,
    Span, Step,
};

use crate::ErrorKind;
use crate::error::Result;
use crate::internal::{Accesses, Cursor, Direction, Run, fail};

/// The most bytes in one answer.
pub(crate) const MAX_READ_BYTES: u32 = 16 << 20;

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Source {
    /// Nothing is known of the address.
    Unknown,
    /// The firmware's image, since nothing has written there.
    Image,
    /// The last snapshot, since nothing has written there after it.
    Snapshot,
    /// The last key frame, since the index shows no write after it.
    Index,
    /// A replay from the last key frame.
    Replay,
}

impl Source {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Image => "image",
            Self::Snapshot => "snapshot",
            Self::Index => "index",
            Self::Replay => "replay",
        }
    }
}

/// The contents of some addresses at a time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// The bytes, in order of address. One that is not known is `None`.
    pub bytes: Vec<Option<u8>>,
    /// The costliest path that any of them took.
    pub source: Source,
    /// For device registers, which show what was last seen of them: the step of that. Of
    /// several registers, it is that of the one seen longest ago.
    pub seen_at: Option<u64>,
}

impl Memory {
    /// The bytes as a little-endian number, if there are at most eight and all are known.
    pub fn value(&self) -> Option<u64> {
        thumbback_symbols::Place::untyped(Span::new(0, self.bytes.len() as u32)).value(&self.bytes)
    }
}

impl Run {
    /// The cheapest source for `homes` at a time in segment `number`, or at its very start.
    fn source_for(
        &self,
        homes: &AddressSet,
        number: SegmentNumber,
        at_start: bool,
    ) -> Result<Source> {
        if !at_start && self.index.may_access(self, number, homes, true)? {
            return Ok(Source::Replay);
        }
        let snapshot = self.reader().snapshot_before(number);
        for earlier in (0..number).rev() {
            // The key frames after a damaged segment are none the worse for it.
            if self.summary(earlier).ok().is_none_or(|summary| summary.written.intersects(homes)) {
                return Ok(if earlier >= snapshot { Source::Index } else { Source::Snapshot });
            }
        }
        // A recording that starts late knows nothing of the writes before it.
        Ok(if self.first() == 0 { Source::Image } else { Source::Snapshot })
    }
}

impl Cursor {
    /// The contents of `span` at `time`.
    pub fn memory_at(&mut self, span: Span, time: Step) -> Result<Memory> {
        self.read(span, time, false)
    }

    /// As [`Self::memory_at`], for a caller that asks much about one time and nothing of sources.
    pub fn bytes_at(&mut self, span: Span, time: Step) -> Result<Vec<Option<u8>>> {
        Ok(self.read(span, time, true)?.bytes)
    }

    fn read(&mut self, span: Span, time: Step, prefer_replay: bool) -> Result<Memory> {
        let run = self.run().clone();
        if span.len > MAX_READ_BYTES || span.end() > 1 << 32 {
            return fail(
                ErrorKind::OutOfRange,
                format!(
                    "a read must be at most {MAX_READ_BYTES} bytes and end below 4 GiB; give a shorter length"
                ),
            );
        }
        let bytes = run.header().memory.without_bit_band(span);
        if bytes != span {
            let mut memory = self.read(bytes, time, prefer_replay)?;
            // Each word of the alias holds one bit, in its lowest byte.
            let aliased = |address: Address| {
                let (byte, bit) = run.header().memory.bit_band(address)?;
                let byte = (*memory.bytes.get(byte.wrapping_sub(bytes.start) as usize)?)?;
                Some(if address.is_multiple_of(4) { byte >> bit & 1 } else { 0 })
            };
            memory.bytes = span.blocks(1).map(aliased).collect();
            return Ok(memory);
        }
        let number = run.reader().segment_at(run.check_time(time)?);
        let at_start = time == run.facts(number).first;
        let mut memory =
            Memory { bytes: vec![None; span.len as usize], source: Source::Unknown, seen_at: None };
        let homes: AddressSet = run.header().memory.home_spans(span).collect();
        if !homes.is_empty() {
            let is_there = prefer_replay && self.replay_if_at(time).is_some();
            memory.source =
                if is_there { Source::Replay } else { run.source_for(&homes, number, at_start)? };
            let image = match memory.source {
                Source::Image => run.reader().loaded().clone(),
                Source::Snapshot => run.state(run.reader().snapshot_before(number))?.memory.clone(),
                Source::Index => run.state(number)?.memory.clone(),
                _ => self.replay_at(time)?.cpu.memory().clone(),
            };
            copy_memory(&run, &image, span, &mut memory.bytes);
        }
        // GDB reads these to learn whether a frame holds the floating-point registers.
        if span.overlaps(FP_CONTEXT_REGISTERS) && run.header().semantics != Semantics::Version1 {
            let core = self.core.map_or_else(|| run.core_at(time), Ok)?;
            let (model, (registers, _)) =
                (run.header().cores[core], self.registers_of(core, time)?);
            for (address, byte) in (span.start..=Address::MAX).zip(&mut memory.bytes) {
                *byte = fp_context_register(model, &registers, address)
                    .map(|value| value as u8)
                    .or(*byte);
            }
            memory.source = Source::Replay;
        }
        if memory.bytes.contains(&None) {
            let touched = !at_start && run.summary(number)?.devices.overlaps(span);
            let (state, core);
            core = self.core.map_or_else(|| run.core_at(time), Ok)?;
            let (predictors, source) = if touched {
                (self.replay_at(time)?.predictors(), Source::Replay)
            } else {
                state = run.state(number)?;
                (state.predictors.as_slice(), Source::Index)
            };
            let seen = copy_devices(&run, (number, core), (predictors, source), span, &mut memory)?;
            for (word, Seen { mut step, is_exact }) in seen {
                if !is_exact && !prefer_replay {
                    let part = span.intersection(Span::new(word, 4)).unwrap_or(span);
                    let mut earlier =
                        Accesses::new(run.clone(), part, true, 0..step, Direction::Backward);
                    step = earlier
                        .next()
                        .transpose()?
                        .map_or(run.first().min(step), |access| access.step);
                }
                memory.seen_at = Some(memory.seen_at.map_or(step, |oldest| oldest.min(step)));
            }
        }
        Ok(memory)
    }
}

fn copy_memory(run: &Run, image: &MemoryImage, span: Span, bytes: &mut [Option<u8>]) {
    for part in
        span.blocks(PAGE_SIZE).filter_map(|page| span.intersection(Span::new(page, PAGE_SIZE)))
    {
        let Some(home) = run.header().memory.home(part.start) else { continue };
        let known = &image.page(home)[(home % PAGE_SIZE) as usize..][..part.len as usize];
        let places = bytes[(part.start - span.start) as usize..].iter_mut();
        places.zip(known).for_each(|(place, &byte)| *place = Some(byte));
    }
}

/// When any of the wanted bytes of a device register was last seen.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Seen {
    step: Step,
    /// Otherwise `step` is that of a later access to another byte of the word.
    is_exact: bool,
}

/// Fills in device registers from the firmware's last access or the last snapshot, whichever is newer.
fn copy_devices(
    run: &Run,
    (number, core): (SegmentNumber, CoreNumber),
    (predictors, source): (&[Predictor], Source),
    span: Span,
    memory: &mut Memory,
) -> Result<BTreeMap<Address, Seen>> {
    let mut words = BTreeMap::<_, Seen>::new();
    let snapshot = run.reader().snapshot_before(number);
    let peeked = run.peeked(snapshot)?;
    let places =
        (span.start..=Address::MAX).zip(&mut memory.bytes).filter(|(_, byte)| byte.is_none());
    for (address, byte) in places {
        let shift = address % 4 * 8;
        let accessed = Predictor::seen_by(predictors, core, address)
            .filter(|seen| seen.known >> shift & 1 != 0);
        let accessed =
            accessed.map(|seen| (seen.step, source, seen.value, seen.latest >> shift & 1 != 0));
        let stored =
            peeked.word(core, address).map(|word| (peeked.step, Source::Snapshot, word, true));
        if let Some((step, source, word, is_exact)) = accessed.max(stored) {
            *byte = Some((word >> shift) as u8);
            memory.source = memory.source.max(source);
            let seen = words.entry(address & !3).or_default();
            *seen = Seen { step, is_exact }.max(*seen);
        }
    }
    Ok(words)
}
