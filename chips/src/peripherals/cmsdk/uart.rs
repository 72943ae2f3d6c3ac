//! The APB UART. It sends at once. Outputs: receive, transmit.

use crate::model::{Io, Kind, Peripheral, Receiver, SerialPort, Transmitter, Write, flag, roles};
use crate::{Cycle, registers};

registers!(DATA = 0x00, STATE = 0x04, CTRL = 0x08, INTSTATUS = 0x0C, BAUDDIV = 0x10);

pub(crate) const KIND: Kind = Kind {
    name: "cmsdk-uart",
    size: 0x1000,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Uart {
            transmitter: Transmitter::new(placed),
            receiver: Receiver::new(placed.entry.console),
            ..Uart::default()
        })
    },
};

/// The bits of STATE, of the enables in CTRL, and of INTSTATUS.
const TX: u32 = 1;
const RX: u32 = 2;
/// The interrupt enables in CTRL lie this far above the enables.
const INTERRUPT_SHIFT: u32 = 2;
const SMALLEST_DIVIDER: u32 = 16;
const BITS_PER_CHARACTER: Cycle = 10;

#[derive(Default)]
struct Uart {
    transmitter: Transmitter,
    receiver: Receiver,
    control: u32,
    interrupts: u32,
    divider: u32,
}

impl Uart {
    fn raise(&mut self, interrupt: u32) {
        self.interrupts |= self.control >> INTERRUPT_SHIFT & interrupt;
    }

    fn listen(&mut self, now: Cycle) {
        let character_time = BITS_PER_CHARACTER * Cycle::from(self.divider.max(SMALLEST_DIVIDER));
        self.receiver.listen(self.control & RX != 0, character_time, now);
    }
}

impl Peripheral for Uart {
    fn advance(&mut self, io: &mut Io) {
        if self.receiver.advance(io) {
            self.raise(RX);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            DATA => self.receiver.byte.into(),
            STATE => flag(self.receiver.full, RX),
            CTRL => self.control,
            INTSTATUS => self.interrupts,
            BAUDDIV => self.divider,
            _ => 0,
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == DATA {
            self.receiver.take(io);
            self.listen(io.now);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            DATA if self.control & TX != 0 => {
                self.transmitter.send(write.value as u8, io);
                self.raise(TX);
            }
            CTRL => self.control = write.over(self.control) & 0x7F,
            INTSTATUS => self.interrupts &= !write.value,
            BAUDDIV => self.divider = write.over(self.divider) & 0xF_FFFF,
            _ => {}
        }
        self.listen(io.now);
    }

    fn outputs(&self) -> u32 {
        flag(self.interrupts & RX != 0, 1) | flag(self.interrupts & TX != 0, 2)
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }
}

impl SerialPort for Uart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io.now);
    }
}

roles!(Uart: SerialPort);
