//! The F1's real-time counter. Its alarm also pulses EXTI line 17.

use super::common::SIZE;
use crate::model::{Io, KernelClock, Kind, Peripheral, Signal, Ticker, Words, Write, flag, roles};
use crate::{Cycle, registers};

registers!(
    CRH = 0x00,
    CRL = 0x04,
    PRLH = 0x08,
    PRLL = 0x0C,
    CNTH = 0x18,
    CNTL = 0x1C,
    ALRH = 0x20,
    ALRL = 0x24
);

pub(super) const KIND: Kind = Kind {
    name: "stm32f1-rtc",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, board| {
        let words = Words::new(&[(PRLL, 0x8000), (ALRH, 0xFFFF), (ALRL, 0xFFFF)]);
        Box::new(Rtc { clock: placed.clock(), words, ticker: Ticker::new(board.clock), tick: 0 })
    },
};

const SECOND: u32 = 1;
const ALARM: u32 = 2;
const OVERFLOW: u32 = 4;
const CONFIGURING: u32 = 1 << 4;
/// RSF and RTOFF: it is always in step, and a write is done at once.
const READY: u32 = 1 << 3 | 1 << 5;
const ALARM_LINE: u8 = 17;

struct Rtc {
    clock: KernelClock,
    words: Words<10>,
    ticker: Ticker,
    tick: u64,
}

impl Rtc {
    fn long(&self, high: u32) -> u32 {
        self.words[high] << 16 | self.words[high + 4]
    }

    /// Each flag, and the ticks until it is next set.
    fn coming(&self) -> [(u32, u64); 3] {
        let past = |count: u32| u64::from(count.wrapping_sub(self.long(CNTH))) + 1;
        [(SECOND, 1), (ALARM, past(self.long(ALRH))), (OVERFLOW, past(u32::MAX))]
    }
}

impl Peripheral for Rtc {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let elapsed = tick - std::mem::replace(&mut self.tick, tick);
        let flags: u32 =
            self.coming().iter().map(|&(bit, ticks)| flag(ticks <= elapsed, bit)).sum();
        let count = self.long(CNTH).wrapping_add(elapsed as u32);
        (self.words[CNTH], self.words[CNTL]) = (count >> 16, count & 0xFFFF);
        self.words[CRL] |= flags;
        if flags & ALARM != 0 {
            io.signal(Signal::Line(ALARM_LINE));
            io.signal(Signal::Alarm);
        }
        self.ticker.set_rate(
            io.now,
            self.clock.hertz(io),
            u64::from(self.long(PRLH) & 0xF_FFFF) + 1,
        );
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset] | flag(offset == CRL, READY)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            CRL => {
                self.words[CRL] = write.clear_zeros(self.words[CRL] & 7) | write.value & CONFIGURING
            }
            _ if offset == CRH || self.words[CRL] & CONFIGURING != 0 => {
                self.words[offset] = write.value & 0xFFFF
            }
            _ => {}
        }
        self.advance(io);
    }

    fn outputs(&self) -> u32 {
        (self.words[CRL] & self.words[CRH] & 7 != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        let wanted =
            (self.words[CRH] | flag(self.long(ALRH) != u32::MAX, ALARM)) & !self.words[CRL];
        let ticks = self
            .coming()
            .into_iter()
            .filter(|(bit, _)| wanted & bit != 0)
            .map(|(_, ticks)| ticks)
            .min()?;
        Some(self.ticker.cycle_of(self.tick + ticks))
    }

    fn starts_others(&self) -> bool {
        self.next_event().is_some()
    }

    fn is_counting(&self) -> bool {
        true
    }

    fn survives_reset(&self) -> bool {
        true
    }
}

roles!(Rtc);
