//! The random number generator. Its numbers are the same in every run.

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Write, roles, scramble};
use crate::registers;

registers!(CR = 0x0, SR = 0x4, DR = 0x8);

pub(super) const KIND: Kind = Kind {
    name: "stm32-rng",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::<Rng>::default(),
};

const HTCR: u32 = 0x10;
const ENABLE: u32 = 4;
const INTERRUPT: u32 = 8;

#[derive(Default)]
struct Rng {
    control: u32,
    /// The later versions have a register for their health tests.
    health: u32,
    state: u64,
    value: u32,
}

impl Peripheral for Rng {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            CR => self.control,
            SR => (self.control & ENABLE != 0).into(),
            DR => self.value,
            HTCR => self.health,
            _ => 0,
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        if offset == DR && self.control & ENABLE != 0 {
            self.value = scramble(&mut self.state);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        match offset {
            CR => self.control = write.over(self.control),
            HTCR => self.health = write.value,
            _ => {}
        }
    }

    fn reset(&mut self) {
        self.control = 0;
    }

    fn outputs(&self) -> u32 {
        (self.control & (ENABLE | INTERRUPT) == ENABLE | INTERRUPT).into()
    }

    fn is_counting(&self) -> bool {
        self.control & ENABLE != 0
    }
}

roles!(Rng);
