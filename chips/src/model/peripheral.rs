//! The trait that every model implements.

use super::access::Write;
use super::links::Io;
use super::roles::Roles;
use crate::Cycle;

/// A peripheral. It is never ticked: it catches up when it is accessed, and at its next event.
pub trait Peripheral: Roles + Send {
    /// Catches up with `io.now`. How often this is called must make no difference.
    fn advance(&mut self, _io: &mut Io) {}

    /// The word at `offset`, without side effects, as of the last [`Self::advance`].
    fn peek(&self, offset: u32) -> u32;

    /// The word at `offset`, for the firmware.
    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.peek(offset)
    }

    /// Writes the word at `offset`.
    fn write(&mut self, offset: u32, write: Write, io: &mut Io);

    /// The levels of its interrupt outputs, a bit each.
    fn outputs(&self) -> u32 {
        0
    }

    /// When it next changes an output, or acts in any other way, of its own accord.
    fn next_event(&self) -> Option<Cycle> {
        None
    }

    /// Whether a register changes with time alone, so that a loop that polls it may yet end.
    fn is_counting(&self) -> bool {
        self.next_event().is_some()
    }

    /// Whether it links peripherals, so that the event of one that cannot interrupt may make another do so.
    fn starts_others(&self) -> bool {
        false
    }

    /// Whether it keeps its state when the chip resets.
    fn survives_reset(&self) -> bool {
        false
    }

    /// Takes the registers that outlive a reset of the chip from the model that it replaces.
    fn inherit(&mut self, _old: &dyn Peripheral) {}

    /// Resets this peripheral alone, as a reset bit in RCC does.
    fn reset(&mut self) {}
}
