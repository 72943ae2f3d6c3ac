//! The I2C master, with 7-bit addresses. Each command is carried out at once.

use std::collections::VecDeque;

use super::common::SIZE;
use crate::attached::Serial;
use crate::model::{DmaClient, DmaLine, Io, Kind, Peripheral, Words, Write, bit, flag, roles};
use crate::registers;

registers!(
    IC_CON = 0x00,
    IC_TAR = 0x04,
    IC_DATA_CMD = 0x10,
    IC_INTR_STAT = 0x2C,
    IC_INTR_MASK = 0x30,
    IC_RAW_INTR_STAT = 0x34,
    IC_RX_TL = 0x38,
    IC_ENABLE = 0x6C,
    IC_STATUS = 0x70,
    IC_RXFLR = 0x78,
    IC_TX_ABRT_SOURCE = 0x80,
    IC_DMA_CR = 0x88,
    IC_ENABLE_STATUS = 0x9C
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-i2c",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(I2c {
            name: placed.name.clone(),
            words: Words::new(RESET_VALUES),
            received: VecDeque::new(),
            is_reading: None,
        })
    },
};

const RESET_VALUES: &[(u32, u32)] =
    &[(IC_CON, 0x65), (IC_TAR, 0x55), (IC_INTR_MASK, 0x8FF), (0xF4, 0x000F_0F00)];
const RX_FULL: u32 = 1 << 2;
const TX_EMPTY: u32 = 1 << 4;
const ABORTED: u32 = 1 << 6;
const STOPPED: u32 = 1 << 9;
const STARTED: u32 = 1 << 10;
/// The registers whose read clears flags, with those flags.
const CLEARS: [(u32, u32); 4] =
    [(0x40, u32::MAX), (0x54, ABORTED), (0x60, STOPPED), (0x64, STARTED)];
const ADDRESS_NACK: u32 = 1;
const DATA_NACK: u32 = 1 << 3;
const USER_ABORT: u32 = 1 << 16;
/// The depths of both FIFOs together, as the model answers at once the reads that would wait in the transmit FIFO.
const MOST_RECEIVED: usize = 32;

struct I2c {
    name: String,
    words: Words<0x40>,
    received: VecDeque<u8>,
    /// The direction of the transfer, if one has started.
    is_reading: Option<bool>,
}

impl I2c {
    fn stop(&mut self, abort_cause: u32, io: &mut Io) {
        io.serial(&self.name, Serial::Stop);
        self.is_reading = None;
        self.words[IC_TX_ABRT_SOURCE] |= abort_cause;
        self.words[IC_RAW_INTR_STAT] |= STOPPED | flag(abort_cause != 0, ABORTED);
    }

    fn carry_out(&mut self, command: u32, io: &mut Io) {
        let (read, address) = (bit(command, 8), self.words[IC_TAR] as u8 & 0x7F);
        if self.is_reading.replace(read) != Some(read) || bit(command, 10) {
            self.words[IC_RAW_INTR_STAT] |= STARTED;
            if io.serial(&self.name, Serial::Start { address, read }).is_none() {
                return self.stop(ADDRESS_NACK, io);
            }
        }
        let answer =
            io.serial(&self.name, if read { Serial::Read } else { Serial::Write(command as u8) });
        self.received.extend(
            (read && self.received.len() < MOST_RECEIVED).then_some(answer.unwrap_or(0xFF)),
        );
        if answer.is_none() && !read {
            self.stop(DATA_NACK, io);
        } else if bit(command, 9) {
            self.stop(0, io);
        }
    }
}

impl Peripheral for I2c {
    fn peek(&self, offset: u32) -> u32 {
        let level = self.received.len() as u32;
        match offset {
            IC_DATA_CMD => self.received.front().map_or(0, |&byte| byte.into()),
            IC_RAW_INTR_STAT => {
                self.words[offset]
                    | flag(bit(self.words[IC_ENABLE], 0), TX_EMPTY)
                    | flag(level > self.words[IC_RX_TL], RX_FULL)
            }
            IC_INTR_STAT => self.peek(IC_RAW_INTR_STAT) & self.words[IC_INTR_MASK],
            IC_STATUS => 6 | flag(level > 0, 8) | flag(self.is_reading.is_some(), 0x21),
            IC_RXFLR => level.min(16),
            IC_ENABLE_STATUS => self.words[IC_ENABLE] & 1,
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        let value = self.peek(offset);
        self.received.pop_front_if(|_| offset == IC_DATA_CMD);
        for (_, flags) in CLEARS.into_iter().filter(|&(register, _)| register == offset) {
            self.words[IC_RAW_INTR_STAT] &= !flags;
            self.words[IC_TX_ABRT_SOURCE] &= flag(flags & ABORTED == 0, u32::MAX);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            IC_DATA_CMD
                if bit(self.words[IC_ENABLE], 0) && self.words[IC_RAW_INTR_STAT] & ABORTED == 0 =>
            {
                self.carry_out(write.value, io)
            }
            IC_ENABLE if bit(write.value, 1) => self.stop(USER_ABORT, io),
            IC_DATA_CMD | IC_RAW_INTR_STAT | IC_TX_ABRT_SOURCE => {}
            _ => drop(self.words.store(offset, write)),
        }
        if !bit(self.words[IC_ENABLE], 0) {
            (self.received, self.is_reading) = Default::default();
        }
    }

    fn reset(&mut self) {
        (self.words, self.received, self.is_reading) =
            (Words::new(RESET_VALUES), VecDeque::new(), None);
    }

    fn outputs(&self) -> u32 {
        (self.peek(IC_INTR_STAT) != 0).into()
    }
}

impl DmaClient for I2c {
    fn requests_dma(&self, line: DmaLine) -> bool {
        if line == DmaLine::Transmit {
            bit(self.words[IC_DMA_CR], 1)
        } else {
            bit(self.words[IC_DMA_CR], 0) && !self.received.is_empty()
        }
    }
}

roles!(I2c: DmaClient);
