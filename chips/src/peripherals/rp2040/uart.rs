//! Arm's PL011 UART, with its FIFO and its DMA requests. It sends at once.

use super::common::{SIZE, cleared_by};
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Receiver, SerialPort, Transmitter,
    Words, Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    UARTDR = 0x00,
    UARTFR = 0x18,
    UARTIBRD = 0x24,
    UARTFBRD = 0x28,
    UARTLCR_H = 0x2C,
    UARTCR = 0x30,
    UARTIFLS = 0x34,
    UARTIMSC = 0x38,
    UARTRIS = 0x3C,
    UARTMIS = 0x40,
    UARTICR = 0x44,
    UARTDMACR = 0x48
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-uart",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Uart {
            transmitter: Transmitter::new(placed),
            clock: placed.clock(),
            receiver: Receiver::new(placed.entry.console),
            words: Words::new(RESET_VALUES),
            has_received: false,
        })
    },
};

const RESET_VALUES: &[(u32, u32)] = &[(UARTCR, 0x300), (UARTIFLS, 0x12)];
const RECEIVE_STATUS: u32 = 0x04;
const FIFO_BYTES: usize = 32;
const SENDS: u32 = 1 | 1 << 8;
const RECEIVES: u32 = 1 | 1 << 9;
const RX_EMPTY: u32 = 1 << 4;
const RX_FULL: u32 = 1 << 6;
const TX_EMPTY: u32 = 1 << 7;
const RX_INTERRUPT: u32 = 1 << 4;
const TX_INTERRUPT: u32 = 1 << 5;
const TIMEOUT: u32 = 1 << 6;

struct Uart {
    transmitter: Transmitter,
    clock: KernelClock,
    receiver: Receiver,
    words: Words<0x13>,
    /// Whether a byte has come since the last timeout.
    has_received: bool,
}

impl Uart {
    fn has_fifo(&self) -> bool {
        bit(self.words[UARTLCR_H], 4)
    }

    fn listen(&mut self, io: &Io) {
        // The FIFO only fills for firmware that waits for its level.
        let fills = self.has_fifo()
            && self.words[UARTIMSC] & RX_INTERRUPT != 0
            && !bit(self.words[UARTDMACR], 0);
        self.receiver.room_behind = if fills { FIFO_BYTES - 1 } else { 0 };
        let sixty_fourths =
            64 * field(self.words[UARTIBRD], 0, 16).max(1) + field(self.words[UARTFBRD], 0, 6);
        let character_time = self.clock.cycles(u64::from(sixty_fourths) * 160 / 64, io);
        self.receiver.listen(self.words[UARTCR] & RECEIVES == RECEIVES, character_time, io.now);
    }

    fn interrupts(&self) -> u32 {
        let threshold = if self.has_fifo() {
            [4, 8, 16, 24, 28][field(self.words[UARTIFLS], 3, 3).min(4) as usize]
        } else {
            1
        };
        self.words[UARTRIS] | flag(self.receiver.level() >= threshold, RX_INTERRUPT)
    }
}

impl Peripheral for Uart {
    fn advance(&mut self, io: &mut Io) {
        self.has_received |= self.receiver.advance(io);
        let has_paused = self.receiver.overdue || self.receiver.room_behind == 0;
        self.words[UARTRIS] |= flag(
            has_paused && std::mem::take(&mut self.has_received) && self.receiver.full,
            TIMEOUT,
        );
    }

    fn peek(&self, offset: u32) -> u32 {
        let level = self.receiver.level();
        match offset {
            UARTDR => self.receiver.byte.into(),
            UARTFR => {
                TX_EMPTY
                    | flag(level == 0, RX_EMPTY)
                    | flag(level == if self.has_fifo() { FIFO_BYTES } else { 1 }, RX_FULL)
            }
            UARTRIS => self.interrupts(),
            UARTMIS => self.interrupts() & self.words[UARTIMSC],
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if offset == UARTDR {
            self.receiver.take(io);
            self.words[UARTRIS] &= !flag(!self.receiver.full, TIMEOUT);
            self.listen(io);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            UARTDR => {
                if self.words[UARTCR] & SENDS == SENDS {
                    self.transmitter.send(write.value as u8, io);
                }
                self.words[UARTRIS] |= TX_INTERRUPT;
            }
            UARTICR => self.words[UARTRIS] &= !cleared_by(write),
            UARTRIS | RECEIVE_STATUS => {}
            _ => drop(self.words.store(offset, write)),
        }
        self.listen(io);
    }

    fn reset(&mut self) {
        self.words = Words::new(RESET_VALUES);
    }

    fn outputs(&self) -> u32 {
        (self.peek(UARTMIS) != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }
}

impl DmaClient for Uart {
    fn requests_dma(&self, line: DmaLine) -> bool {
        if line == DmaLine::Transmit {
            bit(self.words[UARTDMACR], 1)
        } else {
            bit(self.words[UARTDMACR], 0) && self.receiver.full
        }
    }
}

impl SerialPort for Uart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io);
    }
}

roles!(Uart: DmaClient, SerialPort);
