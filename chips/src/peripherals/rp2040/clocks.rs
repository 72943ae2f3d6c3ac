//! The clock generators, and the counter that measures them.

use super::common::{PLL_SYS, PLL_USB, SIZE, TICK, crystal};
use crate::model::{
    Clocks, Io, Kind, Listener, Peripheral, Signal, Words, Write, bit, field, flag, roles,
};
use crate::registers;

registers!(
    CLK_REF_CTRL = 0x30,
    CLK_SYS_CTRL = 0x3C,
    CLK_PERI_CTRL = 0x48,
    CLK_USB_CTRL = 0x54,
    CLK_ADC_CTRL = 0x60,
    CLK_RTC_CTRL = 0x6C
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-clocks",
    size: SIZE,
    registers: REGISTERS,
    build: |_, chip| {
        Box::new(Generators {
            words: Words::new(&Vec::from_iter(
                (0..10).map(|number| (STRIDE * number + DIV, 0x100)),
            )),
            kinds: chip.peripherals.iter().map(|placed| placed.kind.name).collect(),
            crystal: crystal(chip),
            plls: [0; 2],
            tick: 0,
            is_new: true,
        })
    },
};

/// Each generator has CTRL, DIV and SELECTED.
const STRIDE: u32 = 12;
const DIV: u32 = 4;
const SELECTED: u32 = 8;
const FC0_SRC: u32 = 0x94;
const FC0_STATUS: u32 = 0x98;
const FC0_RESULT: u32 = 0x9C;
const PASSED_AND_DONE: u32 = 0x11;
const RING_HERTZ: u32 = 6_500_000;

struct Generators {
    words: Words<0x32>,
    kinds: Vec<&'static str>,
    crystal: u32,
    /// The rates of the system's PLL and of the one for USB.
    plls: [u32; 2],
    /// The watchdog's TICK, which makes the timer's microseconds.
    tick: u32,
    is_new: bool,
}

impl Generators {
    /// The rate of the generator whose CTRL lies at `offset`.
    fn hertz(&self, offset: u32) -> u32 {
        let (control, [system, usb], crystal) = (self.words[offset], self.plls, self.crystal);
        let auxiliary =
            |sources: &[u32]| sources.get(field(control, 5, 3) as usize).copied().unwrap_or(0);
        let source = match (offset, control & 3) {
            (CLK_REF_CTRL, 0) => RING_HERTZ,
            (CLK_REF_CTRL, 1) => auxiliary(&[usb]),
            (CLK_REF_CTRL, _) => crystal,
            (CLK_SYS_CTRL, 0) => self.hertz(CLK_REF_CTRL),
            (CLK_SYS_CTRL, _) => auxiliary(&[system, usb, RING_HERTZ, crystal]),
            _ if !bit(control, 11) => 0,
            (CLK_PERI_CTRL, _) => {
                return auxiliary(&[self.hertz(CLK_SYS_CTRL), system, usb, RING_HERTZ, crystal]);
            }
            _ => auxiliary(&[usb, system, RING_HERTZ, crystal]),
        };
        (u64::from(source) * 0x100 / u64::from(self.words[offset + DIV].max(0x100))) as u32
    }

    fn announce(&self, io: &mut Io) {
        let kernel = |&kind: &&str| match kind {
            "rp2040-uart" | "rp2040-spi" => self.hertz(CLK_PERI_CTRL),
            "rp2040-adc" => self.hertz(CLK_ADC_CTRL),
            "rp2040-timer" | "rp2040-watchdog" => flag(
                bit(self.tick, 9),
                self.hertz(CLK_REF_CTRL).checked_div(field(self.tick, 0, 9)).unwrap_or(0),
            ),
            _ => self.hertz(CLK_SYS_CTRL),
        };
        io.signal(Signal::Clocks(Clocks {
            core: self.hertz(CLK_SYS_CTRL),
            kernels: self.kinds.iter().map(kernel).collect(),
        }));
    }

    fn measured(&self) -> u32 {
        match self.words[FC0_SRC] {
            source @ (1 | 2) => self.plls[source as usize - 1],
            3 | 4 => RING_HERTZ,
            5 => self.crystal,
            source @ 8..=13 => self.hertz(CLK_REF_CTRL + STRIDE * (source - 8)),
            _ => 0,
        }
    }
}

impl Peripheral for Generators {
    fn advance(&mut self, io: &mut Io) {
        if std::mem::take(&mut self.is_new) {
            self.announce(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            FC0_STATUS => PASSED_AND_DONE,
            FC0_RESULT => (u64::from(self.measured()) * 32 / 1000) as u32,
            ..0x78 if offset % STRIDE == SELECTED => {
                let control = offset - SELECTED;
                1 << flag(matches!(control, CLK_REF_CTRL | CLK_SYS_CTRL), self.words[control] & 3)
            }
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.words.store(offset, write);
        self.announce(io);
    }
}

impl Listener for Generators {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::Setting(PLL_SYS | PLL_USB | TICK, _))
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::Setting(TICK, value) => self.tick = value,
            Signal::Setting(pll, hertz) => self.plls[usize::from(pll == PLL_USB)] = hertz,
            _ => {}
        }
        self.announce(io);
    }
}

roles!(Generators: Listener);
