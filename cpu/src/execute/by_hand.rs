//! Running one instruction without Unicorn.

use thumbback_formats::{
    Address, FaultCause, PAGE_SIZE, Registers, Span, configuration, control, xpsr,
};

use crate::core::Core;
use crate::decode::instruction::Hint;
use crate::decode::{it_block, transfer};
use crate::execute::by_hand::transfer::{Operand, Transfer};
use crate::{Alignment, Bus, Instruction, Stop};

/// In a handler, a load of such a value into the PC is an exception return.
const LOWEST_RETURN: u32 = 0xFF00_0000;

impl Core {
    /// Runs the next instruction, which is a load, a store, or one that `needs_hand`.
    pub(crate) fn run_by_hand(&mut self, bus: &mut dyn Bus) -> Option<Stop> {
        let [pc, status] = self.registers.location();
        let Some(instruction) = self.memory.instruction(pc) else {
            return Some(Stop::Fault(FaultCause::Fetch(pc)));
        };
        let mut jump = None;
        let mut stop = None;
        if !it_block::condition_holds(status) {
            // It takes its step all the same.
        } else if let Some(hint) = instruction.hint(self.model.is_baseline()) {
            stop = match hint {
                Hint::Yield => None,
                Hint::WaitForEvent => Some(Stop::WaitForEvent),
                Hint::WaitForInterrupt => Some(Stop::WaitForInterrupt),
                Hint::SendEvent => Some(Stop::SendEvent),
            };
        } else if instruction.uses_fpu() && self.checks.traps.floating_point {
            return Some(Stop::Fault(FaultCause::NoCoprocessor));
        } else if instruction.is_division() {
            if !self.divide(instruction) {
                return Some(Stop::Fault(FaultCause::DivideByZero));
            }
        } else if instruction.moves_hidden_register() {
            self.move_special(instruction.first, instruction.second);
        } else if instruction.is_clrex() {
            self.registers.get_mut().exclusive = None;
        } else {
            match self.transfer(bus, instruction) {
                Ok(target) => jump = target,
                Err(cause) => return Some(Stop::Fault(cause)),
            }
        }
        self.finish_instruction(instruction.size());
        jump.and_then(|target| self.branch_to(target)).map(Stop::Return).or(stop)
    }

    /// Jumps as BX does. Gives `target` back if that starts an exception return.
    pub(crate) fn branch_to(&mut self, target: u32) -> Option<u32> {
        let registers = self.registers.get_mut();
        registers.pc = target & !1;
        registers.xpsr = registers.xpsr & !xpsr::THUMB | (target & 1) << 24;
        (registers.exception() != 0 && target >= LOWEST_RETURN).then_some(target)
    }

    /// Gives `false`, and does nothing, if the divisor is zero.
    fn divide(&mut self, Instruction { first, second }: Instruction) -> bool {
        let registers = self.registers.get_mut();
        let [dividend, divisor] =
            [first, second].map(|halfword| registers.get(usize::from(halfword & 15)));
        if divisor != 0 {
            let quotient = if first & 0x20 == 0 {
                (dividend as i32).wrapping_div(divisor as i32) as u32
            } else {
                dividend / divisor
            };
            registers.set(usize::from(second >> 8 & 15), quotient);
        }
        divisor != 0
    }

    /// The bits of CONTROL that a floating-point instruction sets.
    pub(crate) fn fp_context(&self) -> u32 {
        control::FPCA | if self.model.is_v8() { control::SFPA } else { 0 }
    }

    /// A floating-point instruction does this first, even if it then faults.
    pub(crate) fn open_fp_context(&mut self, instruction: Instruction) {
        let bits = self.fp_context();
        let Registers { control, configuration: set, .. } = *self.registers.get();
        if instruction.uses_fpu() && control & bits != bits && set & configuration::MANUAL_FP == 0 {
            self.registers.get_mut().control |= bits;
            self.registers.set_fpscr(set & configuration::DEFAULT_FPSCR);
        }
    }

    /// Counts the step of an instruction that Unicorn did not run, and moves past it.
    pub(crate) fn finish_instruction(&mut self, size: u32) {
        let registers = self.registers.get_mut();
        self.last_instruction = Some(registers.pc);
        registers.pc = registers.pc.wrapping_add(size);
        registers.xpsr = it_block::advance_it(registers.xpsr);
        self.step += 1;
    }

    /// Gives the target of a load into the PC. After a fault, earlier accesses keep their effect,
    /// except on the base register: Unicorn may have done them already.
    fn transfer(
        &mut self,
        bus: &mut dyn Bus,
        instruction: Instruction,
    ) -> Result<Option<u32>, FaultCause> {
        let before = *self.registers.get();
        let exists = self.model.is_v8() || !instruction.is_ordered_access();
        let exists = exists
            && !instruction.changes_security()
            && (self.model.has_fpu() || !instruction.uses_fpu());
        let undefined = if instruction.uses_fpu() && !self.model.has_fpu() {
            FaultCause::NoCoprocessor
        } else {
            FaultCause::Undefined
        };
        let transfer =
            Transfer::decode(instruction, &before).filter(|_| exists).ok_or(undefined)?;
        self.open_fp_context(instruction);
        let (exclusive, traps) = (instruction.is_exclusive_access(), self.checks.traps);
        let is_checked = transfer.needs_alignment && traps.alignment != Alignment::Never;
        if is_checked {
            self.checks.note_run(before.pc);
        }
        let must_align = exclusive || is_checked || traps.unaligned || self.model.is_baseline();
        if must_align && !transfer.address.is_multiple_of(transfer.size) {
            return Err(FaultCause::Unaligned(transfer.address));
        }
        if transfer.base == 13 && transfer.write_back.is_some_and(|sp| sp < before.stack_limit()) {
            return Err(FaultCause::StackLimit);
        }
        let mut mode = self.registers.mode();
        mode.privileged &= !instruction.is_unprivileged_access();
        let skipped = transfer.is_hint()
            || transfer.status.is_some() && before.exclusive != Some(transfer.address);
        let (mut jump, mut base) = (None, transfer.write_back);
        for (index, &operand) in (0..).zip(&transfer.operands).filter(|_| !skipped) {
            let span =
                Span::new(transfer.address.wrapping_add(index * transfer.size), transfer.size);
            if !transfer.load {
                let value = match operand {
                    Operand::Core(number) => transfer::operand(&before, number),
                    Operand::Single(number) => self.engine.single(number),
                    Operand::BranchOffset => return Err(FaultCause::Undefined),
                };
                self.access_by_hand(bus, span, Some(value), mode)?;
                continue;
            }
            let mut value = self.access_by_hand(bus, span, None, mode)?;
            if transfer.signed {
                let unused = 32 - 8 * transfer.size;
                value = ((value << unused) as i32 >> unused) as u32;
            }
            match operand {
                Operand::Core(15) => jump = Some(value),
                Operand::Core(number) if number == transfer.base => base = Some(value),
                Operand::Core(number) => self.registers.get_mut().set(number, value),
                Operand::Single(number) => self.engine.set_single(number, value),
                Operand::BranchOffset => jump = Some(before.pc.wrapping_add(4 + 2 * value) | 1),
            }
        }
        let registers = self.registers.get_mut();
        if let Some(value) = base {
            registers.set(transfer.base, value);
        }
        if exclusive {
            registers.exclusive = transfer.load.then_some(transfer.address);
        }
        if let Some(status) = transfer.status {
            registers.set(status, skipped.into());
        }
        Ok(jump)
    }

    /// Unicorn's LDRD overwrites its base before its second access. If that access, near
    /// `abandoned`, is the one that was abandoned, this puts the base back.
    pub(crate) fn repair_base(&mut self, abandoned: Address) {
        let registers = *self.registers.get();
        let Some(instruction) = self.memory.instruction(registers.pc) else { return };
        let is_ldrd = instruction.first & 0xFF70 == 0xE950;
        let Some(transfer) = Transfer::decode(instruction, &registers).filter(|_| is_ldrd) else {
            return;
        };
        if transfer.operands[0] != Operand::Core(transfer.base) || transfer.base == 15 {
            return;
        }
        let base = registers.get(transfer.base);
        let first = match self.device_accesses.of(self.step) {
            [] => {
                let first = Span::new(abandoned.wrapping_sub(4), 4);
                let loaded = self.memory.range(first).map(|range| self.memory.value(range));
                let unchanged =
                    transfer.address.wrapping_add(3) / PAGE_SIZE == abandoned / PAGE_SIZE;
                if loaded != Some(base) || unchanged {
                    return;
                }
                first.start
            }
            [(first, _), ..] if *first != abandoned => *first,
            _ => return,
        };
        let repaired = base.wrapping_add(first.wrapping_sub(transfer.address));
        self.registers.get_mut().set(transfer.base, repaired);
    }
}

#[cfg(test)]
mod tests;
