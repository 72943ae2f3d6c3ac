//! The writer of the recording.

use std::time::Instant;

use thumbback_formats::BackgroundWriter;

pub(crate) const MAX_BYTES: u64 = 4 << 20;

pub(crate) struct Segments {
    pub(crate) writer: Option<BackgroundWriter>,
    pub(crate) max_bytes: u64,
    /// When the segment was first seen to have a step.
    pub(crate) started: Option<Instant>,
}

impl Segments {
    pub(crate) fn new() -> Self {
        Self { writer: None, max_bytes: MAX_BYTES, started: None }
    }
}
