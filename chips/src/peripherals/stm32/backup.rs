//! Backup registers, which outlive a reset: the F1's BKP, and the TAMP of later series. Nothing tampers.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, roles};
use crate::registers;

registers!(DR1 = 0x04);

pub(super) const KIND: Kind = Kind {
    name: "stm32f1-backup",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Backup(Words::default(), 0xFFFF)),
};
pub(super) const TAMP: Kind = Kind {
    name: "stm32-tamp",
    size: SIZE,
    registers: &[],
    build: |_, _| Box::new(Backup(Words::default(), u32::MAX)),
};

/// The registers, and the bits that each has.
struct Backup(Words<0x60>, u32);

impl Peripheral for Backup {
    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        self.0[offset] = write.over(self.0[offset]) & self.1;
    }

    fn survives_reset(&self) -> bool {
        true
    }
}

roles!(Backup);
