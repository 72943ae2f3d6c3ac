//! The table of contents, which the writer appends and a reader can rebuild.

use bincode::{Decode, Encode};

use crate::{EventKind, Segment, Step};

/// What is known of a segment without reading its streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct SegmentFacts {
    /// The step of its key frame.
    pub first: Step,
    /// The step that it ends at.
    pub last: Step,
    /// The hash of the state that it ends in.
    pub last_hash: u64,
    /// Whether its key frame is a snapshot.
    pub snapshot: bool,
    /// The cycles slept before it.
    pub slept_before: u64,
    /// The cycles slept in it.
    pub slept: u64,
    /// Its device reads that the predictor got right.
    pub predicted_reads: u64,
    /// Its device reads that are stored.
    pub stored_reads: u64,
    /// The number of its events.
    pub events: u64,
    /// The number of its faults.
    pub faults: u64,
}

impl SegmentFacts {
    pub(crate) fn of(segment: &Segment, snapshot: bool, slept_before: u64) -> Self {
        let Segment { first, last, last_hash, .. } = *segment;
        let mut facts = Self { first, last, last_hash, snapshot, slept_before, ..Self::default() };
        for streams in &segment.cores {
            facts.predicted_reads += streams.reads.predicted();
            facts.stored_reads += streams.reads.stored();
            facts.events += streams.events.len() as u64;
            for event in &streams.events {
                match event.kind {
                    EventKind::Sleep(cycles) => facts.slept += cycles,
                    EventKind::Fault(_) => facts.faults += 1,
                    _ => {}
                }
            }
        }
        facts
    }

    /// The cycles slept up to its end.
    pub fn slept_after(&self) -> u64 {
        self.slept_before.saturating_add(self.slept)
    }
}

/// Where a segment's chunks lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SegmentEntry {
    /// What is known of it.
    pub facts: SegmentFacts,
    pub(crate) key_frame: u64,
    pub(crate) streams: u64,
    pub(crate) summary: u64,
    pub(crate) facts_chunk: u64,
}

/// Where every chunk lies.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Table {
    pub(crate) header: u64,
    pub(crate) image: u64,
    pub(crate) loaded: u64,
    pub(crate) segments: Vec<SegmentEntry>,
    pub(crate) end: Option<u64>,
}
