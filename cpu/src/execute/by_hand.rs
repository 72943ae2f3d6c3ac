//! Running one instruction without Unicorn.

use thumbback_formats::{CoreModel, FaultCause, Span, xpsr};

use crate::core::Core;
use crate::decode::instruction::Hint;
use crate::decode::{it_block, transfer};
use crate::execute::by_hand::transfer::{Operand, Transfer};
use crate::{Bus, Instruction, Stop};

/// In a handler, a load of such a value into the PC is an exception return.
const LOWEST_RETURN: u32 = 0xFF00_0000;

impl Core {
    /// Whether Unicorn must not run the instruction.
    pub(crate) fn needs_hand(&self, instruction: Instruction) -> bool {
        instruction.needs_hand(self.model)
            || self.checks.traps.floating_point && instruction.uses_fpu()
            || self.is_undefined(instruction)
            || self.tests_target(instruction)
    }

    fn tests_target(&self, instruction: Instruction) -> bool {
        self.is_corrected() && self.model.is_v8() && instruction.is_test_target()
    }

    fn is_undefined(&self, instruction: Instruction) -> bool {
        // Without an FPU, any of its encodings is a fault of another kind.
        self.is_corrected()
            && instruction.is_missing_from(self.model)
            && (self.model.has_fpu() || !instruction.uses_fpu())
    }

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
        } else if self.is_undefined(instruction) {
            return Some(Stop::Fault(FaultCause::Undefined));
        } else if let Some(hint) = instruction.hint(self.model.is_baseline()) {
            stop = match hint {
                Hint::Yield => None,
                Hint::WaitForEvent => Some(Stop::WaitForEvent),
                Hint::WaitForInterrupt => Some(Stop::WaitForInterrupt),
                Hint::SendEvent => Some(Stop::SendEvent),
            };
        } else if self.tests_target(instruction) {
            if self.test_target(bus, instruction).is_none() {
                return Some(Stop::Fault(FaultCause::Undefined));
            }
        } else if instruction.moves_fp_context()
            && self.is_corrected()
            && self.model == CoreModel::M33
        {
            if let Err(cause) = self.move_fp_context(bus, instruction) {
                return Some(Stop::Fault(cause));
            }
        } else if instruction.uses_fpu() && self.checks.traps.floating_point {
            return Some(Stop::Fault(FaultCause::NoCoprocessor));
        } else if instruction.is_division() {
            // The engine hands a division over only to trap it.
            return Some(Stop::Fault(FaultCause::DivideByZero));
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
        let exc_return = jump.and_then(|target| self.branch_to(target));
        if self.trace.is_on {
            self.trace.push(pc, instruction, status, self.registers.get());
        }
        exc_return.map(Stop::Return).or(stop)
    }

    fn set_register(&mut self, number: usize, value: u32) {
        let mask = if number == 13 && self.is_corrected() { !3 } else { !0 };
        self.registers.get_mut().set(number, value & mask);
    }

    /// Jumps as BX does. Gives `target` back if that starts an exception return.
    pub(crate) fn branch_to(&mut self, target: u32) -> Option<u32> {
        let registers = self.registers.get_mut();
        registers.pc = target & !1;
        registers.xpsr = registers.xpsr & !xpsr::THUMB | (target & 1) << 24;
        (registers.exception() != 0 && target >= LOWEST_RETURN).then_some(target)
    }

    /// Runs TT, TTT, TTA or TTAT. Only the recorder has the MPU, so the answer comes over the bus.
    fn test_target(
        &mut self,
        bus: &mut dyn Bus,
        Instruction { first, second }: Instruction,
    ) -> Option<()> {
        const SECURE: u32 = 1 << 22;
        const READ_AND_WRITE: u32 = 3 << 18;
        let (base, result) = (usize::from(first & 15), usize::from(second >> 8 & 15));
        if second & 0x3F != 0 || base == 15 || matches!(result, 13 | 15) {
            return None;
        }
        let (address, mut mode) = (self.registers.get().get(base), self.registers.mode());
        let rights = match (second & 0x80 != 0, mode.privileged) {
            // The MPU of the other security state is off.
            (true, _) => READ_AND_WRITE,
            (false, false) => 0,
            (false, true) => {
                mode.privileged = second & 0x40 == 0;
                bus.test_target(self.step, address, mode)?
            }
        };
        self.registers.get_mut().set(result, SECURE | rights);
        Some(())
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
            && !instruction.moves_fp_context()
            && (self.model.has_fpu() || !instruction.uses_fpu());
        let undefined = if instruction.uses_fpu() && !self.model.has_fpu() {
            FaultCause::NoCoprocessor
        } else {
            FaultCause::Undefined
        };
        let transfer =
            Transfer::decode(instruction, &before).filter(|_| exists).ok_or(undefined)?;
        self.open_fp_context(instruction);
        let exclusive = instruction.is_exclusive_access();
        let must_align = exclusive
            || transfer.needs_alignment && self.is_corrected()
            || self.traps_unaligned()
            || self.model.is_baseline();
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
                // Where the manual leaves it open, LDRD's write-back wins, as in the engine.
                Operand::Core(number) if number == transfer.base => {
                    base = base.filter(|_| instruction.is_dual_access()).or(Some(value))
                }
                Operand::Core(number) => self.set_register(number, value),
                Operand::Single(number) => self.engine.set_single(number, value),
                Operand::BranchOffset => jump = Some(before.pc.wrapping_add(4 + 2 * value) | 1),
            }
        }
        if let Some(value) = base {
            self.set_register(transfer.base, value);
        }
        let registers = self.registers.get_mut();
        if exclusive {
            registers.exclusive = transfer.load.then_some(transfer.address);
        }
        if let Some(status) = transfer.status {
            registers.set(status, skipped.into());
        }
        Ok(jump)
    }
}

#[cfg(test)]
mod tests;
