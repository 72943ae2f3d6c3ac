//! The radio, in silent air: a packet is sent to nobody, none arrives, and the channel is always clear.

use super::common::{Block, HERTZ, SIZE};
use crate::model::{Io, Kind, Peripheral, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_TXEN = 0x000,
    TASKS_RXEN = 0x004,
    TASKS_START = 0x008,
    TASKS_STOP = 0x00C,
    TASKS_DISABLE = 0x010,
    TASKS_RSSISTART = 0x014,
    EVENTS_READY = 0x100,
    EVENTS_ADDRESS = 0x104,
    EVENTS_PAYLOAD = 0x108,
    EVENTS_END = 0x10C,
    EVENTS_DISABLED = 0x110,
    EVENTS_RSSIEND = 0x11C,
    RSSISAMPLE = 0x548,
    STATE = 0x550,
    POWER = 0xFFC
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-radio",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Radio {
            block: Block::new(placed, &[(RSSISAMPLE, NOISE_FLOOR), (POWER, 1)]),
            due: None,
        })
    },
};

/// Only the chips for IEEE 802.15.4 have these.
const TASKS_EDSTART: u32 = 0x024;
const TASKS_CCASTART: u32 = 0x02C;
const EVENTS_EDEND: u32 = 0x13C;
const EVENTS_CCAIDLE: u32 = 0x144;
const EVENTS_TXREADY: u32 = 0x154;
const EVENTS_RXREADY: u32 = 0x158;
const EVENTS_PHYEND: u32 = 0x16C;

/// The states. Each but the first has this bit while it is the transmitter's.
const DISABLED: u32 = 0;
const RAMPING: u32 = 1;
const IDLE: u32 = 2;
const ACTIVE: u32 = 3;
const DISABLING: u32 = 4;
const TRANSMITTER: u32 = 8;
/// In −dBm.
const NOISE_FLOOR: u32 = 100;
/// Every packet takes as long as one of 32 bytes at 1 Mbit/s.
const PACKET_MICROSECONDS: u64 = 256;
const RAMP_MICROSECONDS: u64 = 130;
const DISABLE_MICROSECONDS: u64 = 6;

/// Each shortcut's bit, its event and its task.
const SHORTCUTS: [(u32, u32, u32); 14] = [
    (0, EVENTS_READY, TASKS_START),
    (1, EVENTS_END, TASKS_DISABLE),
    (2, EVENTS_DISABLED, TASKS_TXEN),
    (3, EVENTS_DISABLED, TASKS_RXEN),
    (5, EVENTS_END, TASKS_START),
    (11, EVENTS_RXREADY, TASKS_CCASTART),
    (12, EVENTS_CCAIDLE, TASKS_TXEN),
    (15, EVENTS_READY, TASKS_EDSTART),
    (16, EVENTS_EDEND, TASKS_DISABLE),
    (17, EVENTS_CCAIDLE, TASKS_STOP),
    (18, EVENTS_TXREADY, TASKS_START),
    (19, EVENTS_RXREADY, TASKS_START),
    (20, EVENTS_PHYEND, TASKS_DISABLE),
    (21, EVENTS_PHYEND, TASKS_START),
];

struct Radio {
    block: Block,
    /// When the state ends by itself.
    due: Option<Cycle>,
}

impl Radio {
    fn enter(&mut self, state: u32, microseconds: Option<u64>, io: &Io) {
        self.block.settings[STATE] = state;
        self.due = microseconds.map(|time| io.now + io.cycles(16 * time, HERTZ));
    }

    fn fire(&mut self, events: &[u32], io: &mut Io) {
        events.iter().for_each(|&event| self.block.fire(event, io));
        for (short, event, task) in SHORTCUTS {
            if events.contains(&event) && self.block.has_short(short) {
                self.trigger(task, io);
            }
        }
    }

    fn trigger(&mut self, task: u32, io: &mut Io) {
        let side = self.block.settings[STATE] & TRANSMITTER;
        match (task, self.block.settings[STATE] & !TRANSMITTER) {
            (TASKS_TXEN, _) => self.enter(TRANSMITTER | RAMPING, Some(RAMP_MICROSECONDS), io),
            (TASKS_RXEN, _) => self.enter(RAMPING, Some(RAMP_MICROSECONDS), io),
            (TASKS_START, IDLE) => {
                self.enter(side | ACTIVE, (side != 0).then_some(PACKET_MICROSECONDS), io)
            }
            (TASKS_STOP, ACTIVE) => self.enter(side | IDLE, None, io),
            (TASKS_DISABLE, _) => self.enter(side | DISABLING, Some(DISABLE_MICROSECONDS), io),
            (TASKS_RSSISTART, _) => self.fire(&[EVENTS_RSSIEND], io),
            (TASKS_EDSTART, _) => self.fire(&[EVENTS_EDEND], io),
            (TASKS_CCASTART, _) => self.fire(&[EVENTS_CCAIDLE], io),
            _ => {}
        }
    }
}

impl Peripheral for Radio {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_none() {
            return;
        }
        let side = self.block.settings[STATE] & TRANSMITTER;
        let (next, events): (_, &[u32]) = match self.block.settings[STATE] & !TRANSMITTER {
            RAMPING if side == 0 => (IDLE, &[EVENTS_READY, EVENTS_RXREADY]),
            RAMPING => (side | IDLE, &[EVENTS_READY, EVENTS_TXREADY]),
            ACTIVE => (side | IDLE, &[EVENTS_ADDRESS, EVENTS_PAYLOAD, EVENTS_END, EVENTS_PHYEND]),
            _ => (DISABLED, &[EVENTS_DISABLED]),
        };
        self.enter(next, None, io);
        self.fire(events, io);
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if matches!(offset, STATE | RSSISAMPLE) || !self.block.write(offset, write) => {}
            POWER if write.value == 0 => self.enter(DISABLED, None, io),
            _ => self.trigger(offset, io),
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

roles!(Radio);
