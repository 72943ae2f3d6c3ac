//! A real-time counter.

use super::common::{Block, SIZE, event_bit};
use crate::model::{Io, Kind, Peripheral, Ticker, Write, roles};
use crate::{Cycle, registers};

registers!(
    TASKS_START = 0x000,
    TASKS_STOP = 0x004,
    TASKS_CLEAR = 0x008,
    TASKS_TRIGOVRFLW = 0x00C,
    EVENTS_TICK = 0x100,
    EVENTS_OVRFLW = 0x104,
    EVENTS_COMPARE0 = 0x140,
    EVTEN = 0x340,
    EVTENSET = 0x344,
    EVTENCLR = 0x348,
    COUNTER = 0x504,
    PRESCALER = 0x508,
    CC0 = 0x540
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-rtc",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| {
        Box::new(Rtc {
            block: Block::new(placed, &[]),
            ticker: Ticker::new(board.clock),
            tick: 0,
            running: false,
        })
    },
};

const HERTZ: u32 = 32_768;
const MASK: u32 = 0xFF_FFFF;

struct Rtc {
    block: Block,
    ticker: Ticker,
    /// The tick at which COUNTER was true.
    tick: u64,
    running: bool,
}

impl Rtc {
    /// Each enabled event, and the ticks until it. Unlike elsewhere, no other event happens.
    fn coming(&self) -> impl Iterator<Item = (u32, u64)> + use<> {
        let (settings, enabled) =
            (&self.block.settings, self.block.interrupts | self.block.settings[EVTEN]);
        let until = |count: u32| {
            u64::from(count.wrapping_sub(settings[COUNTER]).wrapping_sub(1) & MASK) + 1
        };
        let compares =
            [0, 4, 8, 12].map(|offset| (EVENTS_COMPARE0 + offset, until(settings[CC0 + offset])));
        [(EVENTS_TICK, 1), (EVENTS_OVRFLW, until(0))]
            .into_iter()
            .chain(compares)
            .filter(move |&(event, _)| enabled & event_bit(event) != 0)
    }
}

impl Peripheral for Rtc {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let elapsed = tick - std::mem::replace(&mut self.tick, tick);
        if self.running && elapsed > 0 {
            self.coming()
                .filter(|&(_, ticks)| ticks <= elapsed)
                .for_each(|(event, _)| self.block.fire(event, io));
            self.block.settings[COUNTER] =
                self.block.settings[COUNTER].wrapping_add(elapsed as u32) & MASK;
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(if (EVTEN..=EVTENCLR).contains(&offset) { EVTEN } else { offset })
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if offset == COUNTER || !self.block.write(offset, write) => {}
            TASKS_START => self.running = true,
            TASKS_STOP => self.running = false,
            TASKS_CLEAR => self.block.settings[COUNTER] = 0,
            TASKS_TRIGOVRFLW => self.block.settings[COUNTER] = MASK - 15,
            EVTENSET => self.block.settings[EVTEN] |= write.value,
            EVTENCLR => self.block.settings[EVTEN] &= !write.value,
            _ => {}
        }
        self.ticker.set_rate(io.now, HERTZ, u64::from(self.block.settings[PRESCALER] & 0xFFF) + 1);
    }

    fn next_event(&self) -> Option<Cycle> {
        let ticks = self.coming().map(|(_, ticks)| ticks).min().filter(|_| self.running)?;
        Some(self.ticker.cycle_of(self.tick + ticks))
    }

    fn is_counting(&self) -> bool {
        self.running
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

roles!(Rtc);
