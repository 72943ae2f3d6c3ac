//! The pins. One that nothing drives follows its pull, and else reads as 0.

use super::common::SIZE;
use crate::model::{Inputs, Io, Kind, Listener, Peripheral, Pins, Signal, Write, field, roles};
use crate::registers;

registers!(
    OUT = 0x504,
    OUTSET = 0x508,
    OUTCLR = 0x50C,
    IN = 0x510,
    DIR = 0x514,
    DIRSET = 0x518,
    DIRCLR = 0x51C,
    PIN_CNF0 = 0x700
);

pub(super) const KIND: Kind =
    Kind { name: "nrf51-gpio", size: SIZE, registers: REGISTERS, build: |_, _| build(0) };
/// The registers of P1 lie among those of P0, so it starts at its first one, 0x500 above its base.
pub(super) const SECOND: Kind =
    Kind { name: "nrf52-gpio1", size: 0x300, registers: &[], build: |_, _| build(1) };

const LATCH: u32 = 0x520;
const DETECTMODE: u32 = 0x524;
const DISCONNECTED: u32 = 2;
const PULL_UP: u32 = 3;

struct Gpio {
    pins: Pins,
    out: u32,
    configs: [u32; 32],
    /// The pins that GPIOTE drives, and their levels.
    taken: (u32, u32),
    sensed: bool,
    latch: u32,
    /// Whether the latch, and not the pins, makes the port sensed.
    detects_latch: bool,
}

fn build(port: u8) -> Box<dyn Peripheral> {
    let pins = Pins::new(port, 32);
    Box::new(Gpio {
        pins,
        out: 0,
        configs: [DISCONNECTED; 32],
        taken: (0, 0),
        sensed: false,
        latch: 0,
        detects_latch: false,
    })
}

impl Gpio {
    fn register(&self, offset: u32) -> u32 {
        offset + 0x500 * u32::from(self.pins.port)
    }

    fn pins_where(&self, test: impl Fn(u32) -> bool) -> u32 {
        (0..).zip(self.configs).map(|(pin, config)| u32::from(test(config)) << pin).sum()
    }

    fn settle(&mut self, io: &mut Io) {
        let (outputs, pulled_up) = (
            self.pins_where(|config| config & 1 != 0),
            self.pins_where(|config| field(config, 2, 2) == PULL_UP),
        );
        self.pins.settle(
            outputs | self.taken.0,
            self.out & !self.taken.0 | self.taken.1,
            pulled_up,
            io,
        );
        let [high, low] =
            [2, 3].map(|sense| self.pins_where(|config| field(config, 16, 2) == sense));
        let now = self.pins.levels & high | !self.pins.levels & low;
        self.latch |= now;
        let sensed = if self.detects_latch { self.latch } else { now } != 0;
        if !std::mem::replace(&mut self.sensed, sensed) && sensed {
            io.signal(Signal::Sensed);
        }
    }
}

impl Peripheral for Gpio {
    fn peek(&self, offset: u32) -> u32 {
        let offset = self.register(offset);
        match offset {
            LATCH => self.latch,
            DETECTMODE => self.detects_latch.into(),
            OUT..=OUTCLR => self.out,
            IN => self.pins.levels & self.pins_where(|config| config & DISCONNECTED == 0),
            DIR..=DIRCLR => self.pins_where(|config| config & 1 != 0),
            PIN_CNF0..0x780 => self.configs[(offset - PIN_CNF0) as usize / 4],
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (old, offset) = (self.peek(offset), self.register(offset));
        let value = match offset {
            OUTSET | DIRSET => old | write.value,
            OUTCLR | DIRCLR => old & !write.value,
            _ => write.over(old),
        };
        match offset {
            // A latch that is still set afterwards is sensed anew.
            LATCH => {
                (self.latch, self.sensed) = (old & !write.value, self.sensed && !self.detects_latch)
            }
            DETECTMODE => self.detects_latch = value & 1 != 0,
            OUT..=OUTCLR => self.out = value,
            DIR..=DIRCLR => (0..)
                .zip(&mut self.configs)
                .for_each(|(pin, config)| *config = *config & !1 | value >> pin & 1),
            PIN_CNF0..0x780 => self.configs[(offset - PIN_CNF0) as usize / 4] = value,
            _ => {}
        }
        self.settle(io);
    }
}

impl Listener for Gpio {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(*signal, Signal::Drive { port, .. } if port == self.pins.port)
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        if let &Signal::Drive { pin, high, .. } = signal {
            let with = |pins: u32, set: bool| pins & !(1 << pin) | u32::from(set) << pin;
            self.taken =
                (with(self.taken.0, high.is_some()), with(self.taken.1, high == Some(true)));
            self.settle(io);
        }
    }
}

impl Inputs for Gpio {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        let accepted = self.pins.drive(index, value);
        self.settle(io);
        accepted
    }
}

roles!(Gpio: Listener, Inputs);
