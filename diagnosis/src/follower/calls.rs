//! Calls, returns and the stack pointer.

use thumbback_cpu::{Branch, FLAGS};
use thumbback_formats::{Address, Span, Step};

use super::state::Follower;
use crate::checkers::checker::{Checker, Use};
use crate::shadow::code::{LR, Op, PC};
use crate::shadow::context::{Context, Frame};
use crate::shadow::reports::Mark;
use crate::shadow::value::{Origin, Shadow, Tag};

/// More calls than a stack of 256 KiB can hold. Beyond this, calls are taken never to return.
const MAX_DEPTH: usize = 1 << 15;
/// A larger move of SP sets up another stack.
const MAX_FRAME_BYTES: u32 = 1 << 20;
const LOWEST_EXC_RETURN: Address = 0xFF00_0000;

impl<C: Checker> Follower<'_, C> {
    #[inline]
    pub(super) fn branch(&mut self, op: &Op, outputs: &[u32]) {
        let machine = &mut self.machine;
        // BLX has LR among its outputs too.
        if op.branch == Branch::IndirectCall {
            machine.registers.take_outputs(op, outputs);
        }
        if op.is_own && op.branch != Branch::Return {
            machine.context.own = op.pc;
        }
        match op.branch {
            Branch::None | Branch::Trap | Branch::Table(_) => {}
            Branch::Jump(_) => self.checkers.calls(machine),
            Branch::Call(_) => self.call(op),
            Branch::IndirectCall => {
                self.check_target();
                self.call(op);
            }
            Branch::IndirectJump | Branch::Return => self.jump_back(op),
        }
    }

    fn check_target(&mut self) {
        let mut target = self.machine.registers.shadow(PC);
        if target.undefined != 0 {
            self.checkers.uses_undefined(&mut self.machine, Use::Call, &mut target);
            self.machine
                .registers
                .set_shadow(PC, Shadow { taint: target.taint, ..Shadow::UNKNOWN });
        }
        if target.taint != 0 {
            // Whatever comes after a jump into the middle of another function results from it.
            let (pc, machine) = (self.machine.pc, &mut self.machine);
            let to = machine.registers.value(PC);
            let is_sane = machine
                .symbols
                .function_at(to)
                .is_some_and(|(_, code)| code.start == to || code.contains(pc));
            machine.reports.on_path |= if is_sane { 0 } else { target.taint };
        }
    }

    #[inline]
    fn call(&mut self, op: &Op) {
        let machine = &mut self.machine;
        let (return_address, sp) = (op.pc.wrapping_add(op.size), machine.registers.sp());
        machine.registers.set_value(LR, return_address | 1);
        machine.registers.set_shadow(LR, Shadow::UNKNOWN);
        self.checkers.calls(machine);
        if let Some(life) = machine.context.frame.life.and_then(|number| machine.frames.get(number))
        {
            life.pc = op.pc;
        }
        let frame = Frame {
            return_address,
            top: sp,
            bottom: sp,
            call: machine.mark(),
            life: None,
            is_watched: false,
        };
        let caller = std::mem::replace(&mut machine.context.frame, frame);
        if machine.context.callers.len() < MAX_DEPTH {
            machine.context.callers.push(caller);
        }
    }

    #[inline]
    fn jump_back(&mut self, op: &Op) {
        let (registers, context) = (&self.machine.registers, &self.machine.context);
        let (target, sp) = (registers.value(PC), registers.sp());
        if target == context.frame.return_address {
            return self.leave_frame();
        }
        if op.branch == Branch::IndirectJump {
            self.check_target();
        } else if sp == context.frame.top && (target < LOWEST_EXC_RETURN || context.exception == 0)
        {
            self.checkers.returns_astray(&mut self.machine, target);
            // A helper for `switch` has no frame, and its target has the taint of the index.
            if self.machine.context.frame.bottom + 8 < sp {
                self.check_target();
            }
        }
        let finished = self.machine.context.frames().take_while(|frame| frame.top <= sp);
        let mut finished = finished.take(self.machine.context.callers.len());
        let matching = finished.position(|frame| frame.return_address == target);
        drop(finished);
        // A helper for `switch` returns to a case.
        let is_helper = op.branch == Branch::Return && self.machine.context.frame.top <= sp;
        (0..matching.map_or(usize::from(is_helper), |depth| depth + 1))
            .for_each(|_| self.leave_frame());
    }

    /// Ends the life of a frame's variables.
    pub(super) fn end_life(&mut self, frame: &Frame) {
        let mark = self.machine.mark();
        if let Some(life) = frame.life.and_then(|number| self.machine.frames.get(number)) {
            (life.is_live, life.ended) = (false, mark);
            life.span = Span::new(frame.bottom, frame.top.saturating_sub(frame.bottom));
        }
    }

    #[inline]
    pub(super) fn leave_frame(&mut self) {
        let Some(caller) = self.machine.context.callers.pop() else { return };
        let frame = std::mem::replace(&mut self.machine.context.frame, caller);
        if frame.life.is_some() {
            self.end_life(&frame);
        }
        let machine = &mut self.machine;
        let (is_zero, result) = (machine.registers.value(0) == 0, machine.registers.shadow(0));
        if is_zero && result.tag.origin() == Origin::Constant {
            machine.registers.set_tag(0, Tag::new(Origin::Returned, 0, result.tag.address()));
        }
        machine.context.own = frame.call.own;
        if frame.is_watched {
            self.checkers.leaves(machine, &frame);
        }
    }

    /// The shadow of an address that has been made from SP.
    #[inline]
    pub(super) fn frame_address(&mut self, address: Address) -> Shadow {
        let (mark, machine) = (self.machine.mark(), &mut self.machine);
        let frame = &mut machine.context.frame;
        if frame.life.is_none() && machine.is_own {
            frame.life = machine.frames.start(Span::new(frame.top, 0), mark);
        }
        let Some(number) = frame.life else { return Shadow::UNKNOWN };
        machine.frames.get(number).into_iter().for_each(|life| life.pc = mark.pc);
        Shadow::of(Tag::new(Origin::Frame, number, address))
    }

    /// The stack reaches down to `lowest`.
    #[inline]
    pub(super) fn reach(&mut self, lowest: Address) {
        let (heap_end, context) = (self.machine.heap_end, &mut self.machine.context);
        context.frame.bottom = context.frame.bottom.min(lowest);
        if lowest < heap_end && heap_end <= context.stack.open_top {
            context.stack.limit = context.stack.limit.max(heap_end);
        }
        if lowest < context.stack.limit && context.stack.overflow == 0 {
            self.checkers.overflows(&mut self.machine, lowest);
        }
    }

    /// An instruction has moved SP by some amount, from `before`.
    #[inline]
    pub(super) fn move_stack(&mut self, op: &Op, before: Address) {
        let sp = self.machine.registers.sp();
        if sp >= before {
            return;
        }
        self.reach(sp);
        let (top, lowest) =
            (self.machine.context.frame.top, sp.max(self.machine.context.stack.limit));
        if op.is_own && before - sp < MAX_FRAME_BYTES {
            let room = Span::new(lowest, before.saturating_sub(lowest));
            self.machine.memory.update(room, |address, shadow| {
                *shadow = Shadow::unwritten(op.pc, top.wrapping_sub(address))
            });
        }
    }

    /// An instruction has replaced SP, which was `before`, with a value that has this tag.
    pub(super) fn set_stack(&mut self, op: &Op, before: Address, tag: Tag) {
        let (sp, context) = (self.machine.registers.sp(), &self.machine.context);
        let is_own_frame =
            tag.origin() == Origin::Frame && context.frame.life == Some(tag.number());
        if is_own_frame && !self.machine.resting.contains_key(&sp) || sp == before {
            return self.move_stack(op, before);
        }
        let is_within = (before.saturating_sub(64)..=context.outermost().top).contains(&sp)
            && sp >= context.stack.limit;
        if is_within && !self.machine.resting.contains_key(&sp) || context.exception != 0 {
            // As after `longjmp`, or when a kernel takes the main stack back.
            while self.machine.context.frame.top < sp && !self.machine.context.callers.is_empty() {
                self.leave_frame();
            }
            if !is_within {
                self.checkers.starts_stack(&mut self.machine);
            }
            return;
        }
        let time = self.machine.time;
        self.rest(before, op.pc.wrapping_add(op.size), time);
        self.resume(sp, 0, time);
    }

    /// Sets the running context aside until SP is `key` again.
    pub(super) fn rest(&mut self, key: Address, pc: Address, time: Step) {
        let machine = &mut self.machine;
        let mut context = std::mem::take(&mut machine.context);
        (context.flags, context.pc) = (machine.registers.shadow(FLAGS), pc);
        context.suspend(time);
        machine.resting.insert(key, context);
        machine.is_concurrent = true;
    }

    pub(super) fn new_context(&mut self, exception: u16) {
        self.contexts += 1;
        let start = Mark { own: 0, ..self.machine.mark() };
        self.machine.context =
            Context::new(self.contexts, exception, self.machine.registers.sp(), start);
    }

    /// Goes on with the context that rests at `key`, or else with a new one.
    pub(super) fn resume(&mut self, key: Address, exception: u16, time: Step) {
        let Some(mut context) = self.machine.resting.remove(&key) else {
            self.new_context(exception);
            return self.checkers.starts_stack(&mut self.machine);
        };
        context.resume(time);
        self.machine.registers.set_shadow(FLAGS, context.flags);
        self.machine.context = context;
    }
}
