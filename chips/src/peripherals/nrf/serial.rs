//! The I2C and SPI masters, which share their registers.

use std::collections::VecDeque;

use super::common::{Block, SIZE, time_of};
use crate::attached::Serial;
use crate::model::{Io, Kind, Peripheral, Placed, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_STARTRX = 0x000,
    TASKS_STARTTX = 0x008,
    TASKS_STOP = 0x014,
    TASKS_SUSPEND = 0x01C,
    TASKS_RESUME = 0x020,
    EVENTS_STOPPED = 0x104,
    EVENTS_RXDREADY = 0x108,
    EVENTS_TXDSENT = 0x11C,
    EVENTS_ERROR = 0x124,
    EVENTS_BB = 0x138,
    EVENTS_SUSPENDED = 0x148,
    ERRORSRC = 0x4C4,
    ENABLE = 0x500,
    RXD = 0x518,
    TXD = 0x51C,
    FREQUENCY = 0x524,
    ADDRESS = 0x588
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-serial",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Master::new(placed)),
};

const SPI: u32 = 1;
pub(super) const ADDRESS_NACK: u32 = 2;
pub(super) const DATA_NACK: u32 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    Addressing { read: bool },
    Sending,
    Receiving,
    Failed,
}

pub(super) struct Master {
    pub(super) name: String,
    pub(super) block: Block,
    phase: Phase,
    /// When the byte on the wire is done.
    due: Option<Cycle>,
    unsent: Option<u8>,
    received: VecDeque<u8>,
    suspended: bool,
    stops: bool,
}

impl Master {
    pub(super) fn new(placed: &Placed) -> Self {
        Self {
            name: placed.name.clone(),
            block: Block::new(placed, &[(FREQUENCY, 0x0400_0000)]),
            phase: Phase::Idle,
            due: None,
            unsent: None,
            received: VecDeque::new(),
            suspended: false,
            stops: false,
        }
    }

    pub(super) fn byte_time(&self, io: &Io) -> Cycle {
        time_of(9, self.block.settings[FREQUENCY].max(1 << 20), io)
    }

    fn start_byte(&mut self, io: &Io) {
        self.due = Some(io.now + self.byte_time(io));
    }

    /// Starts whatever can follow, once the wire is free.
    fn go_on(&mut self, io: &mut Io) {
        let has_byte = self.phase == Phase::Sending && self.unsent.is_some()
            || self.phase == Phase::Receiving && self.received.is_empty();
        if self.due.is_some() {
            return;
        }
        if self.stops && self.phase != Phase::Receiving {
            io.serial(&self.name, Serial::Stop);
            (self.phase, self.stops, self.suspended, self.unsent) =
                (Phase::Idle, false, false, None);
            self.block.fire(EVENTS_STOPPED, io);
        } else if has_byte && !self.suspended {
            self.block.fire(EVENTS_BB, io);
            self.suspended = self.block.has_short(0);
            self.stops |= self.block.has_short(1);
            self.start_byte(io);
        }
    }

    pub(super) fn fail(&mut self, cause: u32, io: &mut Io) {
        self.phase = Phase::Failed;
        self.block.settings[ERRORSRC] |= cause;
        self.block.fire(EVENTS_ERROR, io);
    }

    fn receive(&mut self, byte: Option<u8>, io: &mut Io) {
        self.received.push_back(byte.unwrap_or(0xFF));
        self.received.truncate(2);
        self.block.fire(EVENTS_RXDREADY, io);
    }
}

impl Peripheral for Master {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_none() {
            return;
        }
        match self.phase {
            Phase::Addressing { read } => match io.serial(
                &self.name,
                Serial::Start { address: self.block.settings[ADDRESS] as u8 & 0x7F, read },
            ) {
                Some(_) => self.phase = if read { Phase::Receiving } else { Phase::Sending },
                None => self.fail(ADDRESS_NACK, io),
            },
            Phase::Sending => {
                match io.serial(&self.name, Serial::Write(self.unsent.take().unwrap_or(0))) {
                    Some(_) => self.block.fire(EVENTS_TXDSENT, io),
                    None => self.fail(DATA_NACK, io),
                }
            }
            Phase::Receiving => {
                let byte = io.serial(&self.name, Serial::Read);
                self.receive(byte, io);
                self.phase = if self.stops { Phase::Idle } else { Phase::Receiving };
            }
            Phase::Idle | Phase::Failed => {}
        }
        if self.suspended {
            self.block.fire(EVENTS_SUSPENDED, io);
        }
        self.go_on(io);
    }

    fn peek(&self, offset: u32) -> u32 {
        self.received
            .front()
            .filter(|_| offset == RXD)
            .map_or(self.block.peek(offset), |&byte| byte.into())
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if offset == RXD && self.received.pop_front().is_some() {
            self.block.settings[RXD] = value;
            if !self.received.is_empty() {
                self.block.fire(EVENTS_RXDREADY, io);
            }
            self.go_on(io);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            ERRORSRC => self.block.settings[ERRORSRC] &= !write.value,
            _ if !self.block.write(offset, write) => {}
            TXD if self.block.settings[ENABLE] == SPI => {
                let byte = io.serial(&self.name, Serial::Exchange(write.value as u8));
                self.receive(byte, io);
            }
            TXD => self.unsent = Some(write.value as u8),
            TASKS_STARTRX | TASKS_STARTTX => {
                (self.phase, self.suspended, self.stops) =
                    (Phase::Addressing { read: offset == TASKS_STARTRX }, false, false);
                self.received.clear();
                self.start_byte(io);
            }
            TASKS_STOP => {
                self.stops = true;
                if self.phase == Phase::Receiving && self.due.is_none() {
                    self.phase = Phase::Idle;
                }
            }
            TASKS_SUSPEND | TASKS_RESUME => self.suspended = offset == TASKS_SUSPEND,
            ENABLE if write.value == 0 => {
                (self.phase, self.due, self.unsent, self.stops) = (Phase::Idle, None, None, false)
            }
            _ => {}
        }
        self.go_on(io);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

roles!(Master);
