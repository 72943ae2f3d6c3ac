//! The independent watchdog. Its `clock` is that of the internal low-speed oscillator.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, ResetCause, Watchdog, Words, Write, roles};
use crate::{Cycle, registers};

registers!(KR = 0x0, PR = 0x4, RLR = 0x8, SR = 0xC);

pub(super) const KIND: Kind = Kind {
    name: "stm32-iwdg",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        let (hertz, words) = (placed.entry.clock.unwrap_or(32_000), Words::new(&[(RLR, 0xFFF)]));
        Box::new(WatchdogTimer { hertz, words, unlocked: false, due: None })
    },
};

const UNLOCK: u32 = 0x5555;
const RELOAD: u32 = 0xAAAA;
const START: u32 = 0xCCCC;

struct WatchdogTimer {
    hertz: u32,
    words: Words<3>,
    unlocked: bool,
    due: Option<Cycle>,
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_some() {
            io.reset(ResetCause::Watchdog);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let key = write.value & 0xFFFF;
        if offset != KR && self.unlocked {
            self.words[offset] = write.value & if offset == PR { 7 } else { 0xFFF };
        } else if offset == KR {
            self.unlocked = key == UNLOCK;
            if key == START || key == RELOAD && self.due.is_some() {
                let ticks = (u64::from(self.words[RLR]) + 1) * (4 << self.words[PR].min(6));
                self.due = Some(io.now + io.cycles(ticks, self.hertz));
            }
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl Watchdog for WatchdogTimer {
    fn will_reset(&self) -> bool {
        self.due.is_some()
    }
}

roles!(WatchdogTimer: Watchdog);
