//! The flash controller. It is always ready.

use thumbback_formats::{RegionKind, Span};

use super::common::SIZE;
use crate::model::{FlashController, Io, Kind, Peripheral, Signal, Write, roles};
use crate::registers;

registers!(
    READY = 0x400,
    CONFIG = 0x504,
    ERASEPAGE = 0x508,
    ERASEALL = 0x50C,
    ERASEPCR0 = 0x510,
    ERASEUICR = 0x514
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-nvmc",
    size: SIZE,
    registers: REGISTERS,
    build: |_, board| {
        Box::new(Nvmc {
            flash: board.memory.spans_of(RegionKind::Flash).collect(),
            config: 0,
            page: if board.clock > 16_000_000 { 4096 } else { 1024 },
        })
    },
};

const READYNEXT: u32 = 0x408;
/// The first partial erase erases the whole page.
const ERASEPAGEPARTIAL: u32 = 0x518;
const WRITE: u32 = 1;
const ERASE: u32 = 2;
const UICR: u32 = 0x1000_1000;

struct Nvmc {
    flash: Vec<Span>,
    config: u32,
    /// The bytes in a page: 1 KiB on the nRF51, and 4 KiB on the faster nRF52.
    page: u32,
}

impl Peripheral for Nvmc {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            READY | READYNEXT => 1,
            CONFIG => self.config,
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CONFIG => self.config = write.value & 3,
            _ if self.config != ERASE => {}
            ERASEPAGE | ERASEPCR0 | ERASEPAGEPARTIAL => {
                io.signal(Signal::Erase(Span::new(write.value / self.page * self.page, self.page)))
            }
            ERASEALL if write.value == 1 => {
                self.flash.iter().for_each(|&span| io.signal(Signal::Erase(span)))
            }
            ERASEUICR if write.value == 1 => io.signal(Signal::Erase(Span::new(UICR, self.page))),
            _ => {}
        }
    }
}

impl FlashController for Nvmc {
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io) {
        if self.config == WRITE {
            io.signal(Signal::Program(span, value));
        }
    }
}

roles!(Nvmc: FlashController);
