//! A general-purpose timer: its half A, one-shot or periodic, with 32 or 16 bits.

use crate::model::{Countdown, Io, Kind, Peripheral, Ticker, Words, Write, flag, roles};
use crate::{Cycle, registers};

registers!(
    CFG = 0x00,
    TAMR = 0x04,
    CTL = 0x0C,
    IMR = 0x18,
    RIS = 0x1C,
    MIS = 0x20,
    ICR = 0x24,
    TAILR = 0x28,
    TAPR = 0x38,
    TAR = 0x48
);

pub(super) const KIND: Kind = Kind {
    name: "stellaris-timer",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, board| {
        Box::new(Timer {
            words: Words::new(&[(TAILR, u32::MAX)]),
            counter: Countdown::stopped_at(u32::MAX),
            ticker: Ticker::new(board.clock),
        })
    },
};

const HALVES: u32 = 4;
const ONE_SHOT: u32 = 1;

struct Timer {
    words: Words<0x14>,
    counter: Countdown,
    ticker: Ticker,
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        if self.counter.advance(self.ticker.count(io.now)) {
            self.words[RIS] |= 1;
            if self.words[TAMR] & 3 == ONE_SHOT {
                (self.counter.running, self.counter.value) = (false, self.counter.reload);
                self.words[CTL] &= !1;
            }
        }
        let prescaler = flag(self.words[CFG] & HALVES != 0, self.words[TAPR] & 0xFF);
        self.ticker.set_rate(io.now, io.links.clocks.core, u64::from(prescaler) + 1);
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            MIS => self.words[RIS] & self.words[IMR],
            TAR => self.counter.value,
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            ICR => self.words[RIS] &= !write.value,
            RIS => {}
            _ => self.words[offset] = write.over(self.words[offset]),
        }
        self.counter.reload =
            self.words[TAILR] & if self.words[CFG] & HALVES != 0 { 0xFFFF } else { u32::MAX };
        if offset == TAILR || offset == CFG {
            self.counter.value = self.counter.reload;
        }
        self.counter.running = self.words[CTL] & 1 != 0;
        self.advance(io);
    }

    fn outputs(&self) -> u32 {
        self.peek(MIS) & 1
    }

    fn next_event(&self) -> Option<Cycle> {
        let zero =
            self.counter.next_zero().filter(|_| self.words[IMR] & !self.words[RIS] & 1 != 0)?;
        Some(self.ticker.cycle_of(zero))
    }

    fn is_counting(&self) -> bool {
        self.counter.running
    }
}

roles!(Timer);
