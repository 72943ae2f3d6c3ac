//! The flash controller of the L0 and L1, whose erased flash holds zeros. The data EEPROM is always writable.

use thumbback_formats::Span;

use super::common::{SIZE, series};
use super::flash_layout::FlashLayout;
use crate::model::{FlashController, Io, Kind, Peripheral, Signal, Words, Write, flag, roles};
use crate::registers;

registers!(
    ACR = 0x00,
    PECR = 0x04,
    PEKEYR = 0x0C,
    PRGKEYR = 0x10,
    OPTKEYR = 0x14,
    SR = 0x18,
    OPTR = 0x1C
);

pub(super) const KIND: Kind = Kind {
    name: "stm32l0-flash",
    size: SIZE,
    registers: REGISTERS,
    build: |_, chip| {
        let words = Words::new(&[(PECR, LOCKS), (SR, READY), (OPTR, 0x8070_00AA)]);
        Box::new(Controller { layout: FlashLayout::new(series(chip), chip), words, last_key: 0 })
    },
};

const LOCKS: u32 = 7;
const MAIN_LOCK: u32 = 1;
const PROGRAM_LOCK: u32 = 2;
const ERASE_PAGE: u32 = 1 << 9 | 1 << 3;
const DONE_INTERRUPT: u32 = 1 << 16;
const DONE: u32 = 2;
const READY: u32 = 0xC;
const PROTECTED: u32 = 1 << 8;
/// The keys for each lock, in the order of their registers and their bits.
const KEYS: [(u32, u32); 3] =
    [(0x89AB_CDEF, 0x0203_0405), (0x8C9D_AEBF, 0x1314_1516), (0xFBEA_D9C8, 0x2425_2627)];

struct Controller {
    layout: FlashLayout,
    words: Words<8>,
    last_key: u32,
}

impl Peripheral for Controller {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let old = self.words[PECR];
        match offset {
            PEKEYR..=OPTKEYR => {
                let (lock, keys) = (
                    (offset - PEKEYR) / 4,
                    (std::mem::replace(&mut self.last_key, write.value), write.value),
                );
                self.words[PECR] &= !flag(
                    keys == KEYS[lock as usize] && (lock == 0 || old & MAIN_LOCK == 0),
                    1 << lock,
                );
            }
            PECR if old & MAIN_LOCK == 0 => {
                self.words[PECR] =
                    write.over(old) | old & LOCKS | flag(write.value & MAIN_LOCK != 0, LOCKS)
            }
            SR => self.words[SR] &= !write.value | READY,
            ACR => drop(self.words.store(ACR, write)),
            _ => {}
        }
    }

    fn outputs(&self) -> u32 {
        (self.words[SR] & DONE != 0 && self.words[PECR] & DONE_INTERRUPT != 0).into()
    }
}

impl FlashController for Controller {
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io) {
        if self.words[PECR] & PROGRAM_LOCK != 0 {
            self.words[SR] |= PROTECTED;
            return;
        }
        let page =
            self.layout.page_at(span.start).filter(|_| self.words[PECR] & ERASE_PAGE == ERASE_PAGE);
        io.signal(page.map_or(Signal::Overwrite(span, value), Signal::Erase));
        self.words[SR] |= DONE;
    }
}

roles!(Controller: FlashController);
