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
    pub(crate) fn of(segment: &Segment) -> Self {
        let Segment { first, last, last_hash, slept_before, .. } = *segment;
        let mut facts = Self { first, last, last_hash, slept_before, ..Self::default() };
        facts.events = segment.events.len() as u64;
        for reads in &segment.reads {
            facts.predicted_reads = facts.predicted_reads.saturating_add(reads.predicted());
            facts.stored_reads += reads.stored();
        }
        for event in &segment.events {
            match event.kind {
                EventKind::Sleep(cycles) => facts.slept = facts.slept.saturating_add(cycles),
                EventKind::Fault(_) => facts.faults += 1,
                _ => {}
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

impl SegmentEntry {
    /// Stands for the steps from the end of `before` to `last`, of which damage has left nothing.
    pub(crate) fn lost(before: Option<&Self>, last: Step) -> Self {
        let (first, slept_before, offset) = before.map_or((0, 0, 0), |before| {
            (before.facts.last, before.facts.slept_after(), before.facts_chunk)
        });
        // It claims to hold something of everything, so that no search passes over it.
        let facts = SegmentFacts {
            first,
            last,
            slept_before,
            events: 1,
            faults: 1,
            slept: 1,
            ..Default::default()
        };
        Self { facts, key_frame: offset, streams: offset, summary: offset, facts_chunk: offset }
    }

    /// Whether damage has left nothing of it.
    pub fn is_lost(&self) -> bool {
        self.key_frame == self.facts_chunk
    }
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
