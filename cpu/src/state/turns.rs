//! Several cores that take turns on one engine and one memory.

use thumbback_formats::{Address, CoreNumber, FpRegisters, Registers};

use crate::state::engine::Engine;
use crate::state::memory::{Memory, flag};

/// What the cores hold between their turns.
pub(crate) struct Turns {
    pub(crate) running: CoreNumber,
    /// The running core's entry is out of date.
    pub(crate) registers: Vec<(Registers, FpRegisters)>,
    pub(crate) last_instructions: Vec<Option<Address>>,
    /// The pages whose stores are checked against the monitors of the waiting cores.
    pub(crate) reserved: Vec<Address>,
}

impl Turns {
    pub(crate) fn new(registers: Vec<(Registers, FpRegisters)>, running: CoreNumber) -> Self {
        Self {
            running,
            last_instructions: vec![None; registers.len()],
            registers,
            reserved: Vec::new(),
        }
    }
}

impl Turns {
    /// Has stores checked in the pages that waiting cores have reserved.
    pub(crate) fn guard_reservations(&mut self, memory: &mut Memory, engine: Engine) {
        let Turns { running, registers, reserved, .. } = self;
        let waiting = registers.iter().enumerate().filter(|(number, _)| number != running);
        let pages: Vec<_> = waiting.filter_map(|(_, core)| core.0.exclusive).collect();
        if pages != *reserved {
            reserved.iter().for_each(|&page| memory.set_traced(page, flag::RESERVED, false));
            pages.iter().for_each(|&page| memory.set_traced(page, flag::RESERVED, true));
            *reserved = pages;
            engine.flush_tlb();
        }
    }

    /// A store to these bytes of the buffer clears the other cores' monitors, whatever it stores.
    #[cold]
    pub(crate) fn break_reservations(&mut self, memory: &Memory, range: &std::ops::Range<usize>) {
        for (registers, _) in &mut self.registers {
            let word = registers.exclusive.and_then(|address| memory.offset(address & !3));
            if word.is_some_and(|word| word < range.end && range.start < word + 4) {
                registers.exclusive = None;
            }
        }
    }
}
