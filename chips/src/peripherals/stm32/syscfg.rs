//! The F1's AFIO and the F4's SYSCFG, which choose the port of each EXTI line.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Signal, Words, Write, field, flag, roles};
use crate::registers;

registers!(EXTICR1 = 0x08, EXTICR2 = 0x0C, EXTICR3 = 0x10, EXTICR4 = 0x14);

pub(super) const KIND: Kind = Kind {
    name: "stm32-syscfg",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Configuration(Words::default())),
};

const CMPCR: u32 = 0x20;

struct Configuration(Words<9>);

impl Peripheral for Configuration {
    fn peek(&self, offset: u32) -> u32 {
        // The F4's compensation cell is ready as soon as it is on.
        self.0[offset] | flag(offset == CMPCR, (self.0[CMPCR] & 1) << 8)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.0[offset] = write.over(self.0[offset]);
        for index in (0..4).filter(|_| (EXTICR1..=EXTICR4).contains(&offset)) {
            io.signal(Signal::LineSource {
                line: (offset - EXTICR1 + index) as u8,
                port: field(self.0[offset], 4 * index, 4) as u8,
            });
        }
    }
}

roles!(Configuration);
