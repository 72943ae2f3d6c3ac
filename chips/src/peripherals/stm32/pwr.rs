//! Power control. The regulators are always ready, and deep sleep is plain sleep.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, flag, roles};
use crate::registers;

registers!(CR = 0x0, CSR = 0x4);

pub(super) const F1: Kind = Kind {
    name: "stm32f1-pwr",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Power(Words::default())),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-pwr",
    build: |_, _| Box::new(Power(Words::new(&[(CR, SCALE_1), (CSR, SCALING_READY)]))),
    ..F1
};

const SCALE_1: u32 = 1 << 14;
const CLEAR_FLAGS: u32 = 0xC;
const BACKUP_REGULATOR: u32 = 1 << 9;
/// ODEN and ODSWEN in CR, and their ready flags in CSR.
const OVER_DRIVE: u32 = 3 << 16;
const BACKUP_READY: u32 = 1 << 3;
const SCALING_READY: u32 = 1 << 14;

struct Power(Words<2>);

impl Peripheral for Power {
    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
            | flag(offset == CSR, self.0[CR] & OVER_DRIVE)
            | flag(offset == CSR && self.0[CSR] & BACKUP_REGULATOR != 0, BACKUP_READY)
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let (old, writable) = (self.0[offset], if offset == CR { !CLEAR_FLAGS } else { 0x300 });
        self.0[offset] = write.over(old) & writable | old & !writable;
    }
}

roles!(Power);
