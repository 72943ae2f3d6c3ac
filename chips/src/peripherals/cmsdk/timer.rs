//! The APB timer. Its external input is not modelled.

use crate::model::{Countdown, Io, Kind, Peripheral, Write, roles};
use crate::{Cycle, registers};

registers!(CTRL = 0x00, VALUE = 0x04, RELOAD = 0x08, INTSTATUS = 0x0C);

pub(crate) const KIND: Kind = Kind {
    name: "cmsdk-timer",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, _| Box::<Timer>::default(),
};

const ENABLE: u32 = 1;
const INTERRUPT_ENABLE: u32 = 8;

#[derive(Default)]
struct Timer {
    counter: Countdown,
    control: u32,
    raised: bool,
}

impl Peripheral for Timer {
    fn advance(&mut self, io: &mut Io) {
        self.raised |= self.counter.advance(io.now) && self.control & INTERRUPT_ENABLE != 0;
    }

    fn peek(&self, offset: u32) -> u32 {
        match offset {
            CTRL => self.control,
            VALUE => self.counter.value,
            RELOAD => self.counter.reload,
            INTSTATUS => self.raised.into(),
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let value = write.over(self.peek(offset));
        match offset {
            CTRL => (self.control, self.counter.running) = (value & 0xF, value & ENABLE != 0),
            VALUE => self.counter.value = value,
            RELOAD => (self.counter.reload, self.counter.value) = (value, value),
            INTSTATUS => self.raised &= write.value & 1 == 0,
            _ => {}
        }
    }

    fn outputs(&self) -> u32 {
        self.raised.into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.counter.next_zero().filter(|_| self.control & INTERRUPT_ENABLE != 0 && !self.raised)
    }

    fn is_counting(&self) -> bool {
        self.counter.running
    }
}

roles!(Timer);
