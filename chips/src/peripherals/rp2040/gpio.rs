//! The pins of bank 0, and their pads. Of the functions, only SIO and PWM drive a pin. Outputs: the
//! interrupt of each core.

use thumbback_formats::CoreNumber;

use super::common::{
    PADS as PAD_CONTROLS, PIN_CONTROLS, PINS, SIO_ENABLES, SIO_OUT, SIZE, cleared_by,
};
use crate::model::{
    Inputs, Io, Kind, Listener, Mailbox, Peripheral, Pins, Signal, Words, Write, bit, field, flag,
    roles, with_bits,
};

pub(super) const KIND: Kind = Kind {
    name: "rp2040-gpio",
    size: SIZE,
    registers: &[],
    build: |_, _| {
        Box::new(Bank {
            words: unconfigured(),
            pins: Pins::new(0, PINS as u8),
            sio: [0; 2],
            pwm: 0,
            pulled_up: 0,
        })
    },
};
pub(super) const PADS: Kind = Kind {
    name: "rp2040-pads",
    size: SIZE,
    registers: &[],
    build: |_, _| {
        Box::new(Pads(Words::new(&Vec::from_iter(
            (1..=PINS).map(|pad| (4 * pad, PAD_RESET_VALUE)),
        ))))
    },
};

/// Each of these is four words, with four bits for each pin: low, high, falling, rising.
const INTR: u32 = 0xF0;
const INTE: u32 = 0x100;
const INTF: u32 = 0x110;
const INTS: u32 = 0x120;
const CORE_STRIDE: u32 = 0x30;
pub(super) const PWM_FUNCTION: u32 = 4;
const SIO_FUNCTION: u32 = 5;
const NO_FUNCTION: u32 = 0x1F;
const PAD_RESET_VALUE: u32 = 0x56;
const PULL_UP: u32 = 3;

struct Bank {
    words: Words<0x64>,
    pins: Pins,
    /// The levels and the output enables of SIO, and the levels of PWM.
    sio: [u32; 2],
    pwm: u32,
    pulled_up: u32,
}

fn unconfigured() -> Words<0x64> {
    Words::new(&Vec::from_iter((0..PINS).map(|pin| (8 * pin + 4, NO_FUNCTION))))
}

impl Bank {
    /// The level and the output enable of a pin, after their overrides.
    fn output(&self, pin: u32) -> [bool; 2] {
        let control = self.words[8 * pin + 4];
        let [level, enable] = match control & NO_FUNCTION {
            SIO_FUNCTION => self.sio.map(|pins| bit(pins, pin)),
            PWM_FUNCTION => [bit(self.pwm, pin), true],
            _ => [false; 2],
        };
        [(level, 8), (enable, 12)]
            .map(|(own, low)| [own, !own, false, true][field(control, low, 2) as usize])
    }

    fn settle(&mut self, io: &mut Io) {
        let (mut levels, mut enables, before) = (0, 0, self.pins.levels);
        for pin in 0..PINS {
            let [level, enable] = self.output(pin);
            (levels, enables) =
                (levels | u32::from(level) << pin, enables | u32::from(enable) << pin);
        }
        self.pins.settle(enables, levels, self.pulled_up, io);
        for pin in (0..PINS).filter(|&pin| bit(before ^ self.pins.levels, pin)) {
            self.words[INTR + pin / 8 * 4] |=
                (if bit(before, pin) { 4 } else { 8 }) << (pin % 8 * 4);
        }
    }

    fn raw(&self, word: u32) -> u32 {
        let level = |index: u32| {
            flag(
                8 * word + index < PINS,
                (1 << u32::from(bit(self.pins.levels, 8 * word + index))) << (4 * index),
            )
        };
        self.words[INTR + 4 * word] | (0..8).map(level).sum::<u32>()
    }

    fn raised(&self, core: u32, word: u32) -> u32 {
        let [enabled, forced] =
            [INTE, INTF].map(|register| self.words[register + CORE_STRIDE * core + 4 * word]);
        forced | if enabled == 0 { 0 } else { self.raw(word) & enabled }
    }
}

impl Peripheral for Bank {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            ..INTR if offset.is_multiple_of(8) => {
                let [level, enable] = self.output(offset / 8);
                flag(level, 3 << 8)
                    | flag(enable, 3 << 12)
                    | flag(bit(self.pins.levels, offset / 8), 5 << 17)
            }
            INTR..INTE => self.raw(offset / 4 % 4),
            INTS..0x130 | 0x150..0x160 => {
                self.raised((offset - INTS) / CORE_STRIDE, offset / 4 % 4)
            }
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if (INTR..INTE).contains(&offset) {
            self.words[offset] &= !cleared_by(write);
            return;
        }
        let value = self.words.store(offset, write);
        if offset < INTR && offset % 8 == 4 {
            io.signal(Signal::Setting(PIN_CONTROLS + offset - 4, value));
            self.settle(io);
        }
    }

    fn reset(&mut self) {
        self.words = unconfigured();
    }

    fn outputs(&self) -> u32 {
        (0..2).map(|core| flag((0..4).any(|word| self.raised(core, word) != 0), 1 << core)).sum()
    }
}

impl Listener for Bank {
    fn hears(&self, signal: &Signal) -> bool {
        match *signal {
            Signal::Setting(address, _) => {
                matches!(address, SIO_OUT | SIO_ENABLES)
                    || (PAD_CONTROLS..PAD_CONTROLS + 4 * PINS).contains(&address)
            }
            _ => matches!(signal, Signal::Drive { .. }),
        }
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::Setting(SIO_OUT, value) => self.sio[0] = value,
            Signal::Setting(SIO_ENABLES, value) => self.sio[1] = value,
            Signal::Setting(pad, value) => {
                self.pulled_up =
                    with_bits(self.pulled_up, 1 << ((pad - PAD_CONTROLS) / 4), bit(value, PULL_UP))
            }
            Signal::Drive { pin, high, .. } => {
                self.pwm = with_bits(self.pwm, 1 << pin, high == Some(true))
            }
            _ => {}
        }
        self.settle(io);
    }
}

impl Inputs for Bank {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        let accepted = self.pins.drive(index, value);
        self.settle(io);
        accepted
    }
}

impl Mailbox for Bank {
    fn core_of(&self, output: usize) -> Option<CoreNumber> {
        Some(output)
    }

    fn on_interrupt_entry(&mut self, _io: &mut Io) {}
}

struct Pads(Words<0x21>);

impl Peripheral for Pads {
    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        io.signal(Signal::Setting(PAD_CONTROLS - 4 + offset, self.0.store(offset, write)));
    }
}

roles!(Bank: Listener, Inputs, Mailbox);
roles!(Pads);
