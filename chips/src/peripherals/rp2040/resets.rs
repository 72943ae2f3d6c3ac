//! The resets of the peripherals, and the power-on state machine, which holds the second core.
//! A peripheral answers even while it is held in reset.

use thumbback_formats::Address;

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Signal, Words, Write, bit, roles};
use crate::registers;

registers!(RESET = 0x0, WDSEL = 0x4, RESET_DONE = 0x8);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-resets",
    size: SIZE,
    registers: REGISTERS,
    build: |_, chip| {
        let addresses = PERIPHERALS
            .split(' ')
            .map(|name| chip.peripheral(name).map(|placed| placed.span.start));
        Box::new(Resets { words: Words::new(&[(RESET, ALL)]), addresses: addresses.collect() })
    },
};
pub(super) const POWER_ON: Kind = Kind {
    name: "rp2040-psm",
    size: SIZE,
    registers: &[],
    build: |_, _| Box::new(PowerOn(Words::default())),
};

/// In the order of their bits.
const PERIPHERALS: &str = "ADC BUSCTRL DMA I2C0 I2C1 IO_BANK0 IO_QSPI JTAG PADS_BANK0 PADS_QSPI PIO0 PIO1 PLL_SYS PLL_USB \
                           PWM RTC SPI0 SPI1 SYSCFG SYSINFO TBMAN TIMER UART0 UART1 USB";
const ALL: u32 = (1 << 25) - 1;

struct Resets {
    words: Words<2>,
    addresses: Vec<Option<Address>>,
}

impl Peripheral for Resets {
    fn peek(&self, offset: u32) -> u32 {
        ALL & if offset == RESET_DONE { !self.words[RESET] } else { self.words[offset] }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let old = self.words[RESET];
        self.words.store(offset, write);
        let reset =
            (0..).zip(&self.addresses).filter(|&(number, _)| bit(self.words[RESET] & !old, number));
        reset
            .filter_map(|(_, address)| *address)
            .for_each(|address| io.signal(Signal::Reset(address)));
    }
}

pub(super) const FORCE_OFF: Address = 0x4001_0004;
pub(super) const SECOND_CORE: u32 = 1 << 16;

struct PowerOn(Words<3>);

impl Peripheral for PowerOn {
    fn peek(&self, offset: u32) -> u32 {
        const DONE: u32 = 0xC;
        if offset == DONE { 0x1_FFFF & !self.0[FORCE_OFF % SIZE] } else { self.0[offset] }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let old = self.0[offset];
        if (self.0.store(offset, write) ^ old) & SECOND_CORE != 0 && offset == FORCE_OFF % SIZE {
            io.signal(Signal::Setting(FORCE_OFF, self.0[offset]));
        }
    }
}

roles!(Resets);
roles!(PowerOn);
