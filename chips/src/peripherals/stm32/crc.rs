//! The CRC unit. The first version has one polynomial, and takes only whole words.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, bit, field, flag, roles};
use crate::registers;

registers!(DR = 0x0, IDR = 0x4, CR = 0x8);

pub(super) const KIND: Kind = Kind {
    name: "stm32-crc",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Crc { words: Words::new(RESET_VALUES), is_fixed: true }),
};
pub(super) const PROGRAMMABLE: Kind = Kind {
    name: "stm32f0-crc",
    build: |_, _| Box::new(Crc { words: Words::new(RESET_VALUES), is_fixed: false }),
    ..KIND
};

const INIT: u32 = 0x10;
const POL: u32 = 0x14;
const RESET_VALUES: &[(u32, u32)] = &[(DR, u32::MAX), (INIT, u32::MAX), (POL, 0x04C1_1DB7)];

struct Crc {
    words: Words<6>,
    is_fixed: bool,
}

impl Crc {
    fn width(&self) -> u32 {
        [32, 16, 8, 7][field(self.words[CR], 3, 2) as usize]
    }

    fn feed(&mut self, data: u32, bits: u32) {
        // The input may be reversed within each byte, halfword or word.
        let reversed = [1, 8, 16, 32][field(self.words[CR], 5, 2) as usize].min(bits);
        self.words[DR] = (0..bits).rev().fold(self.words[DR], |crc, place| {
            crc << 1
                ^ flag(
                    bit(crc, self.width() - 1) != bit(data, place ^ (reversed - 1)),
                    self.words[POL],
                )
        }) & u32::MAX >> (32 - self.width());
    }
}

impl Peripheral for Crc {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            DR if bit(self.words[CR], 7) => self.words[DR].reverse_bits() >> (32 - self.width()),
            _ => flag(offset <= CR || !self.is_fixed, self.words[offset]),
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        match offset {
            DR if self.is_fixed => self.feed(write.value, 32),
            DR => self.feed(write.value >> write.lanes.trailing_zeros(), write.lanes.count_ones()),
            IDR => self.words[IDR] = write.value & if self.is_fixed { 0xFF } else { u32::MAX },
            _ if !self.is_fixed => {
                self.words[offset] = write.over(self.words[offset]) & !u32::from(offset == CR)
            }
            _ => {}
        }
        if offset == CR && bit(write.value, 0) || offset == INIT && !self.is_fixed {
            self.words[DR] = self.words[INIT];
        }
    }

    fn reset(&mut self) {
        self.words = Words::new(RESET_VALUES);
    }
}

roles!(Crc);
