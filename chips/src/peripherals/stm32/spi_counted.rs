//! The SPI master that counts the frames of a transfer, as on the H5, H7 and U5. A frame is exchanged
//! as soon as there is room for its answer.

use std::collections::VecDeque;

use super::common::SIZE;
use crate::model::{
    DmaClient, DmaLine, Io, Kind, Peripheral, Words, Write, bit, field, flag, roles,
};
use crate::registers;

registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    CFG1 = 0x08,
    CFG2 = 0x0C,
    IER = 0x10,
    SR = 0x14,
    IFCR = 0x18,
    TXDR = 0x20,
    RXDR = 0x30
);

pub(super) const KIND: Kind = Kind {
    name: "stm32h7-spi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Spi::new(placed.name.clone())),
};

const FIFO_FRAMES: usize = 8;
const ENABLE: u32 = 1;
const START: u32 = 1 << 9;
const SUSPEND: u32 = 1 << 10;
/// The flags of SR. Their interrupt enables have the same bits in IER.
const RXP: u32 = 1;
const TXP: u32 = 2;
const DXP: u32 = 4;
const END: u32 = 1 << 3;
const FILLED: u32 = 1 << 4;
const SUSPENDED: u32 = 1 << 11;
const SENT: u32 = 1 << 12;
const HAS_WORD: u32 = 1 << 15;

struct Spi {
    name: String,
    words: Words<0x15>,
    unsent: VecDeque<u32>,
    received: VecDeque<u32>,
    /// The frames of this transfer so far.
    done: u32,
}

impl Spi {
    fn new(name: String) -> Self {
        Self {
            name,
            words: Words::new(&[(CFG1, 0x7_0007)]),
            unsent: VecDeque::new(),
            received: VecDeque::new(),
            done: 0,
        }
    }

    fn frame_bits(&self) -> u32 {
        field(self.words[CFG1], 0, 5) + 1
    }

    /// The bits that a frame takes in a data register.
    fn slot(&self) -> u32 {
        self.frame_bits().next_power_of_two().max(8)
    }

    fn size(&self) -> u32 {
        self.words[CR2] & 0xFFFF
    }

    /// Whether it sends, and whether it receives.
    fn directions(&self) -> (bool, bool) {
        match field(self.words[CFG2], 17, 2) {
            0 => (true, true),
            mode => {
                let sends = mode == 1 || mode == 3 && bit(self.words[CR1], 11);
                (sends, !sends)
            }
        }
    }

    fn go_on(&mut self, io: &mut Io) {
        let (sends, receives) = self.directions();
        // A full FIFO loses the answers to what is sent, but holds up a master that only receives.
        while self.words[CR1] & START != 0 && (sends || self.received.len() < FIFO_FRAMES) {
            let Some(frame) = (if sends { self.unsent.pop_front() } else { Some(u32::MAX) }) else {
                return;
            };
            let answer = io.exchange(&self.name, frame, self.frame_bits());
            self.received
                .extend((receives && self.received.len() < 2 * FIFO_FRAMES).then_some(answer));
            self.done = self.done.saturating_add(1);
            if self.done == self.size() {
                (self.words[CR1], self.words[SR]) =
                    (self.words[CR1] & !START, self.words[SR] | END | FILLED);
            }
        }
    }

    fn status(&self) -> u32 {
        let (packet, bytes) = (
            field(self.words[CFG1], 5, 4) as usize + 1,
            self.received.len() as u32 * self.slot() / 8,
        );
        let has_room = self.unsent.len() < FIFO_FRAMES
            && (self.size() == 0 || self.done + (self.unsent.len() as u32) < self.size());
        let fifos = flag(self.received.len() >= packet, RXP) | flag(has_room, TXP);
        let is_sent =
            if self.size() == 0 { self.unsent.is_empty() } else { self.words[SR] & END != 0 };
        self.words[SR]
            | fifos
            | flag(fifos == RXP | TXP, DXP)
            | flag(is_sent, SENT)
            | if bytes >= 4 { HAS_WORD } else { (self.received.len() as u32) << 13 }
            | self.size().saturating_sub(self.done) << 16
    }
}

impl Peripheral for Spi {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            SR => self.status(),
            RXDR => (0..32)
                .step_by(self.slot() as usize)
                .zip(&self.received)
                .map(|(shift, frame)| frame << shift)
                .fold(0, |word, part| word | part),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if offset == RXDR {
            self.received.drain(
                ..self
                    .received
                    .len()
                    .min((8 * io.links.access_size).div_ceil(self.slot()) as usize),
            );
            self.go_on(io);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CR1 => {
                let value = write.over(self.words[CR1]) | self.words[CR1] & START;
                let runs = value & (ENABLE | SUSPEND) == ENABLE;
                self.words[SR] |= flag(value & (SUSPEND | START) == SUSPEND | START, SUSPENDED);
                self.words[CR1] = value & !(SUSPEND | flag(!runs, START));
                if value & ENABLE == 0 {
                    (self.unsent, self.received, self.done) = Default::default();
                }
            }
            TXDR if self.words[CR1] & ENABLE != 0 => {
                let frames = (0..write.lanes.count_ones())
                    .step_by(self.slot() as usize)
                    .map(|shift| write.value >> shift);
                self.unsent.extend(frames);
                self.unsent.truncate(2 * FIFO_FRAMES);
            }
            IFCR => self.words[SR] &= !write.value,
            SR | TXDR | RXDR => {}
            _ => drop(self.words.store(offset, write)),
        }
        self.go_on(io);
    }

    fn reset(&mut self) {
        *self = Self::new(std::mem::take(&mut self.name));
    }

    fn outputs(&self) -> u32 {
        // One enable serves the three flags of an end.
        let enabled = self.words[IER] & 0x7FF | flag(self.words[IER] & END != 0, SUSPENDED | SENT);
        (self.status() & enabled != 0 && self.words[CR1] & ENABLE != 0).into()
    }
}

impl DmaClient for Spi {
    /// While DMA also receives, it sends a frame only after taking the last.
    fn requests_dma(&self, line: DmaLine) -> bool {
        let is_waiting = bit(self.words[CFG1], 14) && !self.received.is_empty();
        match line {
            DmaLine::Transmit => {
                bit(self.words[CFG1], 15)
                    && !is_waiting
                    && self.words[CR1] & ENABLE != 0
                    && self.status() & TXP != 0
            }
            _ => is_waiting,
        }
    }
}

roles!(Spi: DmaClient);
