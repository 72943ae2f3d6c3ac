//! Loops that poll a device, at a third of the usual cost.
//!
//! Most of a device read's time goes to Unicorn's slow path. While one block runs again and again
//! whose only access is a device read at its start, the block hook does that read and leaves the
//! value in a spare page, which stands in for the device's. Any other block ends this first.

use thumbback_formats::{Address, PAGE_SIZE, Span};

/// Starting and ending each flush the TLB, which takes as long as this many slow reads.
pub(crate) const STREAK: u32 = 256;

#[derive(Clone, Copy)]
pub(crate) struct Loop {
    pub(crate) block: Span,
    pub(crate) steps: u64,
    pub(crate) read: Span,
    /// The base register of the read, and its value.
    pub(crate) base: (usize, u32),
    pub(crate) privileged: bool,
    pub(crate) is_mapped: bool,
}

#[derive(Default)]
pub(crate) struct Polling {
    pub(crate) pc: Address,
    pub(crate) streak: u32,
    pub(crate) active: Option<Loop>,
}

impl Polling {
    /// Whether the spare page stands in for `page`.
    pub(crate) fn replaces(&self, page: Address) -> bool {
        self.active.is_some_and(|active| {
            active.is_mapped && active.read.start / PAGE_SIZE == page / PAGE_SIZE
        })
    }

    pub(crate) fn is_active(&self) -> bool {
        self.active.is_some()
    }
}
