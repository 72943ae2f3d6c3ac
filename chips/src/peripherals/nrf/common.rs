//! Tasks, events and interrupts, which all Nordic peripherals share.

use thumbback_formats::Address;

use crate::Cycle;
use crate::model::{Io, Placed, Signal, Words, Write};

pub(super) const SIZE: u32 = 0x1000;
/// The clock of the peripherals.
pub(super) const HERTZ: u32 = 16_000_000;
pub(super) const EVENTS: u32 = 0x100;
pub(super) const SHORTS: u32 = 0x200;
pub(super) const INTEN: u32 = 0x300;
pub(super) const INTENSET: u32 = 0x304;
pub(super) const INTENCLR: u32 = 0x308;

/// The cycles that `bits` bits take at a rate that is a fraction of the clock, in 32 bits.
pub(super) fn time_of(bits: u64, rate: u32, io: &Io) -> Cycle {
    io.cycles((bits << 32) / u64::from(rate.max(1)), HERTZ)
}

/// What all of them share: tasks that start something, events that tell of it, and settings.
pub(super) struct Block {
    pub(super) start: Address,
    events: u32,
    pub(crate) interrupts: u32,
    pub(crate) settings: Words<{ SIZE as usize / 4 }>,
}

/// The bit of an event in INTEN.
pub(super) fn event_bit(offset: u32) -> u32 {
    1 << ((offset - EVENTS) / 4)
}

impl Block {
    pub(crate) fn new(placed: &Placed, reset_values: &[(u32, u32)]) -> Self {
        Self {
            start: placed.span.start,
            events: 0,
            interrupts: 0,
            settings: Words::new(reset_values),
        }
    }

    pub(crate) fn fire(&mut self, event: u32, io: &mut Io) {
        self.events |= event_bit(event);
        io.signal(Signal::Event(self.start + event));
    }

    pub(crate) fn has_short(&self, bit: u32) -> bool {
        self.settings[SHORTS] >> bit & 1 != 0
    }

    pub(crate) fn peek(&self, offset: u32) -> u32 {
        match offset {
            EVENTS..0x180 => (self.events & event_bit(offset) != 0).into(),
            INTEN..=INTENCLR => self.interrupts,
            _ => self.settings[offset],
        }
    }

    /// Gives `true` unless it is a task that is not triggered.
    pub(crate) fn write(&mut self, offset: u32, write: Write) -> bool {
        match offset {
            ..EVENTS => return write.value & 1 != 0,
            EVENTS..0x180 => {
                self.events =
                    self.events & !event_bit(offset) | (event_bit(offset) * (write.value & 1))
            }
            INTEN => self.interrupts = write.over(self.interrupts),
            INTENSET => self.interrupts |= write.value,
            INTENCLR => self.interrupts &= !write.value,
            _ => self.settings[offset] = write.over(self.settings[offset]),
        }
        true
    }

    pub(crate) fn outputs(&self) -> u32 {
        (self.events & self.interrupts != 0).into()
    }
}
