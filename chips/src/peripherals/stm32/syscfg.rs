//! The F1's AFIO and the others' SYSCFG, which choose the port of each EXTI line. The F0's also chooses
//! the memory that holds the vectors, as its core has no VTOR.

use super::common::{SIZE, series};
use crate::model::{
    ChipInfo, Io, Kind, Peripheral, Placed, Signal, Words, Write, field, flag, roles,
};
use crate::registers;

registers!(EXTICR1 = 0x08, EXTICR2 = 0x0C, EXTICR3 = 0x10, EXTICR4 = 0x14);

pub(super) const KIND: Kind = Kind {
    name: "stm32-syscfg",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, false),
};
pub(super) const F0: Kind =
    Kind { name: "stm32f0-syscfg", build: |placed, chip| build(placed, chip, true), ..KIND };

const CFGR1: u32 = 0;
const MEM_MODE_SRAM: u32 = 3;
/// On the F1, these choose the pins of the peripherals.
const MAPR: u32 = 0x04;
const MAPR2: u32 = 0x1C;
/// The register of the compensation cell, and on the L0 that of the voltage reference.
const CMPCR: u32 = 0x20;

struct Configuration {
    words: Words<0x80>,
    series: &'static str,
    sources: u32,
    moves_vectors: bool,
}

fn build(placed: &Placed, chip: &ChipInfo, moves_vectors: bool) -> Box<dyn Peripheral> {
    let sources = placed.fields("syscfg_f4/SYSCFG").offset("EXTICR_0").unwrap_or(EXTICR1);
    Box::new(Configuration {
        words: Words::default(),
        series: series(chip),
        sources,
        moves_vectors,
    })
}

impl Peripheral for Configuration {
    fn peek(&self, offset: u32) -> u32 {
        let ready = match self.series {
            "L0" => 1 << 30,
            "" | "F2" | "F4" | "F7" | "H7" => (self.words[CMPCR] & 1) << 8,
            _ => 0,
        };
        self.words[offset] | flag(offset == CMPCR, ready)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = self.words.store(offset, write);
        if offset == CFGR1 && self.moves_vectors {
            io.signal(Signal::Vectors(if value & 3 == MEM_MODE_SRAM {
                0x2000_0000
            } else {
                0x0800_0000
            }));
        } else if matches!(offset, MAPR | MAPR2) && self.series == "F1" {
            io.signal(Signal::Remap(offset, value));
        } else if let Some(first @ ..16) = offset.checked_sub(self.sources) {
            for index in 0..4 {
                io.signal(Signal::LineSource {
                    line: (first + index) as u8,
                    port: field(value, 4 * index, 4) as u8,
                });
            }
        }
    }
}

roles!(Configuration);
