//! The peripherals of the nRF51 series, after its reference manual.

mod adc;
mod clock;
mod ficr;
mod gpio;
mod gpiote;
mod nvmc;
mod ppi;
mod rng;
mod rtc;
mod serial;
mod temp;
mod timer;
mod uart;
mod watchdog;

use thumbback_formats::Address;

use super::{Io, Kind, Signal, Words, Write};
use crate::board::Placed;

pub(super) const KINDS: &[Kind] = &[
    adc::KIND,
    clock::KIND,
    ficr::KIND,
    gpio::KIND,
    gpiote::KIND,
    nvmc::KIND,
    ppi::KIND,
    rng::KIND,
    rtc::KIND,
    serial::KIND,
    temp::KIND,
    timer::KIND,
    uart::KIND,
    watchdog::KIND,
];

const SIZE: u32 = 0x1000;
const EVENTS: u32 = 0x100;
const SHORTS: u32 = 0x200;
const INTEN: u32 = 0x300;
const INTENSET: u32 = 0x304;
const INTENCLR: u32 = 0x308;

/// What all of them share: tasks that start something, events that tell of it, and settings.
struct Block {
    start: Address,
    events: u32,
    interrupts: u32,
    settings: Words<{ SIZE as usize / 4 }>,
}

/// The bit of an event in INTEN.
fn event_bit(offset: u32) -> u32 {
    1 << ((offset - EVENTS) / 4)
}

impl Block {
    fn new(placed: &Placed, reset_values: &[(u32, u32)]) -> Self {
        Self {
            start: placed.span.start,
            events: 0,
            interrupts: 0,
            settings: Words::new(reset_values),
        }
    }

    fn fire(&mut self, event: u32, io: &mut Io) {
        self.events |= event_bit(event);
        io.signal(Signal::Event(self.start + event));
    }

    fn has_short(&self, bit: u32) -> bool {
        self.settings[SHORTS] >> bit & 1 != 0
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            EVENTS..0x180 => (self.events & event_bit(offset) != 0).into(),
            INTEN..=INTENCLR => self.interrupts,
            _ => self.settings[offset],
        }
    }

    /// Gives `true` unless it is a task that is not triggered.
    fn write(&mut self, offset: u32, write: Write) -> bool {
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

    fn outputs(&self) -> u32 {
        (self.events & self.interrupts != 0).into()
    }
}
