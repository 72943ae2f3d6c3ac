//! The ADC. A conversion gives the 12-bit stimulus of its input.

use std::collections::VecDeque;

use super::common::SIZE;
use crate::model::{
    DmaClient, DmaLine, Inputs, Io, KernelClock, Kind, Peripheral, Words, Write, bit, field, flag,
    roles,
};
use crate::{Cycle, registers};

registers!(
    CS = 0x00,
    RESULT = 0x04,
    FCS = 0x08,
    FIFO = 0x0C,
    DIV = 0x10,
    INTR = 0x14,
    INTE = 0x18,
    INTF = 0x1C,
    INTS = 0x20
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-adc",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Adc {
            clock: placed.clock(),
            words: Words::default(),
            readings: [0, 0, 0, 0, SENSOR_AT_27_DEGREES],
            fifo: VecDeque::new(),
            due: None,
        })
    },
};

const SENSOR_AT_27_DEGREES: u32 = 876;
const FIFO_SAMPLES: usize = 4;
const CONVERSION_TICKS: u32 = 96;
const ENABLE: u32 = 1;
const START_ONCE: u32 = 1 << 2;
const START_MANY: u32 = 1 << 3;
const READY: u32 = 1 << 8;
const CS_SETTINGS: u32 = 0x1F_700B;
const FCS_SETTINGS: u32 = 0x0F00_000F;
const OVERFLOW: u32 = 1 << 11;

struct Adc {
    clock: KernelClock,
    words: Words<8>,
    readings: [u32; 5],
    fifo: VecDeque<u32>,
    due: Option<Cycle>,
}

impl Adc {
    /// With a threshold of zero this always holds, and drivers rely on that.
    fn has_enough(&self) -> bool {
        self.fifo.len() >= field(self.words[FCS], 24, 4) as usize
    }

    fn convert(&mut self) {
        let (input, round) = (field(self.words[CS], 12, 3), field(self.words[CS], 16, 5));
        self.words[RESULT] = self.readings.get(input as usize).copied().unwrap_or(0);
        if bit(self.words[FCS], 0) {
            self.words[FCS] |= flag(self.fifo.len() == FIFO_SAMPLES, OVERFLOW);
            self.fifo.push_back(self.words[RESULT] >> flag(bit(self.words[FCS], 1), 4));
            self.fifo.truncate(FIFO_SAMPLES);
        }
        let next =
            (1..=5).map(|step| (input + step) % 5).find(|&next| bit(round, next)).unwrap_or(input);
        self.words[CS] ^= (input ^ next) << 12;
    }
}

impl Peripheral for Adc {
    fn advance(&mut self, io: &mut Io) {
        if let Some(due) = self.due.take_if(|due| *due <= io.now) {
            self.convert();
            let period = self.clock.cycles(
                (u64::from(self.words[DIV] & 0xFF_FFFF) + 256).max((256 * CONVERSION_TICKS).into()),
                io,
            ) / 256;
            self.due = (self.words[CS] & START_MANY != 0).then_some(due + period.max(1));
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        let level = self.fifo.len();
        match offset {
            CS => self.words[CS] | flag(self.words[CS] & ENABLE != 0 && self.due.is_none(), READY),
            FCS => {
                self.words[FCS]
                    | flag(level == 0, 1 << 8)
                    | flag(level == FIFO_SAMPLES, 1 << 9)
                    | (level as u32) << 16
            }
            FIFO => self.fifo.front().copied().unwrap_or(0),
            INTR => self.has_enough().into(),
            INTS => self.outputs(),
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.fifo.pop_front_if(|_| offset == FIFO).unwrap_or_else(|| self.peek(offset))
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let old = self.words[offset];
        match offset {
            CS => {
                self.words[CS] = write.over(old) & CS_SETTINGS;
                let starts = write.value & (START_ONCE | START_MANY) != 0;
                self.due = self
                    .due
                    .or(starts.then(|| io.now + self.clock.cycles(CONVERSION_TICKS.into(), io)));
                self.due.take_if(|_| self.words[CS] & ENABLE == 0);
            }
            FCS => self.words[FCS] = write.over(old) & FCS_SETTINGS | old & OVERFLOW & !write.value,
            RESULT => {}
            _ => drop(self.words.store(offset, write)),
        }
    }

    fn reset(&mut self) {
        (self.words, self.fifo, self.due) = Default::default();
    }

    fn outputs(&self) -> u32 {
        (u32::from(self.has_enough()) & self.words[INTE] | self.words[INTF]) & 1
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl DmaClient for Adc {
    fn requests_dma(&self, _line: DmaLine) -> bool {
        bit(self.words[FCS], 3) && self.has_enough() && !self.fifo.is_empty()
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, _io: &mut Io) -> bool {
        let reading =
            self.readings.get_mut(usize::from(index)).filter(|_| (0..4096).contains(&value));
        reading.map(|reading| *reading = value as u32).is_some()
    }
}

roles!(Adc: DmaClient, Inputs);
