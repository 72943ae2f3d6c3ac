//! The RAM in which the FDCAN controllers have their filters and frames.

use thumbback_formats::Address;

use crate::model::{Io, Kind, Peripheral, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "stm32-fdcan-ram",
    size: 0x350,
    registers: &[],
    build: |placed, _| Box::new(MessageRam(placed.span.start)),
};
pub(super) const H7: Kind = Kind { name: "stm32h7-fdcan-ram", size: 0x2800, ..KIND };

struct MessageRam(Address);

impl Peripheral for MessageRam {
    /// It has no named registers, so no snapshot asks.
    fn peek(&self, _offset: u32) -> u32 {
        0
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        io.links.message_ram.get(&(self.0 + offset)).copied().unwrap_or(0)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let word = io.links.message_ram.entry(self.0 + offset).or_default();
        *word = write.over(*word);
    }
}

roles!(MessageRam);
