//! The eight PWM slices. Each counts its clock, or the edges or the high time of its B pin.

use super::common::{PIN_CONTROLS, PINS, SIZE, cleared_by};
use super::gpio::PWM_FUNCTION;
use crate::model::{
    DmaClient, DmaLine, Io, KernelClock, Kind, Listener, Peripheral, Signal, Ticker, Words, Write,
    bit, field, flag, roles, with_bits,
};
use crate::{Cycle, registers};

registers!(CH0_CSR = 0x00, EN = 0xA0, INTR = 0xA4, INTE = 0xA8, INTF = 0xAC, INTS = 0xB0);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-pwm",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        let slices = std::array::from_fn(|_| Slice::new(Ticker::new(chip.clock)));
        Box::new(Pwm {
            clock: placed.clock(),
            slices,
            words: Words::default(),
            routed: 0,
            driven: 0,
            requests: 0,
        })
    },
};

/// Offsets within a slice.
const STRIDE: u32 = 0x14;
const CSR: u32 = 0x00;
const DIV: u32 = 0x04;
const CTR: u32 = 0x08;
const CC: u32 = 0x0C;
const TOP: u32 = 0x10;
/// The values of DIVMODE.
const FREE: u32 = 0;
const GATED: u32 = 1;
const RISING: u32 = 2;

struct Slice {
    words: Words<5>,
    /// The values of CC and TOP that are in effect.
    compares: u32,
    top: u64,
    ticker: Ticker,
    tick: u64,
    /// The ticks of this period so far, and the sixteenths of a tick that edges have brought.
    phase: u64,
    edges: u32,
    input: bool,
}

struct Pwm {
    clock: KernelClock,
    slices: [Slice; 8],
    words: Words<0x2C>,
    /// The pins that have this function, and their levels.
    routed: u32,
    driven: u32,
    /// A bit for each slice that has wrapped and still requests DMA.
    requests: u32,
}

impl Slice {
    fn new(ticker: Ticker) -> Self {
        Self {
            words: Words::new(&[(DIV, 0x10), (TOP, 0xFFFF)]),
            compares: 0,
            top: 0xFFFF,
            ticker,
            tick: 0,
            phase: 0,
            edges: 0,
            input: false,
        }
    }

    fn mode(&self) -> u32 {
        field(self.words[CSR], 4, 2)
    }

    fn is_enabled(&self) -> bool {
        bit(self.words[CSR], 0)
    }

    fn counts_clock(&self) -> bool {
        self.is_enabled() && (self.mode() == FREE || self.mode() == GATED && self.input)
    }

    /// In sixteenths.
    fn divider(&self) -> u32 {
        let divider = field(self.words[DIV], 0, 12);
        if divider < 16 { divider + 0x1000 } else { divider }
    }

    fn period(&self) -> u64 {
        (self.top + 1) << field(self.words[CSR], 1, 1)
    }

    fn count(&self) -> u64 {
        if self.phase > self.top {
            self.period().saturating_sub(self.phase + 1)
        } else {
            self.phase
        }
    }

    fn compare(&self, output: u32) -> u64 {
        field(self.compares, 16 * output, 16).into()
    }

    fn load(&mut self) {
        (self.compares, self.top) = (self.words[CC], (self.words[TOP] & 0xFFFF).into());
    }

    /// Gives `true` if it wraps.
    fn add(&mut self, ticks: u64) -> bool {
        self.phase += ticks;
        let Some(beyond) = self.phase.checked_sub(self.period()).filter(|_| ticks > 0) else {
            return false;
        };
        self.load();
        self.phase = beyond % self.period();
        true
    }
}

/// The pins of a slice's two outputs.
fn pins_of(slice: usize) -> u32 {
    0x3_0003 << (2 * slice)
}

impl Pwm {
    fn wrap(&mut self, slice: usize) {
        self.words[INTR] |= 1 << slice;
        self.requests |= 1 << slice;
    }

    fn drive(&mut self, io: &mut Io) {
        for pin in (0..PINS).filter(|&pin| bit(self.routed, pin)) {
            let (slice, output) = (&self.slices[pin as usize / 2 % 8], pin % 2);
            let high = (slice.count() < slice.compare(output)) != bit(slice.words[CSR], 2 + output);
            if high != bit(self.driven, pin) && (output == 0 || slice.mode() == FREE) {
                self.driven ^= 1 << pin;
                io.signal(Signal::Drive { port: 0, pin: pin as u8, high: Some(high) });
            }
        }
    }
}

impl Peripheral for Pwm {
    fn advance(&mut self, io: &mut Io) {
        for number in 0..8 {
            let slice = &mut self.slices[number];
            let tick = slice.ticker.count(io.now);
            let elapsed = tick - std::mem::replace(&mut slice.tick, tick);
            slice.ticker.set_rate(
                io.now,
                self.clock.hertz(io).saturating_mul(16),
                slice.divider().into(),
            );
            if slice.counts_clock() && slice.add(elapsed) {
                self.wrap(number);
            }
        }
        self.drive(io);
    }

    fn peek(&self, offset: u32) -> u32 {
        match (offset, self.slices.get((offset / STRIDE) as usize)) {
            (_, Some(slice)) if offset % STRIDE == CTR => slice.count() as u32,
            (_, Some(slice)) => slice.words[offset % STRIDE],
            (EN, _) => (0..)
                .zip(&self.slices)
                .map(|(number, slice)| flag(slice.is_enabled(), 1 << number))
                .sum(),
            (INTS, _) => (self.words[INTR] & self.words[INTE] | self.words[INTF]) & 0xFF,
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.peek(offset));
        match (offset, self.slices.get_mut((offset / STRIDE) as usize)) {
            (_, Some(slice)) if offset % STRIDE == CTR => slice.phase = (value & 0xFFFF).into(),
            // The bits that shift the phase clear themselves.
            (_, Some(slice)) => {
                slice.words[offset % STRIDE] = value & !flag(offset % STRIDE == CSR, 0xC0)
            }
            (EN, _) => (0..).zip(&mut self.slices).for_each(|(number, slice)| {
                slice.words[CSR] = with_bits(slice.words[CSR], 1, bit(value, number))
            }),
            (INTR, _) => self.words[INTR] &= !cleared_by(write),
            _ => self.words[offset] = value,
        }
        self.slices.iter_mut().filter(|slice| !slice.is_enabled()).for_each(Slice::load);
        self.advance(io);
    }

    fn reset(&mut self) {
        self.slices.iter_mut().for_each(|slice| *slice = Slice::new(slice.ticker));
        self.words = Words::default();
    }

    fn outputs(&self) -> u32 {
        (self.peek(INTS) != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        let awaited = self.words[INTE] & !self.words[INTR] | !self.requests;
        let next = |(number, slice): (usize, &Slice)| {
            let is_shown = self.routed & pins_of(number) != 0 && slice.mode() == FREE;
            let edges = [0, 1]
                .map(|output| slice.compare(output))
                .into_iter()
                .flat_map(|edge| [edge, slice.period().saturating_sub(edge)]);
            let phase =
                edges.filter(|&edge| is_shown && edge > slice.phase).fold(slice.period(), u64::min);
            let is_wanted = slice.counts_clock() && (is_shown || bit(awaited, number as u32));
            is_wanted.then(|| {
                slice.ticker.cycle_of(slice.tick + phase.saturating_sub(slice.phase).max(1))
            })
        };
        self.slices.iter().enumerate().filter_map(next).min()
    }

    fn is_counting(&self) -> bool {
        self.slices.iter().any(Slice::counts_clock)
    }
}

impl Listener for Pwm {
    fn hears(&self, signal: &Signal) -> bool {
        match *signal {
            Signal::Setting(address, _) => {
                (PIN_CONTROLS..PIN_CONTROLS + 8 * PINS).contains(&address)
            }
            Signal::Pin { pin, .. } => {
                pin % 2 == 1
                    && bit(self.routed, pin.into())
                    && self.slices[usize::from(pin) / 2 % 8].mode() != FREE
            }
            _ => false,
        }
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        if let Signal::Setting(address, control) = *signal {
            self.routed = with_bits(
                self.routed,
                1 << ((address - PIN_CONTROLS) / 8),
                control & 0x1F == PWM_FUNCTION,
            );
        } else if let Signal::Pin { pin, high, .. } = *signal {
            let number = usize::from(pin) / 2 % 8;
            let slice = &mut self.slices[number];
            slice.input = high;
            slice.edges += flag(
                slice.is_enabled() && slice.mode() >= RISING && high == (slice.mode() == RISING),
                16,
            );
            let ticks = slice.edges / slice.divider();
            slice.edges %= slice.divider();
            if slice.add(ticks.into()) {
                self.wrap(number);
            }
        }
        self.drive(io);
    }
}

impl DmaClient for Pwm {
    fn requests_dma(&self, line: DmaLine) -> bool {
        matches!(line, DmaLine::Channel(slice) if bit(self.requests, slice.into()))
    }

    fn acknowledge(&mut self, line: DmaLine) {
        if let DmaLine::Channel(slice) = line {
            self.requests &= !(1 << slice);
        }
    }
}

roles!(Pwm: Listener, DmaClient);
