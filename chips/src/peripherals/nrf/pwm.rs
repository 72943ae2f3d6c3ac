//! The PWM, which plays sequences of duty cycles from RAM on four pins. It waits no ENDDELAY.

use super::common::{Block, HERTZ, SIZE};
use super::easy_dma::{Buffer, TXD};
use crate::model::{
    DmaController, DmaRequest, DmaTransfer, Io, Kind, Peripheral, Signal, Ticker, Write, bit,
    field, roles,
};
use crate::{Cycle, registers};

registers!(
    TASKS_STOP = 0x004,
    TASKS_SEQSTART0 = 0x008,
    TASKS_SEQSTART1 = 0x00C,
    TASKS_NEXTSTEP = 0x010,
    EVENTS_STOPPED = 0x104,
    EVENTS_SEQSTARTED0 = 0x108,
    EVENTS_SEQEND0 = 0x110,
    EVENTS_PWMPERIODEND = 0x118,
    EVENTS_LOOPSDONE = 0x11C,
    ENABLE = 0x500,
    MODE = 0x504,
    COUNTERTOP = 0x508,
    PRESCALER = 0x50C,
    DECODER = 0x510,
    LOOP = 0x514,
    SEQ0_PTR = 0x520,
    PSEL_OUT0 = 0x560
);

pub(super) const KIND: Kind = Kind {
    name: "nrf52-pwm",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        let unconnected = (0..4).map(|channel| (PSEL_OUT0 + 4 * channel, u32::MAX));
        Box::new(Pwm {
            block: Block::new(placed, &Vec::from_iter(unconnected.chain([(COUNTERTOP, 0x3FF)]))),
            buffer: Buffer::new(SEQ0_PTR, TXD, 2),
            sequence: 0,
            loops_left: 0,
            loading: None,
            repeats: 0,
            loaded: [0; 4],
            values: [0; 4],
            ticker: Ticker::new(chip.clock),
            period: None,
            driven: [None; 4],
        })
    },
};

const SEQUENCE_STRIDE: u32 = 0x20;
const REFRESH: u32 = 8;
/// The most that fetching the values of a period takes.
const LOADING_TICKS: u64 = 8;
const WAVEFORM: u32 = 3;
const LOOPSDONE_STOP: u32 = 4;

struct Pwm {
    block: Block,
    buffer: Buffer,
    sequence: u32,
    loops_left: u32,
    /// The channel whose value DMA fetches next.
    loading: Option<usize>,
    /// The periods for which the values stay.
    repeats: u32,
    /// The values for the next period, and those of this one.
    loaded: [u32; 4],
    values: [u32; 4],
    ticker: Ticker,
    /// While it runs: the tick at which the period began, and the ticks since then.
    period: Option<(u64, u64)>,
    /// For each channel: the pin that it drives, as PSEL has it, and the level.
    driven: [Option<(u32, bool)>; 4],
}

impl Pwm {
    fn top(&self) -> u64 {
        let top = if self.block.settings[DECODER] & 3 == WAVEFORM {
            self.values[3]
        } else {
            self.block.settings[COUNTERTOP]
        };
        field(top, 0, 15).max(3).into()
    }

    fn length(&self) -> u64 {
        self.top() << (self.block.settings[MODE] & 1)
    }

    /// The ticks of a period at which a channel has its first edge and its second.
    fn edges(&self, channel: usize) -> [u64; 2] {
        let compare = u64::from(field(self.values[channel], 0, 15)).min(self.top());
        [
            compare,
            if bit(self.block.settings[MODE], 0) { self.length() - compare } else { self.length() },
        ]
    }

    fn drive(&mut self, io: &mut Io) {
        for channel in 0..4 {
            let ([first, second], pin) =
                (self.edges(channel), self.block.settings[PSEL_OUT0 + 4 * channel as u32]);
            let level = |(_, ticks)| {
                (pin, (first..second).contains(&ticks) != bit(self.values[channel], 15))
            };
            let now = self.period.filter(|_| !bit(pin, 31)).map(level);
            let before = std::mem::replace(&mut self.driven[channel], now);
            if let Some((pin, _)) = now.or(before).filter(|_| now != before) {
                io.signal(Signal::Drive {
                    port: field(pin, 5, 1) as u8,
                    pin: field(pin, 0, 5) as u8,
                    high: now.map(|(_, high)| high),
                });
            }
        }
    }

    fn play(&mut self, sequence: u32, io: &mut Io) {
        (self.sequence, self.buffer) =
            (sequence, Buffer::new(SEQ0_PTR + SEQUENCE_STRIDE * sequence, TXD, 2));
        self.buffer.open(&self.block);
        self.loading = self.buffer.has_more().then_some(0);
        self.block.fire(EVENTS_SEQSTARTED0 + 4 * sequence, io);
    }

    fn stop(&mut self, io: &mut Io) {
        (self.period, self.loading, self.buffer.is_open, self.loops_left) = (None, None, false, 0);
        self.block.fire(EVENTS_STOPPED, io);
    }

    /// The last values of the sequence have had their periods.
    fn end_sequence(&mut self, io: &mut Io) {
        self.buffer.is_open = false;
        if self.block.has_short(self.sequence) {
            return self.stop(io);
        }
        if self.loops_left == 0 {
            return;
        }
        self.loops_left -= self.sequence;
        if self.loops_left > 0 {
            return self.play(1 - self.sequence, io);
        }
        self.block.fire(EVENTS_LOOPSDONE, io);
        if self.block.has_short(LOOPSDONE_STOP) {
            self.stop(io);
        } else if let Some(sequence) = (0..2).find(|sequence| self.block.has_short(2 + sequence)) {
            self.loops_left = self.block.settings[LOOP] & 0xFFFF;
            self.play(sequence, io);
        }
    }

    fn step(&mut self, io: &mut Io) {
        if self.buffer.has_more() {
            self.loading = self.loading.or(Some(0));
        } else if self.buffer.is_open {
            self.end_sequence(io);
        }
    }
}

impl Peripheral for Pwm {
    fn advance(&mut self, io: &mut Io) {
        let Some((began, _)) = self.period else { return };
        let (elapsed, length) = (self.ticker.count(io.now) - began, self.length());
        self.period = Some((began + elapsed / length * length, elapsed % length));
        if elapsed >= length {
            self.block.fire(EVENTS_PWMPERIODEND, io);
            self.values = self.loaded;
            if self.repeats > 0 {
                self.repeats -= 1;
            } else if !bit(self.block.settings[DECODER], 8) {
                self.step(io);
            }
        }
        // The period waits for its values, which DMA fetches in a few steps.
        if self.loading.is_none() {
            self.drive(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match (offset, self.loading) {
            (TXD, Some(channel)) => {
                let count =
                    [4, 2, 1, 1][self.block.settings[DECODER] as usize % 4].min(4 - channel);
                self.loaded[channel..channel + count].fill(write.value);
            }
            _ if !self.block.write(offset, write) => {}
            _ if self.block.settings[ENABLE] == 0 => (self.period, self.loading) = (None, None),
            (TASKS_STOP, _) => self.stop(io),
            (TASKS_SEQSTART0 | TASKS_SEQSTART1, _) => {
                self.loops_left = self.block.settings[LOOP] & 0xFFFF;
                self.play((offset - TASKS_SEQSTART0) / 4, io);
            }
            (TASKS_NEXTSTEP, _) => self.step(io),
            _ => {}
        }
        self.ticker.set_rate(io.now, HERTZ, 1 << (self.block.settings[PRESCALER] & 7));
        if self.loading.is_none() {
            self.drive(io);
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        let (began, ticks) = self.period?;
        let edges = (0..4)
            .filter(|&channel| self.driven[channel].is_some())
            .flat_map(|channel| self.edges(channel));
        Some(
            self.ticker
                .cycle_of(began + edges.filter(|&edge| edge > ticks).fold(self.length(), u64::min)),
        )
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl DmaController for Pwm {
    fn is_active(&self) -> bool {
        self.loading.is_some()
    }

    fn next_transfer(&self, _is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        self.loading.and(self.buffer.transfer(&self.block))
    }

    fn finish_transfer(&mut self, _channel: usize, _succeeded: bool, io: &mut Io) {
        self.buffer.count_transfer();
        let count = [4, 2, 1, 1][self.block.settings[DECODER] as usize % 4];
        self.loading = self
            .loading
            .map(|channel| channel + count)
            .filter(|&next| next < 4 && self.buffer.has_more());
        if self.loading.is_some() {
            return;
        }
        self.repeats =
            self.block.settings[SEQ0_PTR + SEQUENCE_STRIDE * self.sequence + REFRESH] & 0xFF_FFFF;
        // Values that come in the middle of a period wait for the next.
        let (_, ticks) = *self.period.get_or_insert((self.ticker.count(io.now), 0));
        if ticks <= LOADING_TICKS {
            self.values = self.loaded;
        }
        if !self.buffer.has_more() {
            self.block.fire(EVENTS_SEQEND0 + 4 * self.sequence, io);
        }
        self.drive(io);
    }
}

roles!(Pwm: DmaController);
