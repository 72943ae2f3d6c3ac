//! Models of peripherals, one a file. A board file names them by their [`Kind`].

mod cmsdk;
mod links;
mod nrf51;
mod pins;
mod program;
mod receiver;
mod sse;
mod stellaris;
mod stm32;
mod unmodelled;
mod words;

pub(crate) use links::{Clocks, Io, Line, Links, Release, ResetCause, Signal};
use thumbback_formats::{Address, CoreNumber, Span};
use words::Words;

use crate::Cycle;
use crate::board::{Board, PeripheralEntry, Placed};

/// Every kind of peripheral.
pub(crate) fn kinds() -> impl Iterator<Item = &'static Kind> + Clone {
    [
        cmsdk::KINDS,
        nrf51::KINDS,
        sse::KINDS,
        stellaris::KINDS,
        stm32::KINDS,
        &[program::KIND, unmodelled::KIND],
    ]
    .into_iter()
    .flatten()
}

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
        $(#[allow(dead_code, reason = "a register may only need its name")] pub(super) const $name: u32 = $offset;)*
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
    pub(crate) fn word(value: u32) -> Self {
        Self { value, lanes: u32::MAX }
    }

    /// `old` after a write in which a zero clears a bit, and a one does nothing.
    pub(crate) fn clear_zeros(self, old: u32) -> u32 {
        old & (self.value | !self.lanes)
    }

    /// `old` after the write.
    pub(crate) fn over(self, old: u32) -> u32 {
        old & !self.lanes | self.value
    }
}

/// What comes in from a stimulus.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stimulus {
    /// The level of a pin, or the reading of a channel.
    Value { index: u8, value: i32 },
    /// Bytes for a UART.
    Bytes(Vec<u8>),
}

/// A transfer that a DMA controller wants to make.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    pub(crate) channel: usize,
    pub(crate) from: Span,
    pub(crate) to: Span,
    /// The register whose peripheral must be ready for it, and whether it is written.
    pub(crate) paced_by: Option<(Address, bool)>,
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

    /// The one core that an output goes to, unless it goes to all.
    fn core_of(&self, _output: usize) -> Option<CoreNumber> {
        None
    }

    /// On a board with several cores: the running one has entered one of its interrupts.
    fn has_interrupted(&mut self, _io: &mut Io) {}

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

    /// Whether it keeps its state when the chip resets.
    fn survives_reset(&self) -> bool {
        false
    }

    /// Takes the registers that outlive a reset of the chip from the model that it replaces.
    fn inherit(&mut self, _old: &dyn Peripheral) {}

    /// Resets it alone, if the model can.
    fn reset(&mut self) {}

    /// Hears what a peripheral has said, if [`Self::listens`].
    fn hear(&mut self, _signal: &Signal, _io: &mut Io) {}

    fn listens(&self) -> bool {
        false
    }

    /// Gives `false` if it has no such input.
    fn stimulate(&mut self, _stimulus: &Stimulus, _io: &mut Io) -> bool {
        false
    }

    /// Whether it asks DMA to write its data register, or else to read it.
    fn requests_dma(&self, _write: bool) -> bool {
        false
    }

    /// For a DMA controller: its most urgent transfer that `is_ready`.
    fn next_move(&self, _is_ready: &dyn Fn(&Move) -> bool) -> Option<Move> {
        None
    }

    /// For a DMA controller: notes that a transfer has been made, or has met a bus error.
    fn moved(&mut self, _channel: usize, _succeeded: bool) {}
}

/// `value` if `condition` holds, else zero.
pub(crate) fn flag(condition: bool, value: u32) -> u32 {
    if condition { value } else { 0 }
}

/// The `width` bits of `value` from bit `low` up.
pub(crate) fn field(value: u32, low: u32, width: u32) -> u32 {
    value >> low & ((1 << width) - 1)
}

/// The next of a sequence that looks random, and is the same in every run.
pub(crate) fn scramble(state: &mut u64) -> u32 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*state >> 32) as u32
}

/// A stretch of addresses that answer, but that nothing models.
pub(crate) fn background(span: Span) -> Placed {
    let entry = PeripheralEntry { start: span.start, ..PeripheralEntry::default() };
    Placed {
        name: format!("{:#010x}", span.start),
        kind: &unmodelled::KIND,
        span,
        exceptions: Vec::new(),
        entry,
    }
}
