//! Models of peripherals, one a file. A board file names them by their [`Kind`].

mod cmsdk;
mod receiver;
mod unmodelled;

use crate::board::{Board, Placed};
use crate::{Console, Cycle};

/// Every kind of peripheral.
pub(crate) const KINDS: &[&Kind] = &[
    &cmsdk::dual_timer::KIND,
    &cmsdk::fpgaio::KIND,
    &cmsdk::timer::KIND,
    &cmsdk::uart::KIND,
    &cmsdk::watchdog::KIND,
    &unmodelled::KIND,
];

/// A kind of peripheral.
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    /// Its bytes of address space, unless the board says otherwise.
    pub(crate) size: u32,
    /// The names and offsets of its registers.
    pub(crate) registers: &'static [(&'static str, u32)],
    pub(crate) build: fn(&Placed, &Board) -> Box<dyn Peripheral>,
}

impl Kind {
    /// Whether it only fills the gaps between other peripherals.
    pub(crate) fn is_background(&self) -> bool {
        self.name == unmodelled::KIND.name
    }
}

/// Declares the offsets of a peripheral's registers, and lists them in `REGISTERS`.
macro_rules! registers {
    ($($name:ident = $offset:expr),* $(,)?) => {
        $(#[allow(dead_code, reason = "a register may only need its name")] const $name: u32 = $offset;)*
        pub(crate) const REGISTERS: &[(&str, u32)] = &[$((stringify!($name), $offset)),*];
    };
}
pub(crate) use registers;

/// A write to some byte lanes of a word.
#[derive(Clone, Copy)]
pub(crate) struct Write {
    /// The word, with zeros in the other lanes.
    pub(crate) value: u32,
    pub(crate) lanes: u32,
}

impl Write {
    /// `old` after the write.
    pub(crate) fn over(self, old: u32) -> u32 {
        old & !self.lanes | self.value
    }
}

/// What a peripheral can reach outside itself.
pub(crate) struct Io<'a> {
    pub(crate) now: Cycle,
    pub(crate) console: &'a mut Console,
    /// Set to reset the chip.
    pub(crate) reset: &'a mut bool,
}

/// A peripheral. It is never ticked: it catches up when it is accessed, and at its next event.
pub(crate) trait Peripheral: Send {
    /// Catches up with `io.now`. How often this is called must make no difference.
    fn advance(&mut self, _io: &mut Io) {}

    /// The word at `offset`, without side effects, as of the last [`Self::advance`].
    fn peek(&self, offset: u32) -> u32;

    /// The word at `offset`, for the firmware.
    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.peek(offset)
    }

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

    /// Whether it will reset the chip unless the firmware steps in.
    fn will_reset(&self) -> bool {
        false
    }
}

/// `value` if `condition` holds, else zero.
pub(crate) fn flag(condition: bool, value: u32) -> u32 {
    if condition { value } else { 0 }
}
