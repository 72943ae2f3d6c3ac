//! The crystal oscillator, the ring oscillator and the PLLs. Each is stable at once.

use thumbback_formats::Address;

use super::common::{SIZE, crystal};
use crate::model::{Io, Kind, Peripheral, Signal, Words, Write, bit, field, flag, roles, scramble};

pub(super) const CRYSTAL: Kind = Kind {
    name: "rp2040-xosc",
    size: SIZE,
    registers: &[],
    build: |_, chip| {
        Box::new(Crystal {
            words: Words::default(),
            assumed: chip.crystal.is_none().then(|| crystal(chip)),
        })
    },
};
pub(super) const RING: Kind = Kind {
    name: "rp2040-rosc",
    size: SIZE,
    registers: &[],
    build: |_, _| Box::new(Ring { words: Words::new(&[(CTRL, 0xAA0)]), noise: 0 }),
};
pub(super) const PLL: Kind = Kind {
    name: "rp2040-pll",
    size: SIZE,
    registers: &[],
    build: |placed, chip| {
        Box::new(Pll {
            start: placed.span.start,
            crystal: crystal(chip),
            words: Words::new(PLL_RESET_VALUES),
        })
    },
};

const CTRL: u32 = 0;
const ENABLE_KEY: u32 = 0xFAB;
const STABLE_AND_ENABLED: u32 = 1 << 31 | 1 << 12;

struct Crystal {
    words: Words<4>,
    assumed: Option<u32>,
}

impl Peripheral for Crystal {
    fn peek(&self, offset: u32) -> u32 {
        const STATUS: u32 = 4;
        if offset == STATUS {
            flag(field(self.words[CTRL], 12, 12) == ENABLE_KEY, STABLE_AND_ENABLED)
        } else {
            self.words[offset]
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.words.store(offset, write);
        io.links.assumed_crystal = self.assumed;
    }
}

struct Ring {
    words: Words<6>,
    noise: u64,
}

impl Peripheral for Ring {
    fn peek(&self, offset: u32) -> u32 {
        const STATUS: u32 = 0x18;
        if offset == STATUS { STABLE_AND_ENABLED } else { self.words[offset] }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        const RANDOMBIT: u32 = 0x1C;
        if offset == RANDOMBIT { scramble(&mut self.noise) >> 31 } else { self.peek(offset) }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        self.words.store(offset, write);
    }
}

const PWR: u32 = 0x4;
const FBDIV: u32 = 0x8;
const PRIM: u32 = 0xC;
const PLL_RESET_VALUES: &[(u32, u32)] = &[(CTRL, 1), (PWR, 0x2D), (PRIM, 0x7_7000)];

struct Pll {
    start: Address,
    crystal: u32,
    words: Words<4>,
}

impl Pll {
    fn is_locked(&self) -> bool {
        !bit(self.words[PWR], 0) && !bit(self.words[PWR], 5)
    }
}

impl Peripheral for Pll {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset] & !(1 << 31) | flag(offset == CTRL && self.is_locked(), 1 << 31)
    }

    /// The clocks hear its rate as the setting at its address.
    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.words.store(offset, write);
        let divider = field(self.words[CTRL], 0, 6)
            * field(self.words[PRIM], 16, 3)
            * field(self.words[PRIM], 12, 3);
        let hertz = u64::from(self.crystal) * u64::from(field(self.words[FBDIV], 0, 12))
            / u64::from(divider.max(1));
        io.signal(Signal::Setting(self.start, flag(self.is_locked(), hertz.min(1 << 30) as u32)));
    }

    fn reset(&mut self) {
        self.words = Words::new(PLL_RESET_VALUES);
    }
}

roles!(Crystal);
roles!(Ring);
roles!(Pll);
