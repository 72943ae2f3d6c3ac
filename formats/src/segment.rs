//! What happened between two key frames.

use bincode::{Decode, Encode};

use crate::{AddressSet, Event, EventKind, ReadStreams, Step};

/// What a replay of one core cannot predict.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CoreStreams {
    /// Its device reads.
    pub reads: ReadStreams,
    /// Its events, in order.
    pub events: Vec<Event>,
}

/// The steps from one key frame to the next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// The step of its key frame.
    pub first: Step,
    /// The step that it ends at.
    pub last: Step,
    /// The hash of the state that it ends in.
    pub last_hash: u64,
    /// The streams of each core.
    pub cores: Vec<CoreStreams>,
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

/// [`CoreStreams`] as stored. Times lie apart from kinds, as each repeats in its own rhythm.
#[derive(Encode, Decode)]
pub(crate) struct StoredStreams {
    reads: ReadStreams,
    gaps: Vec<u64>,
    kinds: Vec<EventKind>,
}

impl StoredStreams {
    pub(crate) fn new(streams: CoreStreams, first: Step) -> Self {
        let mut previous = first;
        let split =
            |event: Event| (event.step - std::mem::replace(&mut previous, event.step), event.kind);
        let (gaps, kinds) = streams.events.into_iter().map(split).unzip();
        Self { reads: streams.reads, gaps, kinds }
    }

    /// Gives `None` if an event lies after `last`.
    pub(crate) fn expand(self, first: Step, last: Step) -> Option<CoreStreams> {
        let mut step = first;
        let join = |(gap, kind)| {
            step = step.checked_add(gap).filter(|&step| step <= last)?;
            Some(Event { step, kind })
        };
        let events = self.gaps.into_iter().zip(self.kinds).map(join).collect::<Option<_>>()?;
        Some(CoreStreams { reads: self.reads, events })
    }
}
