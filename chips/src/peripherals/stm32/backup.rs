//! The F1's backup registers, which outlive a reset.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, roles};
use crate::registers;

registers!(DR1 = 0x04);

pub(super) const KIND: Kind = Kind {
    name: "stm32f1-backup",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Backup(Words::default())),
};

struct Backup(Words<0x30>);

impl Peripheral for Backup {
    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        self.0[offset] = write.over(self.0[offset]) & 0xFFFF;
    }

    fn survives_reset(&self) -> bool {
        true
    }
}

roles!(Backup);
