//! One instruction.

use thumbback_cpu::{Branch, FLAGS, Register, SpecialRegister, Trace};
use thumbback_formats::{Step, exception};

use super::compute::{compute, constant, indexed};
use super::state::Follower;
use crate::checkers::checker::{Checker, Use};
use crate::shadow::code::{Form, NO_INPUT, Op, PC, SP};
use crate::shadow::context::Decision;
use crate::shadow::value::{Shadow, Tag, Taint, by_branch};

impl<C: Checker> Follower<'_, C> {
    /// Follows the records of a trace.
    pub(super) fn follow(&mut self, mut words: &[u32], ops: &[Op]) {
        while let [number, rest @ ..] = words {
            words = rest;
            if *number != Trace::SKIPPED {
                let op = &ops[*number as usize];
                let (outputs, rest) = words.split_at(op.output_count.into());
                words = rest;
                (self.machine.pc, self.machine.is_own) = (op.pc, op.is_own);
                let is_special = op.is_watched || self.machine.time >= self.next_on_path;
                let is_on_path = is_special && self.prepare(op);
                self.execute(*number as usize, op, outputs);
                if is_on_path {
                    self.machine.reports.on_path |= self.taint_around(op);
                }
            }
            self.machine.time += 1;
        }
    }

    /// Gives whether the step lies on the path to the failure.
    #[inline(never)]
    fn prepare(&mut self, op: &Op) -> bool {
        let machine = &mut self.machine;
        if op.is_watched {
            machine.is_starting = self.starts.contains(&op.pc) && !self.mains.is_empty()
                || machine.is_starting && !self.mains.contains(&op.pc);
            machine.context.frame.is_watched = true;
            self.checkers.enters(machine);
        }
        if machine.time < self.next_on_path {
            return false;
        }
        let (time, path) = (machine.time, &machine.reports.path);
        let is_on_path = path.binary_search(&time).is_ok();
        self.next_on_path =
            path.get(path.partition_point(|&step| step <= time)).copied().unwrap_or(Step::MAX);
        if is_on_path {
            self.machine.reports.on_path |= self.taint_around(op);
        }
        is_on_path
    }

    /// The findings behind what an instruction reads, or has loaded.
    pub(super) fn taint_around(&self, op: &Op) -> Taint {
        let taint = |register: Register| self.machine.registers.shadow(register).taint;
        match &op.form {
            &Form::Copy { from: input, .. }
            | &Form::Decide(input)
            | &Form::SetStack(Some(input)) => taint(input),
            Form::Compute(computation) => {
                computation.inputs.into_iter().fold(0, |all, input| all | taint(input))
            }
            Form::Moves(moves) => {
                // The path says which of several registers matters, and what a load replaces does not.
                let moved = moves
                    .registers
                    .last()
                    .filter(|&&last| !moves.is_load && moves.registers.len() == 1 || last == PC);
                let inputs = moves
                    .base
                    .into_iter()
                    .chain(moves.index.map(|(index, _)| index))
                    .chain(moved.copied());
                inputs.fold(0, |all, input| all | taint(input))
            }
            _ => 0,
        }
    }

    #[inline(always)]
    fn execute(&mut self, number: usize, op: &Op, outputs: &[u32]) {
        let machine = &mut self.machine;
        let result = outputs.first().copied().unwrap_or(0);
        match op.form {
            Form::Nothing => machine.registers.take_outputs(op, outputs),
            Form::Copy { from, output, flags } => {
                let shadow = machine.registers.shadow(from);
                *machine.registers.shadow_mut(output) = shadow;
                *machine.registers.shadow_mut(flags) =
                    Shadow { undefined: shadow.undefined & 1, ..shadow };
                machine.registers.take_outputs(op, outputs);
            }
            Form::Constant { output, flags } => {
                *machine.registers.shadow_mut(output) = constant(machine, op, result);
                *machine.registers.shadow_mut(flags) = Shadow::of(Tag::CONSTANT);
                machine.registers.take_outputs(op, outputs);
            }
            Form::Compute(ref computation) => {
                compute(&mut machine.registers, op, computation, result);
                machine.registers.take_outputs(op, outputs);
            }
            Form::Moves(ref moves) => self.moves(number, op, moves, outputs),
            Form::Decide(input) => self.decide(op, input),
            Form::FrameAddress { output, index } => {
                let (sp, added) = (machine.registers.sp(), machine.registers.shadow(index));
                let mut shadow = self.frame_address(if index == NO_INPUT { result } else { sp });
                if index != NO_INPUT && shadow.tag.is_pointer() {
                    (shadow.tag, shadow.taint) =
                        (indexed(shadow.tag, added.tag.origin()), added.taint);
                }
                *self.machine.registers.shadow_mut(output) = shadow;
                self.machine.registers.take_outputs(op, outputs);
            }
            Form::SetStack(from) => {
                let before = machine.registers.sp();
                machine.registers.take_outputs(op, outputs);
                match from.map(|from| machine.registers.shadow(from).tag) {
                    Some(tag) => self.set_stack(op, before, tag),
                    None => self.move_stack(op, before),
                }
            }
            Form::Reads(output) => {
                *machine.registers.shadow_mut(output) = Shadow::UNKNOWN;
                machine.registers.take_outputs(op, outputs);
            }
            Form::Writes(special, input) => self.write_special(op, special, input, outputs),
            Form::Masks(masks) => self.mask(0, masks),
        }
        if op.branch != Branch::None {
            self.branch(op);
        }
    }

    #[inline]
    fn decide(&mut self, op: &Op, register: Register) {
        let machine = &mut self.machine;
        let mut input = machine.registers.shadow(register);
        if input.undefined & 1 == 1 && machine.registers.value(register) & !input.undefined == 0 {
            let used_for = if op.branch == Branch::None { Use::Condition } else { Use::Branch };
            self.checkers.uses_undefined(machine, used_for, &mut input);
            machine.registers.shadow_mut(register).taint = input.taint;
            machine.registers.shadow_mut(FLAGS).undefined &= u32::from(register != FLAGS);
        }
        if input.taint != 0
            && !op.is_own
            && matches!(machine.context.exception, exception::PENDSV | exception::SYSTICK)
        {
            // A scheduler that goes by a damaged value may lose any task.
            machine.reports.may_be_on_path |= input.taint & !by_branch(Taint::MAX);
        }
        machine.context.decision = Decision { time: machine.time, pc: op.pc, input };
    }

    fn write_special(
        &mut self,
        op: &Op,
        special: SpecialRegister,
        input: Register,
        outputs: &[u32],
    ) {
        let (value, before) =
            (self.machine.registers.value(input), self.machine.registers.value(SP));
        self.machine.registers.take_outputs(op, outputs);
        self.checkers.writes_special(&mut self.machine, special, value);
        match special {
            SpecialRegister::Primask => self.mask(0, value & 1 == 1),
            SpecialRegister::Basepri => self.mask(1, value as u8 != 0),
            SpecialRegister::ProcessStack | SpecialRegister::Other => {
                self.set_stack(op, before, Tag::UNKNOWN)
            }
        }
    }

    fn mask(&mut self, which: usize, masks: bool) {
        self.masks[which] = masks;
        let since = self.machine.masked_at.unwrap_or(self.machine.mark());
        self.machine.masked_at = self.masks.contains(&true).then_some(since);
    }
}
