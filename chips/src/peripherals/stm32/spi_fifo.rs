//! The SPI master with FIFOs of four bytes, as on the F0 and the L4. A frame is exchanged at once.

use std::collections::VecDeque;

use super::common::SIZE;
use super::spi::{ENABLE, RXNE, TXE, requests_dma, starts_own_frames};
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Words, Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(CR1 = 0x00, CR2 = 0x04, SR = 0x08, DR = 0x0C, CRCPR = 0x10);

pub(super) const KIND: Kind = Kind {
    name: "stm32f0-spi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        let (name, clock) = (placed.name.clone(), placed.clock());
        Box::new(Spi {
            name,
            clock,
            words: Words::new(RESET_VALUES),
            received: VecDeque::new(),
            due: None,
        })
    },
};

const RESET_VALUES: &[(u32, u32)] = &[(CR2, 0x700), (CRCPR, 7)];
const FIFO_BYTES: usize = 4;
const OVERRUN: u32 = 1 << 6;

struct Spi {
    name: String,
    clock: KernelClock,
    words: Words<9>,
    received: VecDeque<u8>,
    /// When a master that only receives has its next frame.
    due: Option<Cycle>,
}

impl Spi {
    fn frame_bits(&self) -> u32 {
        Some(field(self.words[CR2], 8, 4) + 1).filter(|&bits| bits >= 4).unwrap_or(8)
    }

    fn exchange(&mut self, frame: u32, io: &mut Io) {
        let answer = io.exchange(&self.name, frame, self.frame_bits()).to_le_bytes();
        self.received.extend(&answer[..self.frame_bits().div_ceil(8) as usize]);
        // A chip would still hold the later frames in its transmit FIFO, so an overrun needs both FIFOs full.
        self.words[SR] |= flag(self.received.len() > 2 * FIFO_BYTES, OVERRUN);
        self.received.truncate(if self.words[SR] & OVERRUN != 0 {
            FIFO_BYTES
        } else {
            2 * FIFO_BYTES
        });
    }

    fn go_on(&mut self, io: &Io) {
        let starts = starts_own_frames(self.words[CR1]) && self.peek(SR) & RXNE == 0;
        let ticks = u64::from(2 * self.frame_bits()) << field(self.words[CR1], 3, 3);
        self.due = starts.then(|| self.due.unwrap_or(io.now + self.clock.cycles(ticks, io)));
    }
}

impl Peripheral for Spi {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_some() {
            self.exchange(0xFFFF, io);
            self.go_on(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        let (level, threshold) =
            (self.received.len(), if bit(self.words[CR2], 12) { 1 } else { 2 });
        match offset {
            SR => {
                self.words[SR] | TXE | flag(level >= threshold, RXNE) | (level.min(3) as u32) << 9
            }
            DR => self.received.iter().take(2).rfold(0, |word, &byte| word << 8 | u32::from(byte)),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if offset == DR {
            self.received.drain(..self.received.len().min(io.links.access_size.min(2) as usize));
            self.go_on(io);
        } else if offset == SR && self.received.len() < FIFO_BYTES {
            self.words[SR] &= !OVERRUN;
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            DR if self.words[CR1] & ENABLE != 0 => {
                self.exchange(write.value, io);
                // A wider write packs two short frames.
                if self.frame_bits() <= 8 && write.lanes > 0xFF {
                    self.exchange(write.value >> 8, io);
                }
            }
            DR | SR => {}
            _ => self.words[offset] = write.over(self.words[offset]) & 0xFFFF,
        }
        self.go_on(io);
    }

    fn reset(&mut self) {
        (self.words, self.received, self.due) = (Words::new(RESET_VALUES), VecDeque::new(), None);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        (self.peek(SR) & (field(self.words[CR2], 6, 2) | flag(bit(self.words[CR2], 5), OVERRUN))
            != 0)
            .into()
    }
}

impl DmaClient for Spi {
    fn requests_dma(&self, line: DmaLine) -> bool {
        requests_dma(line, self.words[CR1], self.words[CR2], self.peek(SR))
    }
}

roles!(Spi: DmaClient);
