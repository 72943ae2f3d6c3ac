//! The UART. It sends at once.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Peripheral, Receiver, SerialPort, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_STARTRX = 0x000,
    TASKS_STOPRX = 0x004,
    TASKS_STARTTX = 0x008,
    TASKS_STOPTX = 0x00C,
    EVENTS_RXDRDY = 0x108,
    EVENTS_TXDRDY = 0x11C,
    EVENTS_RXTO = 0x144,
    ENABLE = 0x500,
    RXD = 0x518,
    TXD = 0x51C,
    BAUDRATE = 0x524
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-uart",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        let console = placed.entry.console;
        Box::new(Uart {
            block: Block::new(placed, &[]),
            console,
            receiver: Receiver::new(console),
            receives: false,
            sends: false,
        })
    },
};

/// BAUDRATE is a fraction of the clock, in 32 bits. This is 9600 baud.
const DEFAULT_RATE: u32 = 0x0027_5000;

struct Uart {
    block: Block,
    console: bool,
    receiver: Receiver,
    receives: bool,
    sends: bool,
}

impl Uart {
    fn listen(&mut self, now: Cycle) {
        let rate =
            Some(self.block.settings[BAUDRATE]).filter(|&rate| rate != 0).unwrap_or(DEFAULT_RATE);
        self.receiver.listen(
            self.receives && self.block.settings[ENABLE] != 0,
            (10 << 32) / Cycle::from(rate),
            now,
        );
    }
}

impl Peripheral for Uart {
    fn advance(&mut self, io: &mut Io) {
        if self.receiver.advance(io) {
            self.block.settings[RXD] = self.receiver.byte.into();
            self.block.fire(EVENTS_RXDRDY, io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == RXD {
            self.receiver.take(io);
            self.listen(io.now);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if !self.block.write(offset, write) => {}
            TASKS_STARTRX => self.receives = true,
            TASKS_STOPRX => {
                self.receives = false;
                self.block.fire(EVENTS_RXTO, io);
            }
            TASKS_STARTTX | TASKS_STOPTX => self.sends = offset == TASKS_STARTTX,
            TXD if self.sends => {
                if self.console && self.block.settings[ENABLE] != 0 {
                    io.console.write(&[write.value as u8]);
                }
                self.block.fire(EVENTS_TXDRDY, io);
            }
            _ => {}
        }
        self.listen(io.now);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl SerialPort for Uart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io.now);
    }
}

roles!(Uart: SerialPort);
