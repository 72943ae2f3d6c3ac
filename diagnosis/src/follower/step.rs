//! One instruction.

use thumbback_cpu::{Branch, FLAGS, Register, SpecialRegister, Trace};
use thumbback_formats::{Step, exception};

use super::compute::{compute, compute_simple, constant, indexed};
use super::state::Follower;
use crate::checkers::checker::{Checker, Use};
use crate::shadow::code::{Form, NO_INPUT, Op, PC, SP};
use crate::shadow::context::Decision;
use crate::shadow::value::{Shadow, Tag, Taint, by_branch};

impl<C: Checker> Follower<'_, C> {
    /// Follows the records of a trace.
    pub(super) fn follow(&mut self, mut words: &[u32], ops: &[Op]) {
        while let [head, outputs @ ..] = words {
            words = outputs;
            if *head != Trace::SKIPPED {
                let (number, count) = Trace::split_head(*head);
                let op = &ops[number];
                words = &words[count..];
                (self.machine.pc, self.machine.is_own) = (op.pc, op.is_own);
                let is_special = op.is_watched || self.machine.time >= self.next_on_path;
                let is_on_path = is_special && self.prepare(op);
                self.execute(number, op, outputs);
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
            Form::Unary(computation) | Form::Binary(computation) | Form::Compute(computation) => {
                computation.inputs.into_iter().fold(0, |all, input| all | taint(input))
            }
            form if let Some(transfer) = form.transfer() => {
                // The path says which of several registers matters, and what a load replaces does not.
                let stored = (!transfer.is_load && transfer.count == 1).then_some(transfer.first);
                let moved = stored.or((op.outputs >> PC == 1).then_some(PC));
                taint(transfer.base) | taint(transfer.index) | moved.map_or(0, taint)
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
                let shadow = machine.registers.packed(from);
                machine.registers.set_shadow(output, shadow);
                machine.registers.set_shadow(flags, shadow);
                machine.registers.set_value(output, result);
            }
            Form::Constant { output, flags } => {
                let shadow = constant(machine, op, result);
                machine.registers.set_shadow(output, shadow);
                machine.registers.set_shadow(flags, Shadow::of(Tag::CONSTANT));
                machine.registers.set_value(output, result);
            }
            Form::Unary(ref computation) => {
                compute_simple::<1>(&mut machine.registers, op, computation, result)
            }
            Form::Binary(ref computation) => {
                compute_simple::<2>(&mut machine.registers, op, computation, result)
            }
            Form::Compute(ref computation) => {
                compute(&mut machine.registers, op, computation, result);
                machine.registers.take_outputs(op, outputs);
            }
            Form::LoadLocal(ref transfer) => self.load_local(transfer, result),
            Form::StoreLocal(ref transfer) => self.store_local(transfer),
            Form::Load(ref transfer) => self.move_plain::<true>(number, transfer, result),
            Form::Store(ref transfer) => self.move_plain::<false>(number, transfer, result),
            Form::Moves(ref transfer) => self.moves(number, op, transfer, outputs),
            Form::Decide(input) => self.decide(op, input),
            Form::FrameAddress { output, index } => {
                let (sp, added) = (machine.registers.sp(), machine.registers.shadow(index));
                let mut shadow = self.frame_address(if index == NO_INPUT { result } else { sp });
                if index != NO_INPUT && shadow.tag.is_pointer() {
                    (shadow.tag, shadow.taint) =
                        (indexed(shadow.tag, added.tag.origin()), added.taint);
                }
                self.machine.registers.set_shadow(output, shadow);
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
                machine.registers.set_shadow(output, Shadow::UNKNOWN);
                machine.registers.take_outputs(op, outputs);
            }
            Form::Writes(special, input) => self.write_special(op, special, input, outputs),
            Form::Masks(masks) => self.mask(0, masks),
        }
        if op.may_leave {
            self.branch(op, outputs);
        }
    }

    #[inline]
    fn decide(&mut self, op: &Op, register: Register) {
        let machine = &mut self.machine;
        let mut input = machine.registers.packed(register);
        if input.flaws != 0 {
            input = self.decide_by_flawed(op, register).into();
        }
        self.machine.context.decision =
            Decision { time: self.machine.time, pc: op.pc, input: input.into() };
    }

    #[cold]
    fn decide_by_flawed(&mut self, op: &Op, register: Register) -> Shadow {
        let machine = &mut self.machine;
        let mut input = machine.registers.shadow(register);
        if input.undefined & 1 == 1 && machine.registers.value(register) & !input.undefined == 0 {
            let used_for = if op.branch == Branch::None { Use::Condition } else { Use::Branch };
            self.checkers.uses_undefined(machine, used_for, &mut input);
            machine.registers.set_shadow(
                register,
                Shadow { undefined: if register == FLAGS { 0 } else { input.undefined }, ..input },
            );
        }
        let is_scheduling = !op.is_own
            && matches!(machine.context.exception, exception::PENDSV | exception::SYSTICK);
        if is_scheduling || machine.context.is_allocating {
            // A scheduler that goes by a damaged value may lose any task, and an allocator any block.
            machine.reports.may_be_on_path |= input.taint & !by_branch(Taint::MAX);
        }
        input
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
