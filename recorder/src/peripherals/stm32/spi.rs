//! An SPI master. A frame is exchanged at once, and reads as ones if nobody answers.

use super::SIZE;
use crate::attached::Serial;
use crate::peripherals::{Io, Kind, Peripheral, Words, Write, field, flag, registers};

registers!(CR1 = 0x00, CR2 = 0x04, SR = 0x08, DR = 0x0C, CRCPR = 0x10);

pub(super) const KIND: Kind = Kind {
    name: "stm32-spi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Spi { name: placed.name.clone(), words: Words::new(&[(SR, TXE), (CRCPR, 7)]) })
    },
};

const RXNE: u32 = 1;
const TXE: u32 = 2;
const ENABLE: u32 = 1 << 6;
const WIDE: u32 = 1 << 11;

struct Spi {
    name: String,
    words: Words<9>,
}

impl Peripheral for Spi {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.words[SR] &= !flag(offset == DR, RXNE);
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            DR if self.words[CR1] & ENABLE != 0 => {
                let bytes =
                    &write.value.to_be_bytes()[if self.words[CR1] & WIDE != 0 { 2 } else { 3 }..];
                let mut exchange =
                    |byte| u32::from(io.serial(&self.name, Serial::Exchange(byte)).unwrap_or(0xFF));
                self.words[DR] = bytes.iter().fold(0, |frame, &byte| frame << 8 | exchange(byte));
                self.words[SR] |= RXNE;
            }
            DR | SR => {}
            _ => self.words[offset] = write.over(self.words[offset]) & 0xFFFF,
        }
    }

    fn outputs(&self) -> u32 {
        (self.words[SR] & field(self.words[CR2], 6, 2) != 0).into()
    }

    /// While DMA also receives, it sends a frame only after taking the last.
    fn requests_dma(&self, write: bool) -> bool {
        let (enabled, is_waiting) =
            (self.words[CR2] & 3, self.words[SR] & self.words[CR2] & RXNE != 0);
        if write {
            enabled & TXE != 0 && !is_waiting && self.words[CR1] & ENABLE != 0
        } else {
            is_waiting
        }
    }
}
