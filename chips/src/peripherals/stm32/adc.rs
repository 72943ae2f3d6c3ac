//! The ADC of the F1, F2, F4, F7 and L1. A conversion gives the stimulus of its channel. The next of
//! a sequence waits until the last has been read, so none is overrun. Only software starts the injected ones.

use super::adc_inputs::{AdcInputs, CONVERSIONS_A_SECOND};
use super::common::Family;
use crate::model::{
    ChipInfo, DmaClient, DmaLine, Inputs, Io, Kind, Listener, Peripheral, Placed, Signal, Words,
    Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(SR = 0x00, CR1 = 0x04, CR2 = 0x08, SQR1 = 0x2C, SQR2 = 0x30, SQR3 = 0x34, DR = 0x4C);

pub(super) const F1: Kind = Kind {
    name: "stm32f1-adc",
    size: 0x100,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-adc",
    size: 0x100,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F4),
};
pub(super) const L1: Kind = Kind { name: "stm32l1-adc", registers: &[], ..F4 };

const JSQR: u32 = 0x38;
const JDR1: u32 = 0x3C;
const INJECTED_DONE: u32 = 4;
const INJECTED_INTERRUPT: u32 = 1 << 7;
/// Only the L1 has this flag.
const IS_ON: u32 = 1 << 6;
const EOC: u32 = 2;
const STARTED: u32 = 0x10;
const EOC_INTERRUPT: u32 = 1 << 5;
const SCAN: u32 = 1 << 8;
const ON: u32 = 1;
const CONTINUOUS: u32 = 2;
/// On the F1 these calibrate, which is done at once.
const CALIBRATE: u32 = 0xC;
const DMA: u32 = 1 << 8;
const EOC_FOR_EACH: u32 = 1 << 10;
const LEFT: u32 = 1 << 11;

struct Adc {
    family: Family,
    /// The L1 has more registers, which moves the later ones up.
    is_l1: bool,
    words: Words<0x18>,
    inputs: AdcInputs,
    /// The place in the sequence of the next conversion, and when that is done.
    next: Option<u32>,
    due: Option<Cycle>,
    unread: bool,
}

fn build(placed: &Placed, chip: &ChipInfo, family: Family) -> Box<dyn Peripheral> {
    let triggers = match (family, placed.number()) {
        (Family::F1, 3) => "3.1 2.3 1.3 8.1 8 5.1 5.3",
        (Family::F1, _) => "1.1 1.2 1.3 2.2 3 4.4 L11",
        (Family::F4, _) => "1.1 1.2 1.3 2.2 2.3 2.4 2 3.1 3 4.4 5.1 5.2 5.3 8.1 8 L11",
    };
    Box::new(Adc {
        family,
        is_l1: placed.kind.name == L1.name,
        words: Words::default(),
        inputs: AdcInputs::new(placed, chip, 12, triggers),
        next: None,
        due: None,
        unread: false,
    })
}

impl Adc {
    /// The offset that a register from SQR3 on has in this version.
    fn moved(&self, offset: u32) -> u32 {
        offset + flag(self.is_l1, 0xC)
    }

    fn convert(&self, channel: u32) -> u32 {
        let resolution = 12 - flag(self.family == Family::F4, 2 * field(self.words[CR1], 24, 2));
        self.inputs.reading(channel, resolution)
            << flag(self.words[CR2] & LEFT != 0, 16 - resolution)
    }

    /// A short injected sequence takes the last places of JSQR.
    fn convert_injected(&mut self) {
        let sequence = self.words[self.moved(JSQR)];
        let last = field(sequence, 20, 2);
        for place in 0..=last {
            let register = self.moved(JDR1) + 4 * place;
            self.words[register] = self.convert(field(sequence, 5 * (3 - last + place), 5));
        }
        self.words[SR] |= INJECTED_DONE;
    }

    fn start(&mut self, io: &Io) {
        (self.next, self.words[SR]) = (Some(0), self.words[SR] | STARTED);
        self.go_on(io);
    }

    /// One channel that is converted again and again need not wait to be read.
    fn convert_again(&mut self, io: &Io) {
        if self.words[CR2] & (CONTINUOUS | DMA) == CONTINUOUS && self.words[CR1] & SCAN == 0 {
            self.go_on(io);
        }
    }

    fn go_on(&mut self, io: &Io) {
        if self.next.is_some() && self.due.is_none() {
            self.due = Some(io.now + io.cycles(1, CONVERSIONS_A_SECOND));
        }
    }
}

impl Peripheral for Adc {
    fn advance(&mut self, io: &mut Io) {
        let Some(place) = self.due.take_if(|due| *due <= io.now).and(self.next) else { return };
        let (data, length) = (self.moved(DR), self.words[SQR1 + flag(self.is_l1, 4)]);
        self.words[data] =
            self.convert(field(self.words[self.moved(SQR3) - place / 6 * 4], place % 6 * 5, 5));
        let (words, is_f4) = (&mut self.words, self.family == Family::F4);
        let is_last = place >= flag(words[CR1] & SCAN != 0, field(length, 20, 4));
        self.next =
            if is_last { (words[CR2] & CONTINUOUS != 0).then_some(0) } else { Some(place + 1) };
        words[SR] |= flag(is_last || is_f4 && words[CR2] & EOC_FOR_EACH != 0, EOC);
        self.unread = true;
        if words[SR] & EOC == 0 && words[CR2] & DMA == 0 {
            self.go_on(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset] | flag(offset == SR && self.is_l1 && self.words[CR2] & ON != 0, IS_ON)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == self.moved(DR) {
            (self.words[SR], self.unread) = (self.words[SR] & !EOC, false);
            self.go_on(io);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (old, is_f1) = (self.words[offset], self.family == Family::F1);
        let (value, start) = (write.over(old), if is_f1 { 1 << 22 } else { 1 << 30 });
        let start_injected = if is_f1 { 1 << 21 } else { 1 << 22 };
        self.words[offset] = match offset {
            SR => write.clear_zeros(old),
            CR2 => value & !(start | start_injected | flag(is_f1, CALIBRATE)),
            _ if offset == self.moved(DR) => old,
            _ => value,
        };
        if offset == CR2 && value & ON == 0 {
            (self.next, self.due) = (None, None);
        } else if offset == CR2 && value & start_injected != 0 {
            self.convert_injected();
        } else if offset == CR2 && (value & start != 0 || is_f1 && value == old) {
            self.start(io);
        } else if offset == SR {
            self.convert_again(io);
        }
    }

    fn reset(&mut self) {
        (self.words, self.next, self.due, self.unread) = Default::default();
    }

    fn outputs(&self) -> u32 {
        let has = |status, enable| self.words[SR] & status != 0 && self.words[CR1] & enable != 0;
        (has(EOC, EOC_INTERRUPT) || has(INJECTED_DONE, INJECTED_INTERRUPT)).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl DmaClient for Adc {
    fn requests_dma(&self, _line: DmaLine) -> bool {
        self.unread && self.words[CR2] & DMA != 0
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        let is_valid = self.inputs.set(index, value);
        self.convert_again(io);
        is_valid
    }
}

impl Listener for Adc {
    fn hears(&self, signal: &Signal) -> bool {
        let control = self.words[CR2];
        let (choice, edges) = match self.family {
            Family::F1 => (field(control, 17, 3), bit(control, 20).into()),
            Family::F4 => (field(control, 24, 4), field(control, 28, 2)),
        };
        control & ON != 0 && self.next.is_none() && self.inputs.is_started_by(signal, choice, edges)
    }

    fn on_signal(&mut self, _signal: &Signal, io: &mut Io) {
        self.start(io);
    }
}

roles!(Adc: DmaClient, Inputs, Listener);
