//! Arm's PL011 UART, without FIFOs. It sends at once, and as under QEMU even when it is off.

use crate::model::{
    Io, Kind, Peripheral, Receiver, SerialPort, Transmitter, Words, Write, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    DR = 0x00,
    FR = 0x18,
    IBRD = 0x24,
    CTL = 0x30,
    IM = 0x38,
    RIS = 0x3C,
    MIS = 0x40,
    ICR = 0x44
);

pub(super) const KIND: Kind = Kind {
    name: "pl011",
    size: 0x1000,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Uart {
            transmitter: Transmitter::new(placed),
            receiver: Receiver::new(placed.entry.console),
            words: Words::new(&[(CTL, 0x300)]),
        })
    },
};

const RX_EMPTY: u32 = 1 << 4;
const RX_FULL: u32 = 1 << 6;
const TX_EMPTY: u32 = 1 << 7;
const RX_INTERRUPT: u32 = 1 << 4;
const TX_INTERRUPT: u32 = 1 << 5;

struct Uart {
    transmitter: Transmitter,
    receiver: Receiver,
    words: Words<0x12>,
}

impl Uart {
    /// Firmware that was written for QEMU may poll it without turning it on.
    fn listen(&mut self, is_polled: bool, io: &Io) {
        let character_time =
            io.cycles(160 * u64::from(self.words[IBRD].max(1)), io.links.clocks.core);
        self.words[CTL] |= u32::from(is_polled);
        self.receiver.listen(self.words[CTL] & 0x201 == 0x201, character_time, io.now);
    }
}

impl Peripheral for Uart {
    fn advance(&mut self, io: &mut Io) {
        self.words[RIS] |= flag(self.receiver.advance(io), RX_INTERRUPT);
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            DR => self.receiver.byte.into(),
            FR => TX_EMPTY | if self.receiver.full { RX_FULL } else { RX_EMPTY },
            MIS => self.words[RIS] & self.words[IM],
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == DR {
            self.receiver.take(io);
            self.words[RIS] &= !RX_INTERRUPT;
        }
        self.listen(offset == FR, io);
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            DR => {
                self.transmitter.send(write.value as u8, io);
                self.words[RIS] |= TX_INTERRUPT;
            }
            ICR => self.words[RIS] &= !write.value,
            RIS => {}
            _ => self.words[offset] = write.over(self.words[offset]),
        }
        self.listen(false, io);
    }

    fn outputs(&self) -> u32 {
        (self.peek(MIS) != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }
}

impl SerialPort for Uart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(false, io);
    }
}

roles!(Uart: SerialPort);
