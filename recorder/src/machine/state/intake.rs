//! The bytes of input that a receive handler has stored, and no other code has read.

use std::collections::VecDeque;

use thumbback_chips::Cycle;
use thumbback_formats::{Address, AddressSet, Span};

/// The unread bytes that are allowed at first. Few buffers are smaller.
const FIRST_WINDOW: usize = 12;

/// A byte that a handler has read and not yet returned from.
pub(crate) struct Arrival {
    pub(crate) byte: u8,
    pub(crate) exception: u16,
    pub(crate) stack: Span,
    pub(crate) stored_at: Option<Address>,
}

#[derive(Default)]
pub(crate) struct Intake {
    pub(crate) arrival: Option<Arrival>,
    pub(crate) buffer: AddressSet,
    pub(crate) unread: VecDeque<(Address, u8)>,
    /// How often the window has doubled.
    pub(crate) widenings: u32,
    pub(crate) misses: u32,
    /// Where the last byte was stored, and how many in a row before it were too.
    pub(crate) last_place: Option<Address>,
    pub(crate) repeats: u32,
    /// Whether the firmware has read a byte before the end of its line had come.
    pub(crate) reads_as_it_goes: bool,
    pub(crate) last_arrival: Cycle,
}

impl Intake {
    pub(crate) fn is_full(&self) -> bool {
        self.unread.len() >= FIRST_WINDOW << self.widenings
    }
}
