//! The devices, as the core sees them.

use arrayvec::ArrayVec;
use thumbback_formats::{Address, Span, Step, TEST_TARGET_PORT};

use crate::state::checks::Mode;

/// The instruction behind a device access.
#[derive(Clone, Copy)]
pub struct Requester {
    /// Its address.
    pub pc: Address,
    /// Whether it has privilege. This is exact only in the system region, from 0xE0000000.
    pub privileged: bool,
}

/// Everything in the address space that is not memory. Accesses are aligned, and of 1, 2 or 4
/// bytes. Each happens exactly once.
pub trait Bus {
    /// Reads a device, or writes `stored` to it. Gives the value, or `None` for a bus error.
    fn access(&mut self, step: Step, span: Span, stored: Option<u32>, by: Requester)
    -> Option<u32>;

    /// Gives a value after all, if a bus error at a priority below zero is to be ignored.
    fn ignore_error(&mut self, _step: Step, _span: Span, _stored: Option<u32>) -> Option<u32> {
        None
    }

    /// The bits of TT's result that come from the MPU. A recording has them as a read.
    fn test_target(&mut self, step: Step, _address: Address, _mode: Mode) -> Option<u32> {
        self.access(step, TEST_TARGET_PORT, None, Requester { pc: 0, privileged: true })
    }

    /// Hands a store to the flash controller, which alone can change the flash.
    fn store_to_flash(&mut self, _step: Step, _span: Span, _value: u32) {}

    /// The step at which the run must stop, given the accesses so far.
    fn deadline(&self) -> Step {
        Step::MAX
    }

    /// What the firmware last saw in `span`, for the log of a watched write.
    fn last_seen(&self, _span: Span) -> Option<u32> {
        None
    }
}

/// The device accesses of the latest instruction, with their outcomes. If it is abandoned and run
/// again by hand, they answer in place of the bus.
#[derive(Default)]
pub(crate) struct DeviceAccesses {
    pub(crate) step: Step,
    pub(crate) done: ArrayVec<(Address, Option<u32>), 32>,
    /// For each of them, what the firmware had last seen there.
    pub(crate) seen: ArrayVec<Option<u32>, 32>,
}

impl DeviceAccesses {
    pub(crate) fn of(&self, step: Step) -> &[(Address, Option<u32>)] {
        if self.step == step { &self.done } else { &[] }
    }

    pub(crate) fn clear(&mut self) {
        self.done.clear();
        self.seen.clear();
    }
}
