//! The independent watchdog, with its window. Its `clock` is that of the internal low-speed oscillator.

use super::common::{SIZE, lsi_hertz, series};
use crate::model::{Io, Kind, Peripheral, ResetCause, Watchdog, Words, Write, flag, roles};
use crate::{Cycle, registers};

registers!(KR = 0x0, PR = 0x4, RLR = 0x8, SR = 0xC);

pub(super) const KIND: Kind = Kind {
    name: "stm32-iwdg",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        Box::new(WatchdogTimer {
            hertz: placed.entry.clock.unwrap_or(lsi_hertz(series(chip))),
            is_latest: placed.block("iwdg_v1/IWDG") == "iwdg_v3/IWDG",
            words: Words::new(&[(RLR, 0xFFF), (WINR, 0xFFF)]),
            unlocked: false,
            due: None,
        })
    },
};

const WINR: u32 = 0x10;
const IS_ON: u32 = 1 << 8;
const UNLOCK: u32 = 0x5555;
const RELOAD: u32 = 0xAAAA;
const START: u32 = 0xCCCC;

struct WatchdogTimer {
    hertz: u32,
    /// The latest version has two more prescalers, and says when it is on.
    is_latest: bool,
    words: Words<6>,
    unlocked: bool,
    due: Option<Cycle>,
}

impl WatchdogTimer {
    /// The time from a count down to the reset.
    fn time_from(&self, register: u32, io: &Io) -> Cycle {
        let prescaler = 4 << self.words[PR].min(if self.is_latest { 8 } else { 6 });
        io.cycles((u64::from(self.words[register]) + 1) * prescaler, self.hertz)
    }

    fn reload(&mut self, io: &Io) {
        self.due = Some(io.now + self.time_from(RLR, io));
    }
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        if self.due.take_if(|due| *due <= io.now).is_some() {
            io.reset(ResetCause::Watchdog);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset] | flag(offset == SR && self.is_latest && self.due.is_some(), IS_ON)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let key = write.value & 0xFFFF;
        let is_early = self.words[WINR] < 0xFFF
            && self.due.is_some_and(|due| due - io.now > self.time_from(WINR, io));
        match offset {
            KR if key == RELOAD && is_early => io.reset(ResetCause::Watchdog),
            KR if key == START || key == RELOAD && self.due.is_some() => self.reload(io),
            PR if self.unlocked => self.words[PR] = key & if self.is_latest { 15 } else { 7 },
            RLR | WINR if self.unlocked => self.words[offset] = key & 0xFFF,
            _ => {}
        }
        if offset == KR {
            self.unlocked = key == UNLOCK;
        } else if offset == WINR && self.due.is_some() {
            self.reload(io);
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
