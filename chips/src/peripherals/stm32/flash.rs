//! The flash controller. It is never busy, and has no option bytes.

use thumbback_formats::{RegionKind, Span};

use super::common::{Family, SIZE};
use crate::model::{
    ChipInfo, FlashController, Io, Kind, Peripheral, Signal, Words, Write, field, flag, roles,
};
use crate::registers;

registers!(ACR = 0x00, KEYR = 0x04, SR = 0x0C, CR = 0x10);

pub(super) const F1: Kind = Kind {
    name: "stm32f1-flash",
    size: SIZE,
    registers: REGISTERS,
    build: |_, board| build(board, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-flash",
    size: SIZE,
    registers: REGISTERS,
    build: |_, board| build(board, Family::F4),
};

/// On the F1: the address of the page to erase.
const AR: u32 = 0x14;
const KEYS: (u32, u32) = (0x4567_0123, 0xCDEF_89AB);
const PROGRAM: u32 = 1;
const ERASE_PART: u32 = 2;
const ERASE_ALL: u32 = 4;

/// Where a family has its bits: in CR, then in SR.
struct Bits {
    start: u32,
    lock: u32,
    done_interrupt: u32,
    done: u32,
    sequence_error: u32,
}

struct Controller {
    family: Family,
    bits: Bits,
    flash: Span,
    words: Words<8>,
    last_key: u32,
}

fn build(board: &ChipInfo, family: Family) -> Box<dyn Peripheral> {
    let (bits, access) = match family {
        Family::F1 => (
            Bits {
                start: 1 << 6,
                lock: 1 << 7,
                done_interrupt: 1 << 12,
                done: 1 << 5,
                sequence_error: 0,
            },
            0x30,
        ),
        Family::F4 => (
            Bits {
                start: 1 << 16,
                lock: 1 << 31,
                done_interrupt: 1 << 24,
                done: 1,
                sequence_error: 1 << 7,
            },
            0,
        ),
    };
    let flash = board.memory.spans_of(RegionKind::Flash).next().unwrap_or(Span::new(0, 0));
    Box::new(Controller {
        family,
        flash,
        words: Words::new(&[(ACR, access), (CR, bits.lock)]),
        bits,
        last_key: 0,
    })
}

impl Controller {
    /// The page or sector that the registers choose.
    fn part(&self) -> Span {
        if self.family == Family::F1 {
            let size = if self.flash.len > 128 << 10 { 2048 } else { 1024 };
            return Span::new(self.words[AR] / size * size, size);
        }
        let (offset, size) = match field(self.words[CR], 3, 4) {
            sector @ ..4 => (16 * sector, 16),
            4 => (64, 64),
            sector => (128 * (sector - 4), 128),
        };
        Span::new(self.flash.start + (offset << 10), size << 10)
    }

    fn finish(&mut self, signal: Signal, io: &mut Io) {
        io.signal(signal);
        self.words[SR] |= flag(
            self.family == Family::F1 || self.words[CR] & self.bits.done_interrupt != 0,
            self.bits.done,
        );
    }
}

impl Peripheral for Controller {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.words[offset]);
        match offset {
            // On the F1, a flag says whether the prefetch buffer is on.
            ACR if self.family == Family::F1 => {
                self.words[ACR] = value & 0x1F | (value & 0x10) << 1
            }
            KEYR => {
                self.words[CR] &= !flag(
                    (std::mem::replace(&mut self.last_key, value), value) == KEYS,
                    self.bits.lock,
                )
            }
            SR => self.words[SR] &= !write.value,
            CR if self.words[CR] & self.bits.lock != 0 => {}
            CR => {
                self.words[CR] = value & !self.bits.start;
                if value & self.bits.start != 0 && value & (ERASE_PART | ERASE_ALL) != 0 {
                    self.finish(
                        Signal::Erase(if value & ERASE_ALL != 0 {
                            self.flash
                        } else {
                            self.part()
                        }),
                        io,
                    );
                }
            }
            _ => self.words[offset] = value,
        }
    }

    fn outputs(&self) -> u32 {
        (self.words[SR] & self.bits.done != 0 && self.words[CR] & self.bits.done_interrupt != 0)
            .into()
    }
}

impl FlashController for Controller {
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io) {
        if self.words[CR] & (PROGRAM | self.bits.lock) == PROGRAM {
            self.finish(Signal::Program(span, value), io);
        } else {
            self.words[SR] |= self.bits.sequence_error;
        }
    }
}

roles!(Controller: FlashController);
