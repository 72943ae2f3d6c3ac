//! A basic, general-purpose or advanced timer. Outputs: update, compare, trigger. It has no break
//! input, dead time or input filter.

mod channels;
mod counter;
mod registers;
mod slave;
mod state;

use registers::*;
use state::Timer;

use super::common::SIZE;
use crate::Cycle;
use crate::model::{
    DmaClient, DmaLine, Io, Kind, Listener, Peripheral, Signal, Trigger, Write, field, flag, roles,
};

pub(super) const NARROW: Kind = Kind {
    name: "stm32-timer",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| Box::new(Timer::new(placed, chip, 0xFFFF)),
};
pub(super) const WIDE: Kind = Kind {
    name: "stm32-timer32",
    build: |placed, chip| Box::new(Timer::new(placed, chip, u32::MAX)),
    ..NARROW
};

impl Timer {
    /// The register that an access to `offset` reaches. DMAR leads to each of a burst in turn.
    fn through_burst(&mut self, offset: u32) -> u32 {
        if offset != self.burst_control + 4 {
            return offset;
        }
        let register = 4 * (field(self.burst, 0, 5) + self.burst_done);
        self.burst_done = (self.burst_done + 1) % (field(self.burst, 8, 5) + 1);
        register
    }

    fn generate(&mut self, events: u32, io: &mut Io) {
        for channel in (0..4).filter(|channel| events & 2 << channel != 0) {
            self.capture_or_flag(channel);
        }
        self.raise(events & TRIGGER);
        if events & UPDATE != 0 {
            self.restart(io);
        }
    }
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        self.catch_up(io);
    }

    fn peek(&self, offset: u32) -> u32 {
        if offset == self.burst_control { self.burst } else { self.words[offset] }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        let offset = self.through_burst(offset);
        if (CCR1..=CCR4).contains(&offset) && !self.is_output((offset - CCR1) / 4) {
            self.words[SR] &= !(2 << ((offset - CCR1) / 4));
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (offset, was_counting) = (self.through_burst(offset), self.is_counting());
        let value = write.over(self.words[offset]);
        match offset {
            SR => self.words[SR] = write.clear_zeros(self.words[SR]),
            EGR => self.generate(write.value, io),
            // The timer chooses its direction itself, when it is centred or follows an encoder.
            CR1 if value & CENTRED != 0 || self.is_encoder() => {
                self.words[CR1] = value & !DOWN | self.words[CR1] & DOWN
            }
            PSC => self.words[PSC] = value & 0xFFFF,
            CNT | ARR | CCR1..=CCR4 => self.words[offset] = value & self.largest,
            _ if offset == self.burst_control => (self.burst, self.burst_done) = (write.value, 0),
            _ => self.words[offset] = value,
        }
        self.requests &= self.words[DIER] >> 8;
        self.load_unbuffered();
        if !was_counting {
            self.ticker.restart(io.now);
        }
        self.settle_outputs(io);
        self.catch_up(io);
    }

    fn reset(&mut self) {
        self.clear();
    }

    fn outputs(&self) -> u32 {
        let raised = self.words[SR] & self.words[DIER];
        raised & UPDATE | flag(raised & COMPARES != 0, 2) | flag(raised & TRIGGER != 0, 4)
    }

    fn next_event(&self) -> Option<Cycle> {
        let asked = self.words[DIER] & !self.words[SR] | self.words[DIER] >> 8 & !self.requests;
        let wanted = (asked | self.observed()) & (UPDATE | COMPARES);
        // An update may load a new prescaler, so nothing is planned beyond it.
        (wanted != 0 && self.is_counting())
            .then(|| self.ticker.cycle_of(self.tick + self.ticks_to_stop(wanted)))
    }

    fn is_counting(&self) -> bool {
        self.counts_clock()
    }

    fn starts_others(&self) -> bool {
        self.words[CR2] & (7 << 4 | 15 << 20) != 0
    }
}

fn request_bit(line: DmaLine) -> u32 {
    match line {
        DmaLine::Update => UPDATE,
        DmaLine::Channel(channel) => 2 << channel,
        DmaLine::Trigger => TRIGGER,
        // A board without wiring does not say which it is.
        DmaLine::Receive | DmaLine::Transmit => u32::MAX,
    }
}

impl DmaClient for Timer {
    fn requests_dma(&self, line: DmaLine) -> bool {
        self.requests & request_bit(line) != 0
    }

    fn acknowledge(&mut self, line: DmaLine) {
        self.requests &= !flag(self.burst_done == 0, request_bit(line));
    }
}

impl Listener for Timer {
    fn hears(&self, signal: &Signal) -> bool {
        match *signal {
            Signal::TimerInput { timer, .. } => timer == self.number,
            Signal::Trigger(Trigger::Main(master), _) => {
                self.words[SMCR] != 0 && self.master() == Some(master)
            }
            Signal::Rerouted => self.words[CCER] != 0,
            _ => false,
        }
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::TimerInput { terminal, high, .. } => self.on_input(terminal, high, io),
            Signal::Trigger(_, high) => self.on_trigger(high, io),
            _ => self.driven = [None; _],
        }
        self.settle_outputs(io);
        self.catch_up(io);
    }
}

roles!(Timer: DmaClient, Listener);
