//! CLOCK and POWER. Each oscillator starts at once. A pin that is sensed ends System OFF.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Listener, Peripheral, ResetCause, Signal, Write, roles};
use crate::registers;

registers!(
    TASKS_HFCLKSTART = 0x000,
    TASKS_HFCLKSTOP = 0x004,
    TASKS_LFCLKSTART = 0x008,
    TASKS_LFCLKSTOP = 0x00C,
    TASKS_CAL = 0x010,
    EVENTS_HFCLKSTARTED = 0x100,
    EVENTS_LFCLKSTARTED = 0x104,
    EVENTS_DONE = 0x10C,
    RESETREAS = 0x400,
    HFCLKSTAT = 0x40C,
    LFCLKSTAT = 0x418,
    LFCLKSRC = 0x518,
    GPREGRET = 0x51C
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-clock",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Clock { block: Block::new(placed, &[(HFCLKSTAT, RUNNING)]), is_new: true })
    },
};

const HFCLKRUN: u32 = 0x408;
const LFCLKRUN: u32 = 0x414;
const LFCLKSRCCOPY: u32 = 0x41C;
const SYSTEMOFF: u32 = 0x500;
const GPREGRET2: u32 = 0x520;
const RUNNING: u32 = 1 << 16;

struct Clock {
    block: Block,
    is_new: bool,
}

impl Peripheral for Clock {
    fn advance(&mut self, io: &mut Io) {
        if std::mem::take(&mut self.is_new) {
            self.block.settings[RESETREAS] |= match io.links.last_reset {
                ResetCause::PowerOn => 0,
                ResetCause::WakeUp => 1 << 16,
                ResetCause::Software => 4,
                ResetCause::Watchdog | ResetCause::WindowWatchdog => 2,
            };
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        let settings = &self.block.settings;
        match offset {
            HFCLKRUN => settings[HFCLKSTAT] & 1,
            LFCLKRUN => settings[LFCLKSTAT] >> 16,
            LFCLKSRCCOPY => settings[LFCLKSTAT] & 3,
            _ => self.block.peek(offset),
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let block = &mut self.block;
        match offset {
            RESETREAS => block.settings[RESETREAS] &= !write.value,
            _ if !block.write(offset, write) => {}
            TASKS_HFCLKSTART => {
                block.settings[HFCLKSTAT] = RUNNING | 1;
                block.fire(EVENTS_HFCLKSTARTED, io);
            }
            TASKS_LFCLKSTART => {
                block.settings[LFCLKSTAT] = RUNNING | block.settings[LFCLKSRC] & 3;
                block.fire(EVENTS_LFCLKSTARTED, io);
            }
            TASKS_HFCLKSTOP => block.settings[HFCLKSTAT] = RUNNING,
            TASKS_LFCLKSTOP => block.settings[LFCLKSTAT] = 0,
            SYSTEMOFF if write.value & 1 != 0 => io.links.is_powered_down = true,
            TASKS_CAL => block.fire(EVENTS_DONE, io),
            _ => {}
        }
    }

    fn inherit(&mut self, old: &dyn Peripheral) {
        for offset in [RESETREAS, GPREGRET, GPREGRET2] {
            self.block.settings[offset] = old.peek(offset);
        }
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Listener for Clock {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::Sensed)
    }

    fn on_signal(&mut self, _signal: &Signal, io: &mut Io) {
        if io.links.is_powered_down {
            io.reset(ResetCause::WakeUp);
        }
    }
}

roles!(Clock: Listener);
