//! The unused part of a window on an external flash. It reads as erased, and ignores stores.

use crate::model::{Io, Kind, Peripheral, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "erased-flash",
    size: 0x1000,
    registers: &[],
    build: |_, _| Box::new(ErasedFlash),
};

struct ErasedFlash;

impl Peripheral for ErasedFlash {
    fn peek(&self, _offset: u32) -> u32 {
        u32::MAX
    }

    fn write(&mut self, _offset: u32, _write: Write, _io: &mut Io) {}
}

roles!(ErasedFlash);
