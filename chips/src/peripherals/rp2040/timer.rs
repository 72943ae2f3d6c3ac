//! The 64-bit timer, with an output for each of its four alarms.

use super::common::{SIZE, cleared_by};
use crate::model::{Io, KernelClock, Kind, Peripheral, Ticker, Words, Write, bit, roles};
use crate::{Cycle, registers};

registers!(
    TIMEHW = 0x00,
    TIMELW = 0x04,
    TIMEHR = 0x08,
    TIMELR = 0x0C,
    ALARM0 = 0x10,
    ARMED = 0x20,
    TIMERAWH = 0x24,
    TIMERAWL = 0x28,
    PAUSE = 0x30,
    INTR = 0x34,
    INTE = 0x38,
    INTF = 0x3C,
    INTS = 0x40
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-timer",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        Box::new(Timer {
            clock: placed.clock(),
            words: Words::default(),
            ticker: Ticker::new(chip.clock),
            tick: 0,
            time: 0,
        })
    },
};

struct Timer {
    clock: KernelClock,
    words: Words<0x10>,
    ticker: Ticker,
    /// The tick at which `time` was true.
    tick: u64,
    time: u64,
}

impl Timer {
    /// Each armed alarm, and the ticks until it fires.
    fn coming(&self) -> impl Iterator<Item = (u32, u64)> + use<> {
        let ticks = [0, 1, 2, 3].map(|alarm| {
            (alarm, u64::from(self.words[ALARM0 + 4 * alarm].wrapping_sub(self.time as u32)))
        });
        let armed = self.words[ARMED];
        ticks.into_iter().filter(move |&(alarm, _)| bit(armed, alarm))
    }
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let elapsed = tick - std::mem::replace(&mut self.tick, tick);
        for (alarm, _) in self.coming().filter(|&(_, ticks)| ticks <= elapsed) {
            self.words[ARMED] &= !(1 << alarm);
            self.words[INTR] |= 1 << alarm;
        }
        self.time = self.time.wrapping_add(elapsed);
        self.ticker.set_rate(
            io.now,
            if bit(self.words[PAUSE], 0) { 0 } else { self.clock.hertz(io) },
            1,
        );
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            TIMELR | TIMERAWL => self.time as u32,
            TIMERAWH => (self.time >> 32) as u32,
            INTS => self.outputs(),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        if offset == TIMELR {
            self.words[TIMEHR] = self.peek(TIMERAWH);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            TIMEHW => self.time = u64::from(write.value) << 32 | u64::from(self.words[TIMELW]),
            ARMED | INTR => self.words[offset] &= !cleared_by(write),
            _ => drop(self.words.store(offset, write)),
        }
        if (ALARM0..ARMED).contains(&offset) {
            self.words[ARMED] |= 1 << ((offset - ALARM0) / 4);
        }
        self.advance(io);
    }

    fn reset(&mut self) {
        (self.words, self.time) = Default::default();
    }

    fn outputs(&self) -> u32 {
        (self.words[INTR] & self.words[INTE] | self.words[INTF]) & 15
    }

    fn next_event(&self) -> Option<Cycle> {
        Some(self.ticker.cycle_of(self.tick + self.coming().map(|(_, ticks)| ticks).min()?))
    }

    fn is_counting(&self) -> bool {
        true
    }
}

roles!(Timer);
