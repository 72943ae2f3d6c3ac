//! A timer that counts up or down, with four compare flags. Outputs: update, compare. It drives no
//! pins, captures nothing, and counts up in the centre-aligned modes.

use super::common::{SIZE, bus_of};
use crate::model::{
    ChipInfo, DmaClient, Io, Kind, Peripheral, Placed, Ticker, Words, Write, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    DIER = 0x0C,
    SR = 0x10,
    EGR = 0x14,
    CNT = 0x24,
    PSC = 0x28,
    ARR = 0x2C,
    CCR1 = 0x34,
    CCR2 = 0x38,
    CCR3 = 0x3C,
    CCR4 = 0x40
);

pub(super) const NARROW: Kind = Kind {
    name: "stm32-timer",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| build(placed, board, 0xFFFF),
};
pub(super) const WIDE: Kind = Kind {
    name: "stm32-timer32",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| build(placed, board, u32::MAX),
};

/// Not every timer has these.
const SMCR: u32 = 0x08;
const CCMR1: u32 = 0x18;
const RCR: u32 = 0x30;

const ENABLE: u32 = 1;
const NO_UPDATE: u32 = 2;
const ONLY_OVERFLOW: u32 = 4;
const ONE_PULSE: u32 = 8;
const DOWN: u32 = 0x10;
const CENTRED: u32 = 0x60;
const BUFFERED: u32 = 0x80;
const UPDATE: u32 = 1;
const COMPARES: u32 = 0x1E;

struct Timer {
    words: Words<0x15>,
    largest: u32,
    bus: usize,
    ticker: Ticker,
    /// The tick at which CNT was true.
    tick: u64,
    /// The values of PSC and ARR that are in effect.
    loaded: (u32, u32),
    /// The periods that pass before the next update.
    repeats: u32,
    /// Whether it waits for DMA to touch one of its registers.
    is_requesting: bool,
}

fn build(placed: &Placed, board: &ChipInfo, largest: u32) -> Box<dyn Peripheral> {
    Box::new(Timer::new(largest, bus_of(placed), Ticker::new(board.clock)))
}

impl Timer {
    fn new(largest: u32, bus: usize, ticker: Ticker) -> Self {
        let (words, loaded) = (Words::new(&[(ARR, largest)]), (0, largest));
        Self { words, largest, bus, ticker, tick: 0, loaded, repeats: 0, is_requesting: false }
    }

    fn raise(&mut self, flags: u32) {
        self.words[SR] |= flags;
        self.is_requesting |= flags & self.dma_enables() != 0;
    }

    fn dma_enables(&self) -> u32 {
        field(self.words[DIER], 8, 5)
    }

    /// In the encoder modes and on an external clock it counts edges, and no pin brings it any.
    fn is_running(&self) -> bool {
        self.words[CR1] & ENABLE != 0 && !matches!(self.words[SMCR] & 0x4007, 1..=3 | 7 | 0x4000..)
    }

    fn is_down(&self) -> bool {
        self.words[CR1] & (DOWN | CENTRED) == DOWN
    }

    fn ticks_to_update(&self) -> u64 {
        let top = if self.words[CNT] > self.loaded.1 { self.largest } else { self.loaded.1 };
        1 + u64::from(if self.is_down() { self.words[CNT] } else { top - self.words[CNT] })
    }

    /// Each flag, and the ticks until it is next set.
    fn coming(&self) -> impl Iterator<Item = (u32, u64)> {
        let compare = |index: u32| {
            let (target, count) =
                (self.words[CCR1 + 4 * index].min(self.loaded.1), self.words[CNT]);
            let (ahead, after_update) = match self.is_down() {
                true => (count.checked_sub(target), self.loaded.1 - target),
                false => (target.checked_sub(count), target),
            };
            (
                2 << index,
                ahead
                    .filter(|&ticks| ticks > 0)
                    .map_or(self.ticks_to_update() + u64::from(after_update), u64::from),
            )
        };
        let is_output =
            |index: &u32| field(self.words[CCMR1 + index / 2 * 4], index % 2 * 8, 2) == 0;
        (0..4).filter(is_output).map(compare).chain([(UPDATE, self.ticks_to_update())])
    }

    fn update(&mut self, is_flagged: bool) {
        if self.words[CR1] & NO_UPDATE == 0 {
            self.loaded = (self.words[PSC], self.words[ARR]);
            self.repeats = self.words[RCR] & 0xFF;
            self.raise(flag(is_flagged, UPDATE));
        }
        self.words[CNT] = flag(self.is_down(), self.loaded.1);
    }

    fn follow_clock(&mut self, now: Cycle, io: &Io) {
        let (clocks, divider) = (io.links.clocks, u64::from(self.loaded.0) + 1);
        // Behind a bus prescaler, timers run at twice the bus's rate.
        self.ticker.set_rate(now, clocks.core.min(2 * clocks.buses[self.bus]), divider);
    }
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        while self.is_counting() && self.tick < self.ticker.count(io.now) {
            let (elapsed, to_update) =
                (self.ticker.count(io.now) - self.tick, self.ticks_to_update());
            let ticks = elapsed.min(to_update);
            self.raise(
                self.coming().map(|(bit, due)| flag(due <= ticks, bit)).sum::<u32>() & COMPARES,
            );
            self.tick += ticks;
            if ticks < to_update {
                self.words[CNT] = if self.is_down() {
                    self.words[CNT] - ticks as u32
                } else {
                    self.words[CNT] + ticks as u32
                };
                break;
            }
            if self.repeats > 0 {
                (self.repeats, self.words[CNT]) =
                    (self.repeats - 1, flag(self.is_down(), self.loaded.1));
                continue;
            }
            self.update(true);
            self.words[CR1] &= !flag(self.words[CR1] & ONE_PULSE != 0, ENABLE);
            self.follow_clock(self.ticker.cycle_of(self.tick), io);
            // One more whole period sets every flag that any number of them would.
            let period = (u64::from(self.loaded.1) + 1) * (u64::from(self.repeats) + 1);
            self.tick += (self.ticker.count(io.now).saturating_sub(self.tick) / period)
                .saturating_sub(1)
                * period;
        }
        self.follow_clock(io.now, io);
        self.tick = self.ticker.count(io.now);
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.is_requesting &= offset < CNT;
        self.words[offset]
    }

    fn reset(&mut self) {
        *self = Self::new(self.largest, self.bus, self.ticker);
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let was_counting = self.is_counting();
        self.is_requesting &= offset < CNT;
        match offset {
            SR => self.words[SR] = write.clear_zeros(self.words[SR]),
            EGR => self.words[SR] |= write.value & COMPARES,
            _ => {
                self.words[offset] = write.over(self.words[offset])
                    & if offset == PSC { 0xFFFF } else { self.largest }
            }
        }
        let restarts = offset == EGR && write.value & UPDATE != 0;
        if restarts {
            self.update(self.words[CR1] & ONLY_OVERFLOW == 0);
        }
        if self.words[CR1] & BUFFERED == 0 {
            self.loaded.1 = self.words[ARR];
        }
        if restarts || !was_counting {
            self.ticker.restart(io.now);
        }
        self.advance(io);
    }

    fn outputs(&self) -> u32 {
        let raised = self.words[SR] & self.words[DIER];
        raised & UPDATE | flag(raised & COMPARES != 0, 2)
    }

    fn next_event(&self) -> Option<Cycle> {
        let wanted = flag(
            self.is_counting(),
            self.words[DIER] & !self.words[SR] | flag(!self.is_requesting, self.dma_enables()),
        );
        // An update may load a new prescaler, so nothing is planned beyond it.
        let ticks =
            self.coming().filter(|(bit, _)| wanted & bit != 0).map(|(_, ticks)| ticks).min()?;
        Some(self.ticker.cycle_of(self.tick + ticks.min(self.ticks_to_update())))
    }

    fn is_counting(&self) -> bool {
        self.is_running() && self.loaded.1 != 0
    }
}

impl DmaClient for Timer {
    fn requests_dma(&self, _write: bool) -> bool {
        self.is_requesting && self.dma_enables() != 0
    }
}

roles!(Timer: DmaClient);
