//! The watchdog. It resets the chip two ticks after its event.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Peripheral, ResetCause, Watchdog, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_START = 0x000,
    EVENTS_TIMEOUT = 0x100,
    RUNSTATUS = 0x400,
    REQSTATUS = 0x404,
    CRV = 0x504,
    RREN = 0x508,
    RR0 = 0x600
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-watchdog",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(WatchdogTimer {
            block: Block::new(placed, &[(REQSTATUS, 1), (CRV, u32::MAX), (RREN, 1)]),
            due: None,
            has_run_out: false,
        })
    },
};

const HERTZ: u32 = 32_768;
const RELOAD_KEY: u32 = 0x6E52_4635;

struct WatchdogTimer {
    block: Block,
    due: Option<Cycle>,
    has_run_out: bool,
}

impl WatchdogTimer {
    fn reload(&mut self, io: &Io) {
        let settings = &mut self.block.settings;
        (settings[RUNSTATUS], settings[REQSTATUS]) = (1, settings[RREN]);
        self.due = Some(io.now + io.cycles(u64::from(settings[CRV]) + 1, HERTZ));
    }
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        let Some(due) = self.due.take_if(|due| *due <= io.now) else { return };
        if std::mem::replace(&mut self.has_run_out, true) {
            return io.reset(ResetCause::Watchdog);
        }
        self.block.fire(EVENTS_TIMEOUT, io);
        self.due = Some(due + io.cycles(2, HERTZ));
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CRV | RREN if self.due.is_some() => {}
            RR0..0x620 if write.value == RELOAD_KEY && self.due.is_some() && !self.has_run_out => {
                self.block.settings[REQSTATUS] &= !(1 << ((offset - RR0) / 4));
                if self.block.settings[REQSTATUS] == 0 {
                    self.reload(io);
                }
            }
            _ if !self.block.write(offset, write) => {}
            TASKS_START if self.due.is_none() => self.reload(io),
            _ => {}
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Watchdog for WatchdogTimer {
    fn will_reset(&self) -> bool {
        self.due.is_some()
    }
}

roles!(WatchdogTimer: Watchdog);
