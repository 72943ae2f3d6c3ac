//! The event generator, whose tasks only set their events.

use super::common::{Block, EVENTS, SIZE};
use crate::model::{Io, Kind, Peripheral, Write, roles};
use crate::registers;

registers!(TASKS_TRIGGER0 = 0x000, EVENTS_TRIGGERED0 = 0x100);

pub(super) const KIND: Kind = Kind {
    name: "nrf52-egu",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Egu(Block::new(placed, &[]))),
};

const CHANNELS: u32 = 16;

struct Egu(Block);

impl Peripheral for Egu {
    fn peek(&self, offset: u32) -> u32 {
        self.0.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if self.0.write(offset, write) && offset < 4 * CHANNELS {
            self.0.fire(EVENTS + offset, io);
        }
    }

    fn outputs(&self) -> u32 {
        self.0.outputs()
    }
}

roles!(Egu);
