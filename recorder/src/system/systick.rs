//! The SysTick timer.

use thumbback_chips::model::{Countdown, Ticker, Write, flag};
use thumbback_chips::{Cycle, registers};

registers!(CTRL = 0x10, LOAD = 0x14, VAL = 0x18, CALIB = 0x1C);

const ENABLE: u32 = 1;
const TICKINT: u32 = 2;
const CORE_CLOCK: u32 = 4;
const COUNTFLAG: u32 = 1 << 16;
const NO_REFERENCE: u32 = 1 << 31;
const LARGEST: u32 = 0xFF_FFFF;

pub(crate) struct SysTick {
    counter: Countdown,
    control: u32,
    reached_zero: bool,
    /// The core's cycles in a tick of the reference clock, if there is one.
    reference_divider: Option<Cycle>,
    ticker: Ticker,
    calibration: u32,
}

impl SysTick {
    pub(crate) fn new(core_hertz: u32, reference_hertz: Option<u32>) -> Self {
        Self {
            counter: Countdown::default(),
            control: flag(reference_hertz.is_none(), CORE_CLOCK),
            reached_zero: false,
            ticker: Ticker::new(core_hertz),
            reference_divider: reference_hertz.map(|hertz| (core_hertz / hertz).into()),
            calibration: reference_hertz
                .map_or(NO_REFERENCE, |hertz| (hertz / 100).saturating_sub(1) & LARGEST),
        }
    }

    /// Gives `true` if its exception became pending on the way.
    #[inline]
    pub(crate) fn advance(&mut self, now: Cycle, core_hertz: u32) -> bool {
        let reached = self.counter.advance(self.ticker.count(now));
        self.reached_zero |= reached;
        self.ticker.set_rate(
            now,
            core_hertz,
            self.reference_divider.filter(|_| self.control & CORE_CLOCK == 0).unwrap_or(1),
        );
        reached && self.control & TICKINT != 0
    }

    #[inline]
    pub(crate) fn next_event(&self) -> Option<Cycle> {
        let zero = self.counter.next_zero().filter(|_| self.control & TICKINT != 0)?;
        Some(self.ticker.cycle_of(zero)).filter(|&due| due != Cycle::MAX)
    }

    pub(crate) fn is_counting(&self) -> bool {
        self.counter.running
    }

    pub(crate) fn peek(&self, offset: u32) -> u32 {
        match offset {
            CTRL => self.control | flag(self.reached_zero, COUNTFLAG),
            LOAD => self.counter.reload,
            VAL => self.counter.value,
            _ => self.calibration,
        }
    }

    pub(crate) fn read(&mut self, offset: u32) -> u32 {
        let value = self.peek(offset);
        self.reached_zero &= offset != CTRL;
        value
    }

    pub(crate) fn write(&mut self, offset: u32, write: Write) {
        match offset {
            CTRL => {
                self.control = write.over(self.control) & 7
                    | flag(self.reference_divider.is_none(), CORE_CLOCK);
                self.counter.running = self.control & ENABLE != 0;
            }
            LOAD => {
                // Steps may outrun a slowed core clock, but on a chip the reload has come by now.
                if self.counter.running && self.counter.value == 0 && self.control & CORE_CLOCK != 0
                {
                    self.counter.value = self.counter.reload;
                }
                self.counter.reload = write.over(self.counter.reload) & LARGEST;
            }
            VAL => (self.counter.value, self.reached_zero) = (0, false),
            _ => {}
        }
    }
}
