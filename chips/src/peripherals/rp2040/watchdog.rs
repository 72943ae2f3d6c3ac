//! The watchdog, with its scratch registers and the tick that also drives the timer.

use super::common::{SIZE, TICK as TICK_ADDRESS};
use crate::model::{
    Io, KernelClock, Kind, Peripheral, ResetCause, Signal, Ticker, Watchdog, Words, Write, bit,
    flag, roles,
};
use crate::{Cycle, registers};

registers!(CTRL = 0x00, LOAD = 0x04, REASON = 0x08, SCRATCH0 = 0x0C, TICK = 0x2C);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-watchdog",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        let words = Words::new(&[(CTRL, 0x0700_0000), (TICK, 0x200)]);
        Box::new(WatchdogTimer {
            clock: placed.clock(),
            words,
            ticker: Ticker::new(chip.clock),
            tick: 0,
            count: 0,
            cause: 0,
        })
    },
};

const COUNT: u32 = 0xFF_FFFF;
const ENABLE: u32 = 30;
const TRIGGER: u32 = 31;
const TIMED_OUT: u32 = 1;
const FORCED: u32 = 2;
/// An unused offset, at which the watchdog keeps the value that REASON will have after a reset.
const NEXT_REASON: u32 = 0x30;

struct WatchdogTimer {
    clock: KernelClock,
    words: Words<12>,
    ticker: Ticker,
    tick: u64,
    /// It loses 2 at each tick, as erratum RP2040-E1 says.
    count: u64,
    cause: u32,
}

impl WatchdogTimer {
    fn reset_chip(&mut self, cause: u32, io: &mut Io) {
        self.cause = cause;
        io.reset(ResetCause::Watchdog);
    }
}

impl Peripheral for WatchdogTimer {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let elapsed = tick - std::mem::replace(&mut self.tick, tick);
        if self.will_reset() && elapsed > 0 {
            self.count = self.count.saturating_sub(2 * elapsed);
            if self.count == 0 {
                self.reset_chip(TIMED_OUT, io);
            }
        }
        self.ticker.set_rate(io.now, self.clock.hertz(io), 1);
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            CTRL => self.words[CTRL] & !COUNT | self.count as u32,
            TICK => self.words[TICK] | flag(bit(self.words[TICK], 9), 1 << 10),
            NEXT_REASON => self.cause,
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CTRL if bit(write.value, TRIGGER) => self.reset_chip(FORCED, io),
            LOAD => self.count = (write.value & COUNT).into(),
            REASON => {}
            TICK => io.signal(Signal::Setting(TICK_ADDRESS, self.words.store(TICK, write))),
            _ => drop(self.words.store(offset, write)),
        }
    }

    fn inherit(&mut self, old: &dyn Peripheral) {
        (SCRATCH0..TICK).step_by(4).for_each(|offset| self.words[offset] = old.peek(offset));
        self.words[REASON] = old.peek(NEXT_REASON);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.will_reset().then(|| self.ticker.cycle_of(self.tick + self.count.div_ceil(2).max(1)))
    }
}

impl Watchdog for WatchdogTimer {
    fn will_reset(&self) -> bool {
        bit(self.words[CTRL], ENABLE)
    }
}

roles!(WatchdogTimer: Watchdog);
