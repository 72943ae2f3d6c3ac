//! The window watchdog.

use super::common::SIZE;
use crate::catalogue::Bits;
use crate::model::{
    Io, KernelClock, Kind, Peripheral, ResetCause, Ticker, Watchdog, Words, Write, field, roles,
};
use crate::{Cycle, registers};

registers!(CR = 0x0, CFR = 0x4, SR = 0x8);

pub(super) const KIND: Kind = Kind {
    name: "stm32-wwdg",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| {
        Box::new(WatchdogTimer {
            clock: placed.clock(),
            prescaler: placed.fields("wwdg_v1/WWDG").bits("WDGTB"),
            words: Words::new(&[(CR, COUNT), (CFR, COUNT)]),
            ticker: Ticker::new(board.clock),
            tick: 0,
        })
    },
};

const ACTIVE: u32 = 0x80;
const COUNT: u32 = 0x7F;
/// The count of the early warning. The next resets the chip.
const LAST: u32 = 0x40;

struct WatchdogTimer {
    clock: KernelClock,
    prescaler: Bits,
    words: Words<3>,
    ticker: Ticker,
    tick: u64,
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let elapsed = (tick - std::mem::replace(&mut self.tick, tick)).min(COUNT.into()) as u32;
        if self.will_reset() {
            let count = (self.words[CR] & COUNT).saturating_sub(elapsed);
            self.words[CR] = ACTIVE | count;
            self.words[SR] |= u32::from(elapsed > 0 && count <= LAST);
            if count < LAST {
                io.reset(ResetCause::WindowWatchdog);
            }
        }
        self.ticker.set_rate(io.now, self.clock.hertz(io), 4096 << self.words.get(self.prescaler));
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CR if self.will_reset() && self.words[CR] & COUNT > self.words[CFR] & COUNT => {
                io.reset(ResetCause::WindowWatchdog)
            }
            CR => self.words[CR] = self.words[CR] & ACTIVE | write.value & 0xFF,
            SR => self.words[SR] = write.clear_zeros(self.words[SR]),
            _ => self.words[offset] = write.over(self.words[offset]),
        }
        self.advance(io);
    }

    fn outputs(&self) -> u32 {
        self.words[SR] & field(self.words[CFR], 9, 1)
    }

    fn next_event(&self) -> Option<Cycle> {
        let ticks = (self.words[CR] & COUNT).saturating_sub(LAST).max(1);
        self.will_reset().then(|| self.ticker.cycle_of(self.tick + u64::from(ticks)))
    }
}

impl Watchdog for WatchdogTimer {
    fn will_reset(&self) -> bool {
        self.words[CR] & ACTIVE != 0
    }
}

roles!(WatchdogTimer: Watchdog);
