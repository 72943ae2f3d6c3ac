//! The thermometer. A measurement is done at once, and its stimulus is in degrees Celsius.

use super::common::{Block, SIZE};
use crate::model::{Inputs, Io, Kind, Peripheral, Write, roles};
use crate::registers;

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

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Inputs for Thermometer {
    fn set_input(&mut self, index: u8, value: i32, _io: &mut Io) -> bool {
        if !matches!((index, value), (0, -128..128)) {
            return false;
        }
        self.degrees = value;
        true
    }
}

roles!(Thermometer: Inputs);
