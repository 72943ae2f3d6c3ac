//! The register that tells a core its number.

use crate::model::{Io, Kind, Peripheral, Write, flag, roles};
use crate::registers;

registers!(CPUID = 0);

pub(crate) const KIND: Kind = Kind {
    name: "sse-identity",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, _| Box::new(Identity),
};

struct Identity;

impl Peripheral for Identity {
    fn peek(&self, _offset: u32) -> u32 {
        0
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        flag(offset == CPUID, io.links.core as u32)
    }

    fn write(&mut self, _offset: u32, _write: Write, _io: &mut Io) {}
}

roles!(Identity);
