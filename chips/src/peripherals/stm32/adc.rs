//! An ADC's regular conversions, started by software. Each gives the 12-bit stimulus of its
//! channel. The next waits until the last has been read, so none is overrun.

use super::common::Family;
use crate::model::{DmaClient, Inputs, Io, Kind, Peripheral, Words, Write, field, flag, roles};
use crate::{Cycle, registers};

registers!(SR = 0x00, CR1 = 0x04, CR2 = 0x08, SQR1 = 0x2C, SQR2 = 0x30, SQR3 = 0x34, DR = 0x4C);

pub(super) const F1: Kind = Kind {
    name: "stm32f1-adc",
    size: 0x100,
    registers: REGISTERS,
    build: |_, _| build(Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-adc",
    size: 0x100,
    registers: REGISTERS,
    build: |_, _| build(Family::F4),
};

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
const CONVERSIONS_A_SECOND: u32 = 200_000;

struct Adc {
    family: Family,
    words: Words<0x14>,
    inputs: [u32; 19],
    /// The place in the sequence of the next conversion, and when that is done.
    next: Option<u32>,
    due: Option<Cycle>,
    unread: bool,
}

fn build(family: Family) -> Box<dyn Peripheral> {
    Box::new(Adc {
        family,
        words: Words::default(),
        inputs: [0; _],
        next: None,
        due: None,
        unread: false,
    })
}

impl Adc {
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
        let (words, is_f4) = (&mut self.words, self.family == Family::F4);
        let channel = field(words[SQR3 - place / 6 * 4], place % 6 * 5, 5);
        let value = self.inputs.get(channel as usize).unwrap_or(&0)
            >> flag(is_f4, 2 * field(words[CR1], 24, 2));
        words[DR] = if words[CR2] & LEFT != 0 {
            value << (4 + flag(is_f4, 2 * field(words[CR1], 24, 2)))
        } else {
            value
        };
        let is_last = place >= flag(words[CR1] & SCAN != 0, field(words[SQR1], 20, 4));
        self.next =
            if is_last { (words[CR2] & CONTINUOUS != 0).then_some(0) } else { Some(place + 1) };
        words[SR] |= flag(is_last || is_f4 && words[CR2] & EOC_FOR_EACH != 0, EOC);
        self.unread = true;
        if words[SR] & EOC == 0 && words[CR2] & DMA == 0 {
            self.go_on(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == DR {
            (self.words[SR], self.unread) = (self.words[SR] & !EOC, false);
            self.go_on(io);
        }
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (old, is_f1) = (self.words[offset], self.family == Family::F1);
        let (value, start) = (write.over(old), if is_f1 { 1 << 22 } else { 1 << 30 });
        self.words[offset] = match offset {
            SR => write.clear_zeros(old),
            CR2 => value & !(start | CALIBRATE),
            DR => old,
            _ => value,
        };
        if offset == CR2 && value & ON == 0 {
            (self.next, self.due) = (None, None);
        } else if offset == CR2 && (value & start != 0 || is_f1 && value == old) {
            (self.next, self.words[SR]) = (Some(0), self.words[SR] | STARTED);
            self.go_on(io);
        } else if offset == SR {
            self.convert_again(io);
        }
    }

    fn outputs(&self) -> u32 {
        (self.words[SR] & EOC != 0 && self.words[CR1] & EOC_INTERRUPT != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl DmaClient for Adc {
    fn requests_dma(&self, write: bool) -> bool {
        !write && self.unread && self.words[CR2] & DMA != 0
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        if !matches!((index, value), (..19, 0..4096)) {
            return false;
        }
        self.inputs[usize::from(index)] = value as u32;
        self.convert_again(io);
        true
    }
}

roles!(Adc: DmaClient, Inputs);
