//! The thermometer. A measurement is done at once, and its stimulus is in degrees Celsius.

use super::{Block, SIZE};
use crate::peripherals::{Io, Kind, Peripheral, Stimulus, Write, registers};

registers!(TASKS_START = 0x000, EVENTS_DATARDY = 0x100, TEMP = 0x508);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-temp",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Thermometer { block: Block::new(placed, &[]), degrees: 0 }),
};

struct Thermometer {
    block: Block,
    degrees: i32,
}

impl Peripheral for Thermometer {
    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if self.block.write(offset, write) && offset == TASKS_START {
            self.block.settings[TEMP] = (4 * self.degrees) as u32;
            self.block.fire(EVENTS_DATARDY, io);
        }
    }

    fn stimulate(&mut self, stimulus: &Stimulus, _io: &mut Io) -> bool {
        let &Stimulus::Value { index: 0, value: value @ -128..128 } = stimulus else {
            return false;
        };
        self.degrees = value;
        true
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}
