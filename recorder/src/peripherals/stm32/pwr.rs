//! Power control. The regulators are always ready, and deep sleep is plain sleep.

use super::SIZE;
use crate::peripherals::{Io, Kind, Peripheral, Words, Write, flag, registers};

registers!(CR = 0x0, CSR = 0x4);

pub(super) const KIND: Kind = Kind {
    name: "stm32-pwr",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::new(Power(Words::default())),
};

const CLEAR_FLAGS: u32 = 0xC;
const BACKUP_REGULATOR: u32 = 1 << 9;
const BACKUP_READY: u32 = 1 << 3;
const SCALING_READY: u32 = 1 << 14;

struct Power(Words<2>);

impl Peripheral for Power {
    fn peek(&self, offset: u32) -> u32 {
        let ready = flag(self.0[CR] & SCALING_READY != 0, SCALING_READY)
            | flag(self.0[CSR] & BACKUP_REGULATOR != 0, BACKUP_READY);
        self.0[offset] | flag(offset == CSR, ready)
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        self.0[offset] =
            write.over(self.0[offset]) & if offset == CR { !CLEAR_FLAGS } else { 0x300 };
    }
}
