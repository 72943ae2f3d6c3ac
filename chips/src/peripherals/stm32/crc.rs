//! The CRC unit.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, flag, roles};
use crate::registers;

registers!(DR = 0x0, IDR = 0x4, CR = 0x8);

pub(super) const KIND: Kind = Kind {
    name: "stm32-crc",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Crc(Words::new(&[(DR, u32::MAX)]))),
};

const POLYNOMIAL: u32 = 0x04C1_1DB7;

struct Crc(Words<2>);

impl Peripheral for Crc {
    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        match offset {
            DR => {
                self.0[DR] = (0..32).fold(self.0[DR] ^ write.value, |crc, _| {
                    crc << 1 ^ flag(crc >> 31 == 1, POLYNOMIAL)
                })
            }
            IDR => self.0[IDR] = write.value & 0xFF,
            CR if write.value & 1 != 0 => self.0[DR] = u32::MAX,
            _ => {}
        }
    }
}

roles!(Crc);
