//! Addresses that answer, but that nothing models. They read as zero.

use super::{Io, Kind, Peripheral, Write};

pub(super) const KIND: Kind =
    Kind { name: "unmodelled", size: 0x1000, registers: &[], build: |_, _| Box::new(Unmodelled) };

struct Unmodelled;

impl Peripheral for Unmodelled {
    fn peek(&self, _offset: u32) -> u32 {
        0
    }

    fn write(&mut self, _offset: u32, _write: Write, _io: &mut Io) {}
}
