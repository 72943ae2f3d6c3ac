//! Stands in for a vendor's boot ROM. Each word points back into the ROM, so that a call through its
//! tables lands there too. The recorder returns from such a call at once.

use thumbback_formats::Address;

use crate::model::{Io, Kind, Peripheral, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "boot-rom",
    size: 0x1_0000,
    registers: &[],
    build: |placed, _| Box::new(BootRom(placed.span.start)),
};

struct BootRom(Address);

impl Peripheral for BootRom {
    fn peek(&self, _offset: u32) -> u32 {
        self.0
    }

    fn write(&mut self, _offset: u32, _write: Write, _io: &mut Io) {}
}

roles!(BootRom);
