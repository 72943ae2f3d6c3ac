//! The SAADC. The stimulus of an input is its 12-bit reading, whatever the gain and the reference.

use std::collections::VecDeque;

use super::common::{Block, HERTZ, SIZE};
use super::easy_dma::{Buffer, RXD};
use crate::model::{
    DmaController, DmaRequest, DmaTransfer, Inputs, Io, Kind, Peripheral, Write, bit, field, roles,
};
use crate::{Cycle, registers};

registers!(
    TASKS_START = 0x000,
    TASKS_SAMPLE = 0x004,
    TASKS_STOP = 0x008,
    TASKS_CALIBRATEOFFSET = 0x00C,
    EVENTS_STARTED = 0x100,
    EVENTS_END = 0x104,
    EVENTS_DONE = 0x108,
    EVENTS_RESULTDONE = 0x10C,
    EVENTS_CALIBRATEDONE = 0x110,
    EVENTS_STOPPED = 0x114,
    STATUS = 0x400,
    ENABLE = 0x500,
    RESOLUTION = 0x5F0,
    OVERSAMPLE = 0x5F4,
    SAMPLERATE = 0x5F8,
    RESULT_PTR = 0x62C
);

pub(super) const KIND: Kind = Kind {
    name: "nrf52-saadc",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Adc {
            block: Block::new(placed, &[(RESOLUTION, 1)]),
            buffer: Buffer::new(RESULT_PTR, RXD, 2),
            readings: [0, 0, 0, 0, 0, 0, 0, 0, SUPPLY],
            results: VecDeque::new(),
            samples: 0,
            due: None,
        })
    },
};

/// Each channel has PSELP, PSELN, CONFIG and LIMIT from here.
const CHANNELS: u32 = 0x510;
/// A supply of 3 V, in the usual range of 3.6 V.
const SUPPLY: i32 = 3413;
/// 12 µs.
const SAMPLE_TICKS: u64 = 192;

struct Adc {
    block: Block,
    buffer: Buffer,
    /// AIN0 to AIN7, and the supply.
    readings: [i32; 9],
    results: VecDeque<u16>,
    /// The samples that the next result has had.
    samples: u32,
    due: Option<Cycle>,
}

impl Adc {
    fn sample(&mut self, io: &mut Io) {
        let settings = &self.block.settings;
        let reading =
            |choice: u32| self.readings.get(choice.wrapping_sub(1) as usize).copied().unwrap_or(0);
        let channels =
            || (0..8).map(|number| CHANNELS + 16 * number).filter(|&start| settings[start] != 0);
        let results: Vec<_> = channels()
            .map(|start| match bit(settings[start + 8], 20) {
                true => (reading(settings[start]) - reading(settings[start + 4])) / 2,
                false => reading(settings[start]),
            })
            .map(|value| ((value << (2 * (settings[RESOLUTION] & 3))) >> 4) as u16)
            .collect();
        let is_burst = channels().all(|start| bit(settings[start + 8], 24));
        self.samples =
            if is_burst { 0 } else { (self.samples + 1) % (1 << (settings[OVERSAMPLE] & 15)) };
        self.block.fire(EVENTS_DONE, io);
        if self.samples == 0 {
            self.results = results.into();
            self.block.fire(EVENTS_RESULTDONE, io);
        }
    }

    fn end(&mut self, io: &mut Io) {
        if self.buffer.close(&mut self.block) {
            self.block.fire(EVENTS_END, io);
        }
    }
}

impl Peripheral for Adc {
    fn advance(&mut self, io: &mut Io) {
        let Some(due) = self.due.take_if(|due| *due <= io.now) else { return };
        self.sample(io);
        let rate = self.block.settings[SAMPLERATE];
        self.due = bit(rate, 12).then(|| due + io.cycles(field(rate, 0, 11).max(80).into(), HERTZ));
    }

    fn peek(&self, offset: u32) -> u32 {
        if offset == STATUS { self.due.is_some().into() } else { self.block.peek(offset) }
    }

    /// The offset through which results pass is also that of the first channel's CONFIG, which is read as a word.
    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let result = self.results.pop_front_if(|_| offset == RXD && io.links.access_size == 2);
        result.map_or(self.peek(offset), u32::from)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if !self.block.write(offset, write) => {}
            _ if self.block.settings[ENABLE] == 0 => {
                (self.due, self.buffer.is_open) = (None, false)
            }
            TASKS_START => {
                self.buffer.open(&self.block);
                self.results.clear();
                self.block.fire(EVENTS_STARTED, io);
            }
            TASKS_SAMPLE => self.due = self.due.or(Some(io.now + io.cycles(SAMPLE_TICKS, HERTZ))),
            TASKS_STOP => {
                self.due = None;
                self.end(io);
                self.block.fire(EVENTS_STOPPED, io);
            }
            TASKS_CALIBRATEOFFSET => self.block.fire(EVENTS_CALIBRATEDONE, io),
            _ => {}
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl DmaController for Adc {
    fn is_active(&self) -> bool {
        self.buffer.has_more()
    }

    fn next_transfer(&self, _is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        self.buffer.transfer(&self.block).filter(|_| !self.results.is_empty())
    }

    fn finish_transfer(&mut self, _channel: usize, _succeeded: bool, io: &mut Io) {
        self.buffer.count_transfer();
        if !self.buffer.has_more() {
            self.end(io);
        }
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, _io: &mut Io) -> bool {
        let reading =
            self.readings.get_mut(usize::from(index)).filter(|_| (0..4096).contains(&value));
        reading.map(|reading| *reading = value).is_some()
    }
}

roles!(Adc: DmaController, Inputs);
