//! What happened between two key frames.

use bincode::{Decode, Encode};

use crate::{AddressSet, CoreNumber, Event, EventKind, ReadStreams, SegmentFacts, Step};

/// The most steps in a segment, which bounds the time that a forged one can take.
pub const MAX_SEGMENT_STEPS: Step = 1 << 25;

/// The steps from one key frame to the next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// The step of its key frame.
    pub first: Step,
    /// The step that it ends at.
    pub last: Step,
    /// The hash of the state that it ends in.
    pub last_hash: u64,
    /// The cycles slept before it.
    pub slept_before: u64,
    /// The core whose turn it starts in.
    pub first_core: CoreNumber,
    /// The device reads of each core.
    pub reads: Vec<ReadStreams>,
    /// The events of all cores, in order.
    pub events: Vec<Event>,
}

impl Segment {
    /// The core that takes `step`.
    pub fn core_at(&self, step: Step) -> CoreNumber {
        let before = &self.events[..self.events.partition_point(|event| event.step <= step)];
        before.last().map_or(self.first_core, Event::next_core)
    }
}

/// A segment's entry in the summarization index. Each set holds at least what was touched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Summary {
    /// The pages of memory that were read, by home address.
    pub read: AddressSet,
    /// The pages of memory that were written, by home address.
    pub written: AddressSet,
    /// The code that was executed.
    pub executed: AddressSet,
    /// The device registers that were read or written.
    pub devices: AddressSet,
}

/// The streams of one core. Times lie apart from kinds, as each repeats in its own rhythm.
#[derive(Encode, Decode)]
struct CoreStreams {
    reads: ReadStreams,
    gaps: Vec<u64>,
    kinds: Vec<EventKind>,
}

/// A segment's streams as stored. The turns in them say how the cores' events interleave.
#[derive(Encode, Decode)]
pub(crate) struct StoredStreams {
    first_core: u8,
    cores: Vec<CoreStreams>,
}

impl StoredStreams {
    pub(crate) fn new(segment: Segment) -> Self {
        let empty = |reads| CoreStreams { reads, gaps: Vec::new(), kinds: Vec::new() };
        let mut cores: Vec<_> = segment.reads.into_iter().map(empty).collect();
        let mut previous = segment.first;
        for Event { step, core, kind } in segment.events {
            cores[core].gaps.push(step - std::mem::replace(&mut previous, step));
            cores[core].kinds.push(kind);
        }
        Self { first_core: segment.first_core as u8, cores }
    }

    /// Gives `None` unless the streams fit each other and the segment.
    pub(crate) fn expand(self, facts: &SegmentFacts) -> Option<Segment> {
        let SegmentFacts { first, last, last_hash, slept_before, .. } = *facts;
        let count = self.cores.iter().map(|core| core.kinds.len()).sum();
        let split = |core: CoreStreams| (core.reads, core.gaps.into_iter().zip(core.kinds));
        let (reads, mut streams): (Vec<_>, Vec<_>) = self.cores.into_iter().map(split).unzip();
        let first_core = self.first_core.into();
        let (mut events, mut step, mut core) = (Vec::with_capacity(count), first, first_core);
        while let Some((gap, kind)) = Iterator::next(streams.get_mut(core)?) {
            step = step.checked_add(gap).filter(|&step| step <= last)?;
            let event = Event { step, core, kind };
            core = event.next_core();
            events.push(event);
        }
        (events.len() == count && reads.iter().all(ReadStreams::is_valid)).then_some(Segment {
            first,
            last,
            last_hash,
            slept_before,
            first_core,
            reads,
            events,
        })
    }
}
