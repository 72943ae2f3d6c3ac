//! The SPI master of the F1, F2, F4, L0 and L1. A frame is exchanged at once, and reads as ones if nobody answers.

use super::common::SIZE;
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Words, Write, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(CR1 = 0x00, CR2 = 0x04, SR = 0x08, DR = 0x0C, CRCPR = 0x10);

pub(super) const KIND: Kind = Kind {
    name: "stm32-spi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Spi::new(placed.name.clone(), placed.clock())),
};

/// The flags of SR. CR2 has their DMA enables in the same bits.
pub(super) const RXNE: u32 = 1;
pub(super) const TXE: u32 = 2;
pub(super) const ENABLE: u32 = 1 << 6;
const BUSY: u32 = 1 << 7;
const ONLY_RECEIVES: u32 = 1 << 10;
const WIDE: u32 = 1 << 11;
const ONE_LINE_SENDS: u32 = 1 << 14;
const ONE_LINE: u32 = 1 << 15;

/// Whether CR1 enables a master that only receives, which starts each frame by itself.
pub(super) fn starts_own_frames(cr1: u32) -> bool {
    let only_receives = cr1 & ONLY_RECEIVES != 0 || cr1 & (ONE_LINE | ONE_LINE_SENDS) == ONE_LINE;
    only_receives && cr1 & ENABLE != 0
}

/// Whether the SPI asks for DMA on `line`. While DMA also receives, a frame is sent only after the last was read.
pub(super) fn requests_dma(line: DmaLine, cr1: u32, cr2: u32, sr: u32) -> bool {
    let is_waiting = sr & cr2 & RXNE != 0;
    match line {
        DmaLine::Transmit => cr2 & TXE != 0 && !is_waiting && cr1 & ENABLE != 0,
        _ => is_waiting,
    }
}

struct Spi {
    name: String,
    clock: KernelClock,
    words: Words<9>,
    /// The answer to a frame that was sent before the last was read. It is lost when it is due.
    behind: Option<u32>,
    /// When the frame on the wire is done.
    due: Option<Cycle>,
}

impl Spi {
    fn new(name: String, clock: KernelClock) -> Self {
        Self { name, clock, words: Words::new(&[(SR, TXE), (CRCPR, 7)]), behind: None, due: None }
    }

    fn frame_bytes(&self) -> usize {
        if self.words[CR1] & WIDE != 0 { 2 } else { 1 }
    }

    fn frame_end(&self, io: &Io) -> Cycle {
        let ticks = (16 * self.frame_bytes() as u64) << field(self.words[CR1], 3, 3);
        io.now + self.clock.cycles(ticks, io)
    }

    fn exchange(&mut self, frame: u32, io: &mut Io) {
        let answer = io.exchange(&self.name, frame, 8 * self.frame_bytes() as u32);
        if self.words[SR] & RXNE == 0 {
            (self.words[DR], self.words[SR]) = (answer, self.words[SR] | RXNE);
        } else {
            (self.behind, self.due) = (Some(answer), Some(self.frame_end(io)));
        }
    }

    fn go_on(&mut self, io: &Io) {
        if self.behind.is_none() {
            let starts = starts_own_frames(self.words[CR1]) && self.words[SR] & RXNE == 0;
            self.due = starts.then(|| self.due.unwrap_or(self.frame_end(io)));
        }
    }
}

impl Peripheral for Spi {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_some() && self.behind.take().is_none() {
            self.exchange(0xFFFF, io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset] | flag(offset == SR && self.due.is_some(), BUSY)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if offset == DR {
            match self.behind.take() {
                Some(answer) => self.words[DR] = answer,
                None => self.words[SR] &= !RXNE,
            }
            self.go_on(io);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            DR if self.words[CR1] & ENABLE != 0 => self.exchange(write.value, io),
            DR | SR => {}
            _ => self.words[offset] = write.over(self.words[offset]) & 0xFFFF,
        }
        self.go_on(io);
    }

    fn reset(&mut self) {
        *self = Self::new(std::mem::take(&mut self.name), self.clock);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        (self.words[SR] & field(self.words[CR2], 6, 2) != 0).into()
    }
}

impl DmaClient for Spi {
    fn requests_dma(&self, line: DmaLine) -> bool {
        requests_dma(line, self.words[CR1], self.words[CR2], self.words[SR])
    }
}

roles!(Spi: DmaClient);
