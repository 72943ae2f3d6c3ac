//! A low-power timer that counts its own clock, with one or two compare values. It drives no pins.

use super::common::SIZE;
use crate::model::{Io, KernelClock, Kind, Peripheral, Ticker, Words, Write, field, flag, roles};
use crate::{Cycle, registers};

registers!(
    ISR = 0x00,
    ICR = 0x04,
    IER = 0x08,
    CFGR = 0x0C,
    CR = 0x10,
    CMP = 0x14,
    ARR = 0x18,
    CNT = 0x1C
);

pub(super) const KIND: Kind = Kind {
    name: "stm32-lptim",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        Box::new(LowPowerTimer {
            is_later: placed.block("lptim_v1/LPTIM").starts_with("lptim_v2"),
            clock: placed.clock(),
            words: Words::new(&[(ARR, 1)]),
            ticker: Ticker::new(chip.clock),
            tick: 0,
            mode: 0,
        })
    },
};

/// Only the later version has this, and the last three flags.
const CMP2: u32 = 0x34;
const MATCH: u32 = 1;
const TOP: u32 = 1 << 1;
const CMP_WRITTEN: u32 = 1 << 3;
const ARR_WRITTEN: u32 = 1 << 4;
const UPDATE: u32 = 1 << 7;
const SECOND_MATCH: u32 = 1 << 9;
/// Each register of the later version whose write is confirmed, and its flag.
const CONFIRMED: [(u32, u32); 3] = [(IER, 1 << 24), (0x28, 1 << 8), (CMP2, 1 << 19)];

const ENABLE: u32 = 1;
const ONCE: u32 = 2;
const CONTINUOUS: u32 = 4;
const RESET_COUNT: u32 = 8;
/// The bits of CFGR that make it count or wait for a pin.
const EXTERNAL: u32 = 1 | 3 << 17 | 3 << 23;

struct LowPowerTimer {
    is_later: bool,
    clock: KernelClock,
    words: Words<0x10>,
    ticker: Ticker,
    tick: u64,
    /// The bit of CR that started it.
    mode: u32,
}

impl LowPowerTimer {
    /// The ticks until it is back at zero.
    fn ticks_to_wrap(&self) -> u64 {
        let top = if self.words[CNT] > self.words[ARR] { 0xFFFF } else { self.words[ARR] };
        u64::from(top - self.words[CNT]) + 1
    }

    /// Each flag, and the ticks until it is next set.
    fn coming(&self) -> impl Iterator<Item = (u32, u64)> {
        let values = [
            (MATCH, self.words[CMP]),
            (TOP, self.words[ARR]),
            (UPDATE, 0),
            (SECOND_MATCH, self.words[CMP2]),
        ];
        let reached = values
            .into_iter()
            .take(if self.is_later { 4 } else { 2 })
            .filter(|&(_, value)| value <= self.words[ARR]);
        reached.map(|(status, value)| match value > self.words[CNT] {
            true => (status, u64::from(value - self.words[CNT])),
            false => (status, self.ticks_to_wrap() + u64::from(value)),
        })
    }
}

impl Peripheral for LowPowerTimer {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        let mut elapsed = tick - std::mem::replace(&mut self.tick, tick);
        if self.is_counting() {
            if self.mode == ONCE && elapsed >= self.ticks_to_wrap() {
                (elapsed, self.mode) = (self.ticks_to_wrap(), 0);
            }
            self.words[ISR] |=
                self.coming().map(|(status, ticks)| flag(ticks <= elapsed, status)).sum::<u32>();
            self.words[CNT] = match elapsed.checked_sub(self.ticks_to_wrap()) {
                Some(beyond) => (beyond % (u64::from(self.words[ARR]) + 1)) as u32,
                None => self.words[CNT] + elapsed as u32,
            };
        }
        self.ticker.set_rate(io.now, self.clock.hertz(io), 1 << field(self.words[CFGR], 9, 3));
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.words[offset]);
        match offset {
            ICR => self.words[ISR] &= !write.value,
            CR => {
                self.words[CR] = value & !(ONCE | CONTINUOUS | RESET_COUNT);
                self.mode = flag(
                    value & ENABLE != 0,
                    if value & (ONCE | CONTINUOUS) != 0 {
                        value & (ONCE | CONTINUOUS)
                    } else {
                        self.mode
                    },
                );
                self.words[CNT] = flag(value & (ENABLE | RESET_COUNT) == ENABLE, self.words[CNT]);
            }
            CMP | ARR | CMP2 => self.words[offset] = value & 0xFFFF,
            ISR | CNT => {}
            _ => self.words[offset] = value,
        }
        let confirmed = [(CMP, CMP_WRITTEN), (ARR, ARR_WRITTEN)]
            .into_iter()
            .chain(CONFIRMED.into_iter().filter(|_| self.is_later));
        self.words[ISR] |=
            confirmed.map(|(register, status)| flag(register == offset, status)).sum::<u32>();
        self.advance(io);
    }

    fn reset(&mut self) {
        (self.words, self.mode) = (Words::new(&[(ARR, 1)]), 0);
    }

    fn outputs(&self) -> u32 {
        (self.words[ISR] & self.words[IER] != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        let wanted = flag(self.is_counting(), self.words[IER] & !self.words[ISR]);
        let ticks = self
            .coming()
            .filter(|(status, _)| wanted & status != 0)
            .map(|(_, ticks)| ticks)
            .min()?;
        Some(self.ticker.cycle_of(self.tick + ticks))
    }

    fn is_counting(&self) -> bool {
        self.mode != 0 && self.words[CFGR] & EXTERNAL == 0
    }
}

roles!(LowPowerTimer);
