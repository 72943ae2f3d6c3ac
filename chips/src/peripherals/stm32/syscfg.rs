//! The F1's AFIO and the others' SYSCFG, which choose the port of each EXTI line. The F0's also chooses
//! the memory that holds the vectors, as its core has no VTOR.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Signal, Words, Write, field, flag, roles};
use crate::registers;

registers!(EXTICR1 = 0x08, EXTICR2 = 0x0C, EXTICR3 = 0x10, EXTICR4 = 0x14);

pub(super) const KIND: Kind = Kind {
    name: "stm32-syscfg",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Configuration(Words::default(), false)),
};
pub(super) const F0: Kind = Kind {
    name: "stm32f0-syscfg",
    build: |_, _| Box::new(Configuration(Words::default(), true)),
    ..KIND
};

const CFGR1: u32 = 0;
const MEM_MODE_SRAM: u32 = 3;

const CMPCR: u32 = 0x20;

/// The registers, and whether CFGR1 moves the vectors.
struct Configuration(Words<9>, bool);

impl Peripheral for Configuration {
    fn peek(&self, offset: u32) -> u32 {
        // The F4's compensation cell is ready as soon as it is on.
        self.0[offset] | flag(offset == CMPCR, (self.0[CMPCR] & 1) << 8)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.0[offset] = write.over(self.0[offset]);
        if offset == CFGR1 && self.1 {
            io.signal(Signal::Vectors(if self.0[CFGR1] & 3 == MEM_MODE_SRAM {
                0x2000_0000
            } else {
                0x0800_0000
            }));
        }
        for index in (0..4).filter(|_| (EXTICR1..=EXTICR4).contains(&offset)) {
            io.signal(Signal::LineSource {
                line: (offset - EXTICR1 + index) as u8,
                port: field(self.0[offset], 4 * index, 4) as u8,
            });
        }
    }
}

roles!(Configuration);
