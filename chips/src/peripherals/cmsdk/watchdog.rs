//! The APB watchdog. It interrupts when it first runs out, and resets the chip the second time.

use crate::model::{Countdown, Io, Kind, Peripheral, ResetCause, Watchdog, Write, roles};
use crate::{Cycle, registers};

registers!(
    LOAD = 0x00,
    VALUE = 0x04,
    CONTROL = 0x08,
    INTCLR = 0x0C,
    RIS = 0x10,
    MIS = 0x14,
    LOCK = 0xC00
);

pub(crate) const KIND: Kind = Kind {
    name: "cmsdk-watchdog",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, _| {
        Box::new(WatchdogTimer {
            counter: Countdown::stopped_at(u32::MAX),
            control: 0,
            raised: false,
            locked: false,
        })
    },
};

const INTERRUPT_ENABLE: u32 = 1;
const RESET_ENABLE: u32 = 2;
const UNLOCK_KEY: u32 = 0x1ACC_E551;

struct WatchdogTimer {
    counter: Countdown,
    control: u32,
    raised: bool,
    locked: bool,
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        if self.counter.advance(io.now) {
            if self.raised && self.will_reset() {
                io.reset(ResetCause::Watchdog);
            }
            self.raised = true;
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            LOAD => self.counter.reload,
            VALUE => self.counter.value,
            CONTROL => self.control,
            RIS => self.raised.into(),
            MIS => self.outputs(),
            LOCK => self.locked.into(),
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let (counter, value) = (&mut self.counter, write.value);
        match offset {
            LOCK => self.locked = value != UNLOCK_KEY,
            _ if self.locked => {}
            LOAD => (counter.reload, counter.value) = (value.max(1), value.max(1)),
            CONTROL => {
                if !counter.running {
                    counter.value = counter.reload;
                }
                (self.control, counter.running) = (value & 3, value & INTERRUPT_ENABLE != 0);
            }
            INTCLR => (self.raised, counter.value) = (false, counter.reload),
            _ => {}
        }
    }

    fn outputs(&self) -> u32 {
        (self.raised && self.counter.running).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.counter.next_zero().filter(|_| !self.raised || self.will_reset())
    }
}

impl Watchdog for WatchdogTimer {
    fn will_reset(&self) -> bool {
        self.counter.running && self.control & RESET_ENABLE != 0
    }
}

roles!(WatchdogTimer: Watchdog);
