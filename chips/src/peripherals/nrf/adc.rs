//! The ADC. A conversion is done at once, and gives the 10-bit stimulus of its input.

use super::common::{Block, SIZE};
use crate::model::{Inputs, Io, Kind, Peripheral, Write, field, roles};
use crate::registers;

registers!(
    TASKS_START = 0x000,
    EVENTS_END = 0x100,
    BUSY = 0x400,
    ENABLE = 0x500,
    CONFIG = 0x504,
    RESULT = 0x508
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-adc",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Adc { block: Block::new(placed, &[(CONFIG, 0x18)]), inputs: [0; 8] })
    },
};

struct Adc {
    block: Block,
    inputs: [u32; 8],
}

impl Peripheral for Adc {
    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if self.block.write(offset, write) && offset == TASKS_START {
            let config = self.block.settings[CONFIG];
            let input =
                self.inputs.get(field(config, 8, 8).trailing_zeros() as usize).unwrap_or(&0);
            self.block.settings[RESULT] = input >> (2 - field(config, 0, 2).min(2));
            self.block.fire(EVENTS_END, io);
        }
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, _io: &mut Io) -> bool {
        if !matches!((index, value), (..8, 0..1024)) {
            return false;
        }
        self.inputs[usize::from(index)] = value as u32;
        true
    }
}

roles!(Adc: Inputs);
