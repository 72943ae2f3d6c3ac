//! A range of addresses behind a program of the user's.

use crate::Cycle;
use crate::attached::program::Program;
use crate::model::{Io, Kind, Peripheral, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "program",
    size: 0x1000,
    registers: &[],
    build: |placed, board| {
        Box::new(Behind(Program::new(&placed.name, placed.entry.program.clone(), board.clock)))
    },
};

struct Behind(Program);

impl Peripheral for Behind {
    fn advance(&mut self, io: &mut Io) {
        self.0.advance(io.now, &mut io.links.failure);
    }

    /// Any read may have side effects, so nothing is known without one.
    fn peek(&self, _offset: u32) -> u32 {
        0
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        self.0.ask("read", &[offset], io.now, &mut io.links.failure).unwrap_or(0)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        self.0.ask("write", &[offset, write.value, write.lanes], io.now, &mut io.links.failure);
    }

    fn outputs(&self) -> u32 {
        self.0.irq.into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.0.wake
    }

    fn is_counting(&self) -> bool {
        true
    }

    fn survives_reset(&self) -> bool {
        true
    }
}

roles!(Behind);
