//! Reset and clock control. Each oscillator is ready at once. Its `clock` is that of the crystal.

use super::common::{Family, SIZE};
use crate::model::{
    Clocks, Io, Kind, Peripheral, Placed, ResetCause, Signal, Words, Write, field, flag, roles,
};

pub(super) const F1: Kind = Kind {
    name: "stm32f1-rcc",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |placed, _| build(placed, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-rcc",
    size: SIZE,
    registers: f4::REGISTERS,
    build: |placed, _| build(placed, Family::F4),
};

mod f1 {
    crate::registers!(
        CR = 0x00,
        CFGR = 0x04,
        APB2RSTR = 0x0C,
        APB1RSTR = 0x10,
        AHBENR = 0x14,
        APB2ENR = 0x18,
        APB1ENR = 0x1C,
        BDCR = 0x20,
        CSR = 0x24
    );
}

mod f4 {
    crate::registers!(
        CR = 0x00,
        PLLCFGR = 0x04,
        CFGR = 0x08,
        APB1RSTR = 0x20,
        APB2RSTR = 0x24,
        AHB1ENR = 0x30,
        AHB2ENR = 0x34,
        APB1ENR = 0x40,
        APB2ENR = 0x44,
        BDCR = 0x70,
        CSR = 0x74
    );
}

/// The bits of CR that turn on HSI, HSE and the PLLs. Each has its ready flag next to it.
const OSCILLATORS: u32 = 1 | 1 << 16 | 1 << 24 | 1 << 26;
const REMOVE_FLAGS: u32 = 1 << 24;
const RESET_FLAGS: u32 = 0xFE00_0000;
const PIN_RESET: u32 = 1 << 26;

struct Rcc {
    family: Family,
    crystal: u32,
    words: Words<0x24>,
    /// The offsets of CFGR, BDCR and CSR.
    offsets: [u32; 3],
    is_new: bool,
}

fn build(placed: &Placed, family: Family) -> Box<dyn Peripheral> {
    let (words, offsets) = match family {
        Family::F1 => {
            (Words::new(&[(f1::CR, 0x83), (f1::AHBENR, 0x14)]), [f1::CFGR, f1::BDCR, f1::CSR])
        }
        Family::F4 => (
            Words::new(&[(f4::CR, 0x83), (f4::PLLCFGR, 0x2400_3010), (f4::AHB1ENR, 0x10_0000)]),
            [f4::CFGR, f4::BDCR, f4::CSR],
        ),
    };
    Box::new(Rcc {
        family,
        crystal: placed.entry.clock.unwrap_or(8_000_000),
        words,
        offsets,
        is_new: true,
    })
}

impl Rcc {
    fn clocks(&self) -> Clocks {
        let (config, pll, crystal) =
            (self.words[self.offsets[0]], self.words[f4::PLLCFGR], u64::from(self.crystal));
        let internal = if self.family == Family::F1 { 8_000_000 } else { 16_000_000 };
        let system = match (config & 3, self.family) {
            (1, _) => crystal,
            (2, Family::F1) => {
                let source = if field(config, 16, 1) == 1 {
                    crystal >> field(config, 17, 1)
                } else {
                    internal / 2
                };
                source * u64::from((field(config, 18, 4) + 2).min(16))
            }
            (2, Family::F4) => {
                let source = if field(pll, 22, 1) == 1 { crystal } else { internal };
                source * u64::from(field(pll, 6, 9))
                    / u64::from(field(pll, 0, 6).max(2) * (2 * field(pll, 16, 2) + 2))
            }
            _ => internal,
        };
        let core = (system
            >> [0, 1, 2, 3, 4, 6, 7, 8, 9][field(config, 4, 4).saturating_sub(7) as usize])
            .clamp(1, 1 << 30) as u32;
        let prescalers = if self.family == Family::F1 { [8, 11] } else { [10, 13] };
        Clocks {
            core,
            buses: prescalers.map(|low| core >> field(config, low, 3).saturating_sub(3)),
        }
    }

    fn announce(&self, io: &mut Io) {
        if self.clocks() != io.links.clocks {
            io.signal(Signal::Clocks(self.clocks()));
        }
    }
}

impl Peripheral for Rcc {
    fn advance(&mut self, io: &mut Io) {
        if std::mem::take(&mut self.is_new) {
            self.words[self.offsets[2]] |= PIN_RESET
                | match io.links.last_reset {
                    ResetCause::PowerOn => 1 << 27 | flag(self.family == Family::F4, 1 << 25),
                    ResetCause::Software => 1 << 28,
                    ResetCause::Watchdog => 1 << 29,
                    ResetCause::WindowWatchdog => 1 << 30,
                };
            self.announce(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let ([config, backup, status], old) = (self.offsets, self.words[offset]);
        let with_ready =
            |value: u32, on: u32, shift: u32| value & !(on << shift) | (value & on) << shift;
        let value = write.over(old);
        self.words[offset] = match offset {
            f1::CR => with_ready(value, OSCILLATORS, 1),
            _ if offset == config => with_ready(value, 3, 2),
            _ if offset == backup => with_ready(value, 1, 1),
            _ if offset == status => {
                with_ready(value & 1, 1, 1) | flag(value & REMOVE_FLAGS == 0, old & RESET_FLAGS)
            }
            _ => value,
        };
        let bus = match (self.family, offset) {
            (Family::F1, f1::APB1RSTR) | (Family::F4, f4::APB1RSTR) => Some(0x4000_0000),
            (Family::F1, f1::APB2RSTR) | (Family::F4, f4::APB2RSTR) => Some(0x4001_0000),
            _ => None,
        };
        // A peripheral's bit is its position on its bus.
        for bit in (0..32).filter(|bit| value >> bit & 1 == 1) {
            bus.into_iter().for_each(|start| io.signal(Signal::Reset(start + bit * SIZE)));
        }
        self.announce(io);
    }

    fn inherit(&mut self, old: &dyn Peripheral) {
        let [_, backup, status] = self.offsets;
        (self.words[backup], self.words[status]) =
            (old.peek(backup), old.peek(status) & RESET_FLAGS);
    }
}

roles!(Rcc);
