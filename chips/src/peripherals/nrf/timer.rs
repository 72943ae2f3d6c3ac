//! A timer or counter with four compare registers, or six in TIMER3 and TIMER4.

use super::common::{Block, HERTZ, SIZE};
use crate::model::{Io, Kind, Peripheral, Ticker, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_START = 0x000,
    TASKS_STOP = 0x004,
    TASKS_COUNT = 0x008,
    TASKS_CLEAR = 0x00C,
    TASKS_SHUTDOWN = 0x010,
    TASKS_CAPTURE0 = 0x040,
    EVENTS_COMPARE0 = 0x140,
    MODE = 0x504,
    BITMODE = 0x508,
    PRESCALER = 0x510,
    CC0 = 0x540
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-timer",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| {
        let block = Block::new(placed, &[(PRESCALER, 4)]);
        Box::new(Timer {
            block,
            ticker: Ticker::new(board.clock),
            tick: 0,
            count: 0,
            compares: if placed.number() >= 3 { 6 } else { 4 },
            running: false,
        })
    },
};

const STOP_SHORTS: u32 = 8;

struct Timer {
    block: Block,
    ticker: Ticker,
    /// The tick at which `count` was true.
    tick: u64,
    count: u32,
    compares: u32,
    running: bool,
}

impl Timer {
    fn mask(&self) -> u32 {
        [0xFFFF, 0xFF, 0xFF_FFFF, u32::MAX][self.block.settings[BITMODE] as usize % 4]
    }

    fn is_ticking(&self) -> bool {
        self.running && self.block.settings[MODE] & 3 == 0
    }

    fn ticks_to_compare(&self, number: u32) -> u64 {
        u64::from(
            self.block.settings[CC0 + 4 * number].wrapping_sub(self.count).wrapping_sub(1)
                & self.mask(),
        ) + 1
    }

    fn ticks_to_next(&self) -> u64 {
        (0..self.compares).map(|number| self.ticks_to_compare(number)).fold(u64::MAX, u64::min)
    }

    /// Counts no further than the next compare.
    fn add(&mut self, ticks: u64, io: &mut Io) {
        let reached = [0, 1, 2, 3, 4, 5].map(|number| self.ticks_to_compare(number) == ticks);
        self.count = self.count.wrapping_add(ticks as u32) & self.mask();
        for number in (0..self.compares).filter(|&number| reached[number as usize]) {
            self.block.fire(EVENTS_COMPARE0 + 4 * number, io);
            self.count = if self.block.has_short(number) { 0 } else { self.count };
            self.running &= !self.block.has_short(STOP_SHORTS + number);
        }
    }
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        while self.is_ticking() && self.tick < tick {
            let ticks = self.ticks_to_next().min(tick - self.tick);
            self.add(ticks, io);
            self.tick += ticks;
        }
        self.tick = tick;
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if !self.block.write(offset, write) => {}
            TASKS_START => self.running = true,
            TASKS_STOP => self.running = false,
            TASKS_COUNT if self.running && !self.is_ticking() => self.add(1, io),
            TASKS_CLEAR => self.count = 0,
            TASKS_SHUTDOWN => (self.running, self.count) = (false, 0),
            TASKS_CAPTURE0..0x58 => self.block.settings[CC0 + offset - TASKS_CAPTURE0] = self.count,
            _ => {}
        }
        self.ticker.set_rate(io.now, HERTZ, 1 << (self.block.settings[PRESCALER] & 15).min(9));
    }

    fn next_event(&self) -> Option<Cycle> {
        self.is_ticking().then(|| self.ticker.cycle_of(self.tick + self.ticks_to_next()))
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

roles!(Timer);
