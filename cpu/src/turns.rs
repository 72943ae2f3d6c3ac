//! Several cores that take turns on one engine and one memory.

use thumbback_formats::{Address, CoreNumber, FpRegisters, PAGE_SIZE, Registers, Span};

use crate::core::{Core, Cpu};
use crate::memory::flag;
use crate::watch::WIDEST_ACCESS;

/// What the cores hold between their turns.
pub(crate) struct Turns {
    running: CoreNumber,
    /// The running core's entry is out of date.
    registers: Vec<(Registers, FpRegisters)>,
    last_instructions: Vec<Option<Address>>,
    /// The pages whose stores are checked against the monitors of the waiting cores.
    reserved: Vec<Address>,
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

impl Cpu {
    /// The core whose turn it is. Every other method is about that core.
    #[inline]
    pub fn running(&self) -> CoreNumber {
        self.core().turns.running
    }

    /// The registers of a core as it left them, at the end of its last turn.
    pub fn waiting_registers(&self, number: CoreNumber) -> &Registers {
        &self.core().turns.registers[number].0
    }

    /// The registers of every core.
    pub fn all_registers(&mut self) -> &[(Registers, FpRegisters)] {
        let core = self.core_mut();
        core.turns.registers[core.turns.running] = (*core.registers.get(), core.registers.fp());
        &core.turns.registers
    }

    /// Replaces the cores, and gives the turn to `running`.
    pub fn set_cores(&mut self, registers: &[(Registers, FpRegisters)], running: CoreNumber) {
        let core = self.core_mut();
        let reserved = std::mem::take(&mut core.turns.reserved);
        core.turns = Turns { reserved, ..Turns::new(registers.to_vec(), running) };
        core.registers.set_all(&registers[running]);
        core.guard_reservations();
    }

    /// Gives the turn to a core, without taking a step.
    pub fn switch_to(&mut self, number: CoreNumber) {
        let (old, last) = (self.running(), self.last_instruction());
        if number == old {
            return;
        }
        self.all_registers();
        let core = self.core_mut();
        let (registers, fp) = core.turns.registers[number];
        *core.registers.get_mut() = registers;
        if fp != core.turns.registers[old].1 {
            core.registers.set_fp(&fp);
        }
        (core.turns.running, core.turns.last_instructions[old]) = (number, last);
        (core.last_block, core.last_instruction) =
            (Span::new(0, 0), core.turns.last_instructions[number]);
        core.blocks.last_hit = None;
        core.guard_reservations();
    }
}

impl Core {
    fn guard_reservations(&mut self) {
        let Turns { running, registers, reserved, .. } = &mut self.turns;
        let waiting = registers.iter().enumerate().filter(|(number, _)| number != running);
        let reach = |address: Address| {
            Span::new((address & !3).saturating_sub(WIDEST_ACCESS - 1), WIDEST_ACCESS + 3)
                .blocks(PAGE_SIZE)
        };
        let pages: Vec<_> =
            waiting.filter_map(|(_, core)| core.0.exclusive).flat_map(reach).collect();
        if pages != *reserved {
            reserved.iter().for_each(|&page| self.memory.set_traced(page, flag::RESERVED, false));
            pages.iter().for_each(|&page| self.memory.set_traced(page, flag::RESERVED, true));
            *reserved = pages;
            self.engine.flush_tlb();
        }
    }

    /// A store to these bytes of the buffer clears the other cores' monitors, whatever it stores.
    #[cold]
    pub(crate) fn break_reservations(&mut self, range: &std::ops::Range<usize>) {
        for (registers, _) in &mut self.turns.registers {
            let word = registers.exclusive.and_then(|address| self.memory.offset(address & !3));
            if word.is_some_and(|word| word < range.end && range.start < word + 4) {
                registers.exclusive = None;
            }
        }
    }
}
