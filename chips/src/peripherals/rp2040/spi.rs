//! Arm's PL022 as an SPI master. A frame is exchanged at once.

use std::collections::VecDeque;

use super::common::{SIZE, cleared_by};
use crate::model::{
    DmaClient, DmaLine, Io, Kind, Peripheral, Words, Write, bit, field, flag, roles,
};
use crate::registers;

registers!(
    SSPCR0 = 0x00,
    SSPCR1 = 0x04,
    SSPDR = 0x08,
    SSPSR = 0x0C,
    SSPCPSR = 0x10,
    SSPIMSC = 0x14,
    SSPRIS = 0x18,
    SSPMIS = 0x1C,
    SSPICR = 0x20,
    SSPDMACR = 0x24
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-spi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Spi {
            name: placed.name.clone(),
            words: Words::default(),
            received: VecDeque::new(),
        })
    },
};

const FIFO_FRAMES: usize = 8;
const TX_EMPTY: u32 = 3;
const RX_NOT_EMPTY: u32 = 4;
const RX_FULL: u32 = 8;
const OVERRUN: u32 = 1;
const RX_WAITS: u32 = 2;
const RX_HALF_FULL: u32 = 4;
const TX_HALF_EMPTY: u32 = 8;

struct Spi {
    name: String,
    words: Words<10>,
    received: VecDeque<u32>,
}

impl Peripheral for Spi {
    fn peek(&self, offset: u32) -> u32 {
        let level = self.received.len();
        match offset {
            SSPDR => self.received.front().copied().unwrap_or(0),
            SSPSR => TX_EMPTY | flag(level > 0, RX_NOT_EMPTY) | flag(level == FIFO_FRAMES, RX_FULL),
            SSPRIS => {
                self.words[SSPRIS]
                    | flag(level > 0, RX_WAITS)
                    | flag(level >= FIFO_FRAMES / 2, RX_HALF_FULL)
                    | TX_HALF_EMPTY
            }
            SSPMIS => self.peek(SSPRIS) & self.words[SSPIMSC],
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.received.pop_front_if(|_| offset == SSPDR).unwrap_or_else(|| self.peek(offset))
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            SSPDR if bit(self.words[SSPCR1], 1) => {
                let bits = field(self.words[SSPCR0], 0, 4) + 1;
                let frame = field(write.value, 0, bits);
                let answer = if bit(self.words[SSPCR1], 0) {
                    frame
                } else {
                    io.exchange(&self.name, frame, bits)
                };
                self.words[SSPRIS] |= flag(self.received.len() == FIFO_FRAMES, OVERRUN);
                self.received.push_back(answer);
                self.received.truncate(FIFO_FRAMES);
            }
            SSPICR => self.words[SSPRIS] &= !cleared_by(write),
            SSPDR | SSPRIS => {}
            _ => drop(self.words.store(offset, write)),
        }
    }

    fn reset(&mut self) {
        (self.words, self.received) = Default::default();
    }

    fn outputs(&self) -> u32 {
        (self.peek(SSPMIS) != 0).into()
    }
}

impl DmaClient for Spi {
    fn requests_dma(&self, line: DmaLine) -> bool {
        if line == DmaLine::Transmit {
            bit(self.words[SSPDMACR], 1)
        } else {
            bit(self.words[SSPDMACR], 0) && !self.received.is_empty()
        }
    }
}

roles!(Spi: DmaClient);
