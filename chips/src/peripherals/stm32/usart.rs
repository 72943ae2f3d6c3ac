//! A USART, in asynchronous mode. It sends at once.

use super::common::{SIZE, bus_of};
use crate::model::{
    DmaClient, Io, Kind, Peripheral, Receiver, SerialPort, Words, Write, flag, roles,
};
use crate::{Cycle, registers};

registers!(SR = 0x00, DR = 0x04, BRR = 0x08, CR1 = 0x0C, CR2 = 0x10, CR3 = 0x14, GTPR = 0x18);

pub(super) const KIND: Kind = Kind {
    name: "stm32-usart",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        let (console, words) = (placed.entry.console, Words::new(&[(SR, TXE | TC)]));
        Box::new(Usart {
            console,
            bus: bus_of(placed),
            receiver: Receiver::new(console),
            words,
            has_received: false,
        })
    },
};

/// The flags of SR. Their interrupt enables have the same bits in CR1.
const IDLE: u32 = 1 << 4;
const RXNE: u32 = 1 << 5;
const TC: u32 = 1 << 6;
const TXE: u32 = 1 << 7;
const RECEIVES: u32 = 1 << 13 | 1 << 2;
const SENDS: u32 = 1 << 13 | 1 << 3;
const DMA_RECEIVES: u32 = 1 << 6;
const DMA_SENDS: u32 = 1 << 7;

struct Usart {
    console: bool,
    bus: usize,
    receiver: Receiver,
    words: Words<7>,
    /// Whether a byte has come since the line was last idle.
    has_received: bool,
}

impl Usart {
    fn listen(&mut self, io: &Io) {
        let character_time =
            io.cycles(10 * u64::from(self.words[BRR].max(16)), io.links.clocks.buses[self.bus]);
        self.receiver.listen(self.words[CR1] & RECEIVES == RECEIVES, character_time, io.now);
    }
}

impl Peripheral for Usart {
    fn advance(&mut self, io: &mut Io) {
        self.has_received |= self.receiver.advance(io);
        self.words[SR] |=
            flag(self.receiver.overdue && std::mem::take(&mut self.has_received), IDLE);
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            SR => self.words[SR] | flag(self.receiver.full, RXNE),
            DR => self.receiver.byte.into(),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == DR {
            self.receiver.take(io);
            self.words[SR] &= !IDLE;
            self.listen(io);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            SR => {
                self.words[SR] = write.clear_zeros(self.words[SR]) | self.words[SR] & !TC;
                self.receiver.full &= write.clear_zeros(RXNE) != 0;
            }
            DR => {
                if self.console && self.words[CR1] & SENDS == SENDS {
                    io.console.write(&[write.value as u8]);
                }
                self.words[SR] |= TC;
            }
            _ => self.words[offset] = write.over(self.words[offset]) & 0xFFFF,
        }
        self.listen(io);
    }

    fn reset(&mut self) {
        self.words = Words::new(&[(SR, TXE | TC)]);
    }

    fn outputs(&self) -> u32 {
        (self.peek(SR) & self.words[CR1] & (IDLE | RXNE | TC | TXE) != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }
}

impl DmaClient for Usart {
    fn requests_dma(&self, write: bool) -> bool {
        self.words[CR3] & if write { DMA_SENDS } else { flag(self.receiver.full, DMA_RECEIVES) }
            != 0
    }
}

impl SerialPort for Usart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io);
    }
}

roles!(Usart: DmaClient, SerialPort);
