//! The I2C master of the F1, F2, F4 and L1, with 7-bit addresses. It sends at once. Outputs: event, error.

use std::collections::VecDeque;

use super::common::SIZE;
use crate::attached::Serial;
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Words, Write, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    OAR1 = 0x08,
    DR = 0x10,
    SR1 = 0x14,
    SR2 = 0x18,
    CCR = 0x1C,
    TRISE = 0x20
);

pub(super) const KIND: Kind = Kind {
    name: "stm32-i2c",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(I2c::new(placed.name.clone(), placed.clock())),
};

const ENABLE: u32 = 1;
const START: u32 = 1 << 8;
const STOP: u32 = 1 << 9;
const ACK: u32 = 1 << 10;
const POS: u32 = 1 << 11;
const SWRST: u32 = 1 << 15;

const ERROR_INTERRUPT: u32 = 1 << 8;
const EVENT_INTERRUPT: u32 = 1 << 9;
const BUFFER_INTERRUPT: u32 = 1 << 10;
const DMA: u32 = 1 << 11;
const LAST: u32 = 1 << 12;

const SB: u32 = 1;
const ADDR: u32 = 2;
const BTF: u32 = 4;
const RXNE: u32 = 1 << 6;
const TXE: u32 = 1 << 7;
const AF: u32 = 1 << 10;

const BUSY_MASTER: u32 = 3;
const TRANSMITTER: u32 = 4;

/// With the acknowledgement.
const BYTE_BITS: u64 = 9;

struct I2c {
    name: String,
    clock: KernelClock,
    words: Words<10>,
    /// The data register, and behind it the shift register.
    received: VecDeque<u8>,
    /// Whether the target will send another byte, and when the one on the wire is done.
    receives: bool,
    due: Option<Cycle>,
    /// With POS, ACK holds for the byte after the one on the wire.
    next_ack: bool,
    /// Whether what is due is the end of a stop.
    is_stopping: bool,
    /// Whether SR1 has been read with ADDR set, after which a read of SR2 clears that.
    saw_address: bool,
}

impl I2c {
    fn new(name: String, clock: KernelClock) -> Self {
        Self {
            name,
            clock,
            words: Words::new(&[(TRISE, 2)]),
            received: VecDeque::new(),
            receives: false,
            due: None,
            next_ack: false,
            is_stopping: false,
            saw_address: false,
        }
    }

    /// Starts whatever can follow, once the wire is free.
    fn go_on(&mut self, io: &mut Io) {
        let words = &mut self.words;
        if self.due.is_some() || words[CR1] & ENABLE == 0 || self.receives && words[SR1] & ADDR != 0
        {
            return;
        }
        if words[CR1] & STOP != 0 {
            io.serial(&self.name, Serial::Stop);
            (words[SR1], words[SR2], self.receives) = (words[SR1] & AF, 0, false);
        }
        if words[CR1] & START != 0 {
            (words[SR1], words[SR2], self.receives) = (words[SR1] & AF | SB, BUSY_MASTER, false);
        }
        words[CR1] &= !(START | STOP);
        if self.receives && self.received.len() < 2 {
            self.wait(BYTE_BITS, io);
        }
    }

    fn wait(&mut self, bits: u64, io: &Io) {
        let ticks = 2 * bits * u64::from((self.words[CCR] & 0xFFF).max(40));
        self.due = Some(io.now + self.clock.cycles(ticks, io));
    }

    fn send(&mut self, byte: u8, io: &mut Io) {
        if self.words[SR1] & SB != 0 {
            let read = byte & 1 == 1;
            let answers =
                io.serial(&self.name, Serial::Start { address: byte >> 1, read }).is_some();
            self.words[SR1] = if answers { ADDR | flag(!read, TXE) } else { AF };
            self.words[SR2] |= flag(answers && !read, TRANSMITTER);
            (self.receives, self.next_ack) = (answers && read, true);
            self.received.clear();
        } else if self.words[SR2] & TRANSMITTER != 0 {
            self.words[SR1] |=
                if io.serial(&self.name, Serial::Write(byte)).is_some() { BTF } else { AF };
        }
    }
}

impl Peripheral for I2c {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_none() {
            return;
        }
        if !std::mem::take(&mut self.is_stopping) {
            self.received.push_back(io.serial(&self.name, Serial::Read).unwrap_or(0xFF));
            let ack = self.words[CR1] & ACK != 0;
            self.receives = if self.words[CR1] & POS != 0 {
                std::mem::replace(&mut self.next_ack, ack)
            } else {
                ack
            };
            if self.words[CR1] & STOP != 0 {
                self.is_stopping = true;
                self.wait(1, io);
            }
        }
        self.go_on(io);
    }

    fn peek(&self, offset: u32) -> u32 {
        match (offset, self.received.front()) {
            (SR1, Some(_)) => self.words[SR1] | RXNE | flag(self.received.len() == 2, BTF),
            (DR, Some(&byte)) => byte.into(),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        self.saw_address |= offset == SR1 && value & ADDR != 0;
        if offset == SR2 && std::mem::take(&mut self.saw_address) {
            self.words[SR1] &= !ADDR;
            if self.receives {
                self.wait(BYTE_BITS, io);
            }
        } else if offset == DR && self.received.pop_front().is_some() {
            self.words[DR] = value;
        }
        self.go_on(io);
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CR1 if write.value & SWRST != 0 => self.reset(),
            DR => self.send(write.value as u8, io),
            SR1 => self.words[SR1] &= write.clear_zeros(AF) | !AF,
            SR2 => {}
            _ => self.words[offset] = write.over(self.words[offset]) & 0xFFFF,
        }
        // With LAST, DMA's last byte was not acknowledged, so no other was on its way.
        if self.words[CR1] & (STOP | ACK) == STOP | ACK
            && self.words[CR2] & (DMA | LAST) == DMA | LAST
        {
            (self.due, self.is_stopping) = (None, false);
        }
        self.go_on(io);
    }

    fn reset(&mut self) {
        *self = Self::new(std::mem::take(&mut self.name), self.clock);
    }

    fn outputs(&self) -> u32 {
        let (status, enables) = (self.peek(SR1), self.words[CR2]);
        let events = SB | ADDR | BTF | flag(enables & BUFFER_INTERRUPT != 0, RXNE | TXE);
        flag(enables & EVENT_INTERRUPT != 0 && status & events != 0, 1)
            | flag(enables & ERROR_INTERRUPT != 0 && status & AF != 0, 2)
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl DmaClient for I2c {
    fn requests_dma(&self, line: DmaLine) -> bool {
        let write = line == DmaLine::Transmit;
        self.words[CR2] & DMA != 0
            && self.peek(SR1) & (ADDR | if write { TXE } else { RXNE })
                == if write { TXE } else { RXNE }
    }
}

roles!(I2c: DmaClient);
