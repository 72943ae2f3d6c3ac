//! The factory information of a chip with 256 KiB of flash and 16 KiB of RAM.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Write, roles};
use crate::registers;

registers!(
    CODEPAGESIZE = 0x10,
    CODESIZE = 0x14,
    NUMRAMBLOCK = 0x34,
    SIZERAMBLOCKS = 0x38,
    DEVICEID0 = 0x60,
    DEVICEID1 = 0x64
);

pub(super) const KIND: Kind =
    Kind { name: "nrf51-ficr", size: SIZE, registers: REGISTERS, build: |_, _| Box::new(Ficr) };

struct Ficr;

impl Peripheral for Ficr {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            CODEPAGESIZE => 1024,
            CODESIZE => 256,
            NUMRAMBLOCK => 2,
            SIZERAMBLOCKS => 8192,
            DEVICEID0 => u32::from_le_bytes(*b"thum"),
            DEVICEID1 => u32::from_le_bytes(*b"bbak"),
            _ => u32::MAX,
        }
    }

    fn write(&mut self, _offset: u32, _write: Write, _io: &mut Io) {}
}

roles!(Ficr);
