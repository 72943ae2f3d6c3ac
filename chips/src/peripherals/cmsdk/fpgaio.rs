//! The MPS2's LEDs and free-running counters.

use crate::model::{Io, Kind, Peripheral, Write, roles};
use crate::{Cycle, registers};

registers!(
    LED = 0x00,
    BUTTON = 0x08,
    CLK1HZ = 0x10,
    CLK100HZ = 0x14,
    COUNTER = 0x18,
    PRESCALE = 0x1C,
    PSCNTR = 0x20
);

pub(crate) const KIND: Kind = Kind {
    name: "mps2-fpgaio",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, board| Box::new(FpgaIo { hertz: board.clock.into(), ..FpgaIo::default() }),
};

#[derive(Default)]
struct FpgaIo {
    hertz: Cycle,
    now: Cycle,
    leds: u32,
    seconds_offset: u32,
    hundredths_offset: u32,
    counter: u32,
    prescale: u32,
    prescale_count: u32,
}

impl Peripheral for FpgaIo {
    fn advance(&mut self, io: &mut Io) {
        let elapsed = io.now - std::mem::replace(&mut self.now, io.now);
        let period = Cycle::from(self.prescale) + 1;
        match elapsed.checked_sub(Cycle::from(self.prescale_count) + 1) {
            None => self.prescale_count -= elapsed as u32,
            Some(beyond) => {
                self.counter = self.counter.wrapping_add((1 + beyond / period) as u32);
                self.prescale_count = self.prescale - (beyond % period) as u32;
            }
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            LED => self.leds,
            CLK1HZ => ((self.now / self.hertz) as u32).wrapping_add(self.seconds_offset),
            CLK100HZ => {
                ((self.now / (self.hertz / 100)) as u32).wrapping_add(self.hundredths_offset)
            }
            COUNTER => self.counter,
            PRESCALE => self.prescale,
            PSCNTR => self.prescale_count,
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let old = self.peek(offset);
        let (value, change) = (write.over(old), write.over(old).wrapping_sub(old));
        match offset {
            LED => self.leds = value & 3,
            CLK1HZ => self.seconds_offset = self.seconds_offset.wrapping_add(change),
            CLK100HZ => self.hundredths_offset = self.hundredths_offset.wrapping_add(change),
            COUNTER => self.counter = value,
            PRESCALE => self.prescale = value,
            PSCNTR => self.prescale_count = value,
            _ => {}
        }
    }

    fn is_counting(&self) -> bool {
        true
    }
}

roles!(FpgaIo);
