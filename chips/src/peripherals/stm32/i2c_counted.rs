//! The I2C master that counts the bytes of a transfer, with 7-bit addresses. Outputs: event, error.

use super::common::SIZE;
use crate::attached::Serial;
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Words, Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    OAR1 = 0x08,
    TIMINGR = 0x10,
    ISR = 0x18,
    ICR = 0x1C,
    RXDR = 0x24,
    TXDR = 0x28
);

pub(super) const KIND: Kind = Kind {
    name: "stm32f0-i2c",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        let (name, clock) = (placed.name.clone(), placed.clock());
        Box::new(I2c { name, clock, words: Words::new(&[(ISR, TXE)]), left: 0, on_wire: None })
    },
};

const ENABLE: u32 = 1;
const READS: u32 = 1 << 10;
const START: u32 = 1 << 13;
const STOP: u32 = 1 << 14;
const RELOAD: u32 = 1 << 24;
const AUTO_END: u32 = 1 << 25;
/// The flags of ISR. From TXIS to TC, their interrupt enables have the same bits in CR1.
const TXE: u32 = 1;
const TXIS: u32 = 1 << 1;
const RXNE: u32 = 1 << 2;
const NACK: u32 = 1 << 4;
const STOPPED: u32 = 1 << 5;
const TC: u32 = 1 << 6;
const TCR: u32 = 1 << 7;
const BUSY: u32 = 1 << 15;

struct I2c {
    name: String,
    clock: KernelClock,
    words: Words<11>,
    /// The bytes of the transfer that have not been started.
    left: u32,
    /// What is on the wire, and when it is done.
    on_wire: Option<(Cycle, Serial)>,
}

impl I2c {
    fn begin(&mut self, action: Serial, io: &Io) {
        let timing = self.words[TIMINGR];
        let bit_ticks =
            (field(timing, 0, 8) + field(timing, 8, 8) + 2) * (field(timing, 28, 4) + 1);
        let bits = if matches!(action, Serial::Stop) { 1 } else { 9 };
        self.on_wire =
            Some((io.now + self.clock.cycles(bits * u64::from(bit_ticks.max(16)), io), action));
    }

    /// Starts whatever can follow, once the wire is free.
    fn go_on(&mut self, io: &Io) {
        let (control, status) = (self.words[CR2], self.words[ISR]);
        if self.on_wire.is_some() || self.words[CR1] & ENABLE == 0 {
            return;
        }
        if control & STOP != 0 && status & BUSY != 0 {
            self.begin(Serial::Stop, io);
        } else if control & START != 0 {
            (self.left, self.words[ISR]) = (field(control, 16, 8), status & !(TC | TCR) | BUSY);
            self.begin(
                Serial::Start { address: field(control, 1, 7) as u8, read: control & READS != 0 },
                io,
            );
        } else if status & (BUSY | TC | TCR) != BUSY {
            self.words[CR2] &= !STOP;
        } else if self.left == 0 {
            match control & (RELOAD | AUTO_END) {
                AUTO_END => self.begin(Serial::Stop, io),
                ending => self.words[ISR] |= if ending & RELOAD != 0 { TCR } else { TC },
            }
        } else if control & READS != 0 && status & RXNE == 0 {
            self.left -= 1;
            self.begin(Serial::Read, io);
        } else if control & READS == 0 && status & TXE == 0 {
            (self.left, self.words[ISR]) = (self.left - 1, status | TXE);
            self.begin(Serial::Write(self.words[TXDR] as u8), io);
        }
    }

    fn status(&self) -> u32 {
        let is_sending = self.words[CR2] & (READS | START | STOP) == 0
            && self.words[ISR] & (BUSY | TXE | NACK) == BUSY | TXE;
        self.words[ISR] | flag(is_sending && self.left > 0, TXIS)
    }
}

impl Peripheral for I2c {
    fn advance(&mut self, io: &mut Io) {
        let Some((_, action)) = self.on_wire.take_if(|(due, _)| *due <= io.now) else { return };
        let (answer, words) = (io.serial(&self.name, action), &mut self.words);
        words[CR2] &= !flag(matches!(action, Serial::Start { .. }), START);
        match action {
            Serial::Stop => {
                (words[ISR], words[CR2]) =
                    (words[ISR] & !(BUSY | TC | TCR) | STOPPED, words[CR2] & !STOP)
            }
            Serial::Read => {
                (words[RXDR], words[ISR]) = (answer.unwrap_or(0xFF).into(), words[ISR] | RXNE)
            }
            _ if answer.is_none() => {
                (words[ISR], words[CR2]) = (words[ISR] | NACK, words[CR2] | STOP)
            }
            _ => {}
        }
        self.go_on(io);
    }

    fn peek(&self, offset: u32) -> u32 {
        if offset == ISR { self.status() } else { self.words[offset] }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == RXDR {
            self.words[ISR] &= !RXNE;
            self.go_on(io);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let words = &mut self.words;
        match offset {
            ISR => words[ISR] |= write.value & TXE,
            ICR => words[ISR] &= !(write.value & 0x3F38),
            TXDR => (words[TXDR], words[ISR]) = (write.value & 0xFF, words[ISR] & !TXE),
            RXDR => {}
            CR2 => {
                words[CR2] = write.over(words[CR2]) | words[CR2] & (START | STOP);
                if words[ISR] & TCR != 0 && field(write.value, 16, 8) != 0 {
                    (self.left, words[ISR]) = (field(write.value, 16, 8), words[ISR] & !TCR);
                }
                words[ISR] &= !flag(write.value & (START | STOP) != 0, TC);
            }
            _ => drop(words.store(offset, write)),
        }
        if words[CR1] & ENABLE == 0 {
            (words[ISR], words[CR2], self.on_wire) = (TXE, words[CR2] & !(START | STOP), None);
        }
        self.go_on(io);
    }

    fn reset(&mut self) {
        (self.words, self.on_wire) = (Words::new(&[(ISR, TXE)]), None);
    }

    fn outputs(&self) -> u32 {
        (self.status() & (self.words[CR1] & 0x7E | (self.words[CR1] & TC) << 1) != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.on_wire.map(|(due, _)| due)
    }
}

impl DmaClient for I2c {
    fn requests_dma(&self, line: DmaLine) -> bool {
        let (enable, status) = if line == DmaLine::Transmit { (14, TXIS) } else { (15, RXNE) };
        bit(self.words[CR1], enable) && self.status() & status != 0
    }
}

roles!(I2c: DmaClient);
