//! Giving the turn to another core.

use thumbback_formats::{CoreNumber, FpRegisters, Registers, Span};

use crate::Cpu;
use crate::state::turns::Turns;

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
        core.turns.guard_reservations(&mut core.memory, core.engine);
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
        core.turns.guard_reservations(&mut core.memory, core.engine);
    }
}
