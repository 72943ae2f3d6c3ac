//! The random number generator. Its numbers are the same in every run.

use super::common::{Block, HERTZ, SIZE};
use crate::model::{Io, Kind, Peripheral, Write, roles, scramble};
use crate::{Cycle, registers};

registers!(TASKS_START = 0x000, TASKS_STOP = 0x004, EVENTS_VALRDY = 0x100, VALUE = 0x508);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-rng",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Rng { block: Block::new(placed, &[]), state: 0, due: None }),
};

/// About 170 µs.
const BYTE_TICKS: u64 = 2700;

struct Rng {
    block: Block,
    state: u64,
    due: Option<Cycle>,
}

impl Peripheral for Rng {
    fn advance(&mut self, io: &mut Io) {
        if let Some(due) = self.due.take_if(|due| *due <= io.now) {
            self.block.settings[VALUE] = scramble(&mut self.state) >> 24;
            self.block.fire(EVENTS_VALRDY, io);
            self.due = (!self.block.has_short(0)).then_some(due + io.cycles(BYTE_TICKS, HERTZ));
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if !self.block.write(offset, write) => {}
            TASKS_START => self.due = self.due.or(Some(io.now + io.cycles(BYTE_TICKS, HERTZ))),
            TASKS_STOP => self.due = None,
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

roles!(Rng);
