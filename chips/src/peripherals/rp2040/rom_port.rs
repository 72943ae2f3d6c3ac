//! What our boot ROM's code hands over. The code writes R0 to R3 and a function's number to this
//! port, and reads the four results from the words after those. No real RP2040 has the port.

use thumbback_formats::Span;

use super::rom_math::{Precision, Words};
use crate::model::{FlashController, Io, Kind, Peripheral, ResetCause, Signal, Write, roles};

pub(super) const KIND: Kind =
    Kind { name: "rp2040-rom", size: 0x24, registers: &[], build: |_, _| Box::<Port>::default() };

const FUNCTION: u32 = 0x10;
const FLASH: u32 = 0x1000_0000;
const FLASH_BYTES: u32 = 16 << 20;
/// The functions are numbered through the table for floats, the one for doubles, and then these codes.
pub(super) const TABLE_ENTRIES: u32 = 32;
pub(super) const CODES: [&[u8; 2]; 10] =
    [b"P3", b"R3", b"L3", b"T3", b"IF", b"EX", b"RE", b"FC", b"CX", b"UB"];

#[derive(Default)]
struct Port {
    /// For each core.
    registers: [Words; 2],
    /// Whether the flash has left XIP mode, and so takes stores.
    is_programmable: bool,
}

impl Port {
    fn call(&mut self, function: u32, words: Words, io: &mut Io) -> Words {
        let Some(index) = function.checked_sub(2 * TABLE_ENTRIES) else {
            return Precision { is_double: function >= TABLE_ENTRIES }
                .call(function % TABLE_ENTRIES, words);
        };
        let [mut first, second, third, fourth] = words;
        match CODES.get(index as usize).map(|code| &code[..]) {
            Some(b"P3") => first = first.count_ones(),
            Some(b"R3") => first = first.reverse_bits(),
            Some(b"L3") => first = first.leading_zeros(),
            Some(b"T3") => first = first.trailing_zeros(),
            Some(b"EX") => self.is_programmable = true,
            Some(b"CX" | b"FC") => self.is_programmable = false,
            Some(b"RE") if first < FLASH_BYTES && (1..=FLASH_BYTES).contains(&second) => {
                io.signal(Signal::Erase(Span::new(FLASH + first, second)))
            }
            // No host is there for the USB bootloader.
            Some(b"UB") => io.reset(ResetCause::Software),
            _ => {}
        }
        [first, second, third, fourth]
    }
}

impl Peripheral for Port {
    fn peek(&self, _offset: u32) -> u32 {
        0
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        self.registers[io.links.core % 2][(offset as usize / 4 + 3) % 4]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let core = io.links.core % 2;
        match offset {
            ..FUNCTION => self.registers[core][offset as usize / 4] = write.value,
            FUNCTION => self.registers[core] = self.call(write.value, self.registers[core], io),
            _ => {}
        }
    }
}

impl FlashController for Port {
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io) {
        if self.is_programmable && span.start >= FLASH {
            io.signal(Signal::Program(span, value));
        }
    }
}

roles!(Port: FlashController);
