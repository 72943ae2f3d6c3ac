//! What happens between instructions: exceptions, resets, turns and accesses from outside.

use thumbback_cpu::{Cpu, Register, S0};
use thumbback_formats::{Actor, Address, Entry, EventKind, FaultCause, Registers, Span};
use thumbback_replayer::internal::{Pause, PauseCause};

use super::state::Follower;
use crate::checkers::checker::Checker;
use crate::shadow::code::{NO_INPUT, Op};
use crate::shadow::context::StackBounds;
use crate::shadow::machine::RegisterFile;
use crate::shadow::value::Shadow;

/// The registers in an exception frame, before its return address.
const STACKED: [Register; 6] = [0, 1, 2, 3, 12, 14];
const FRAME_BYTES: u32 = 32;

impl<C: Checker> Follower<'_, C> {
    fn take_registers(&mut self, registers: &Registers) {
        (0..15).for_each(|register| {
            self.machine.registers.set_value(register, registers.get(register.into()))
        });
    }

    /// Starts with a core whose values have no known origin.
    pub(super) fn start_core(&mut self, registers: &Registers) {
        self.machine.registers = RegisterFile::default();
        self.take_registers(registers);
        self.new_context(registers.exception());
        self.checkers.starts_stack(&mut self.machine);
    }

    pub(super) fn pause(&mut self, pause: &Pause) {
        let Pause { time, core, ref registers, .. } = *pause;
        match &pause.cause {
            PauseCause::Nothing | PauseCause::Event(EventKind::Turn(_))
                if core != self.machine.core =>
            {
                self.pass_turn(pause)
            }
            PauseCause::Nothing => {
                let is_followed = |register: Register| {
                    self.machine.registers.value(register) == registers.get(register.into())
                };
                debug_assert!(
                    (0..14).all(is_followed) && self.machine.time == time,
                    "the trace is wrong before step {time}"
                );
            }
            &PauseCause::Return(slot) => self.leave_handler(slot.wrapping_sub(24), pause),
            PauseCause::Event(event) => self.take_event(event, registers),
        }
        if core != self.machine.core {
            self.pass_turn(pause);
        }
        self.take_registers(registers);
        (self.machine.time, self.paused) = (time, *registers);
    }

    fn pass_turn(&mut self, pause: &Pause) {
        let machine = &mut self.machine;
        self.waiting_cores
            .resize_with(self.waiting_cores.len().max(machine.core.max(pause.core) + 1), || None);
        machine.context.suspend(pause.time);
        self.waiting_cores[machine.core] =
            Some((machine.registers.clone(), std::mem::take(&mut machine.context)));
        (machine.core, machine.time, machine.is_concurrent) = (pause.core, pause.time, true);
        let Some(waiting) = self.waiting_cores[pause.core].take() else {
            return self.start_core(&pause.registers);
        };
        (machine.registers, machine.context) = waiting;
        machine.context.resume(pause.time);
    }

    fn take_event(&mut self, event: &EventKind, registers: &Registers) {
        match event {
            EventKind::Exception(entry) => self.enter_handler(entry, registers),
            EventKind::Reset { .. } => {
                let machine = &mut self.machine;
                machine.memory.forget_origins();
                machine.resting.clear();
                machine.blocks.clear();
                machine.allocated.clear();
                machine.frames.clear();
                machine.device_stores.clear();
                (machine.heap_end, machine.masked_at, machine.is_starting) =
                    (0, None, !self.mains.is_empty());
                (self.masks, self.handler_stack) = Default::default();
                self.waiting_cores.clear();
                self.checkers.resets(machine);
                self.start_core(registers);
            }
            EventKind::Start { .. } => self.start_core(registers),
            EventKind::Registers(_) => self.machine.registers = RegisterFile::default(),
            EventKind::Skip(_) => {
                self.take_registers(registers);
                self.machine.registers.set_shadow(0, Shadow::UNKNOWN);
                self.leave_frame();
            }
            EventKind::Semihosting(call) => {
                self.machine.registers.set_shadow(0, Shadow::UNKNOWN);
                call.writes
                    .iter()
                    .for_each(|(address, bytes)| self.store_from_outside(*address, bytes, 0));
            }
            EventKind::Outside(outside) => {
                let source = outside.from.and_then(|from| self.machine.memory.shadow(from.start));
                let mut taint = source.map_or(0, |shadow| shadow.taint);
                if outside.by == Actor::Dma {
                    self.checkers.transfers(&mut self.machine, outside, &mut taint);
                }
                self.store_from_outside(outside.to, &outside.bytes, taint);
            }
            _ => {}
        }
    }

    fn enter_handler(&mut self, entry: &Entry, registers: &Registers) {
        let frame = Cpu::return_address_slot(registers, registers.lr).wrapping_sub(24);
        self.machine.pc = self.paused.pc;
        if frame < self.paused.sp() {
            self.reach(frame);
        }
        let machine = &mut self.machine;
        let stack = machine.context.stack;
        machine.memory.update(Span::new(frame, FRAME_BYTES), |address, shadow| {
            let register = STACKED.get((address.wrapping_sub(frame) / 4) as usize);
            *shadow =
                register.map_or(Shadow::UNKNOWN, |&register| machine.registers.shadow(register));
            shadow.taint |= if address < stack.limit { stack.overflow } else { 0 };
        });
        STACKED
            .into_iter()
            .for_each(|register| machine.registers.set_shadow(register, Shadow::UNKNOWN));
        self.rest(frame, self.paused.pc, self.machine.time);
        self.take_registers(registers);
        self.new_context(entry.number);
        if !self.paused.uses_psp() {
            self.machine.context.stack = stack;
        } else if self.handler_stack.0 == registers.msp {
            self.machine.context.stack = self.handler_stack.1;
        } else {
            self.checkers.starts_stack(&mut self.machine);
            self.handler_stack =
                (registers.msp, StackBounds { overflow: 0, ..self.machine.context.stack });
        }
        self.checkers.enters_handler(&mut self.machine, entry);
    }

    fn leave_handler(&mut self, frame: Address, pause: &Pause) {
        self.machine.time = pause.time - 1;
        self.checkers.leaves_handler(&mut self.machine);
        let handler = std::mem::take(&mut self.machine.context);
        handler.frames().for_each(|frame| self.end_life(frame));
        self.take_registers(&pause.registers);
        let machine = &mut self.machine;
        for (index, register) in (0..).zip(STACKED) {
            let shadow = machine.memory.shadow(frame.wrapping_add(4 * index));
            machine.registers.set_shadow(register, shadow.unwrap_or_default());
        }
        // Lazy stacking is not followed.
        (S0..S0 + 16).for_each(|register| machine.registers.set_shadow(register, Shadow::UNKNOWN));
        // A return to a damaged frame shows in the fault that comes next.
        let return_address =
            machine.memory.shadow(frame.wrapping_add(24)).map_or(0, |shadow| shadow.taint);
        machine.registers.set_shadow(15, Shadow { taint: return_address, ..Shadow::UNKNOWN });
        machine.time = pause.time;
        self.resume(frame, pause.registers.exception(), pause.time);
    }

    /// The instruction `op` faults, or else an exception entry or return does.
    pub(super) fn fault(&mut self, cause: FaultCause, op: Option<(usize, &Op)>) {
        let machine = &mut self.machine;
        (machine.pc, machine.is_own) = (self.paused.pc, op.is_some_and(|(_, op)| op.is_own));
        let is_jump = matches!(
            cause,
            FaultCause::Fetch(_)
                | FaultCause::ExecuteNever(_)
                | FaultCause::InvalidState
                | FaultCause::Undefined
        );
        machine.reports.at_fault = if is_jump { machine.registers.shadow(15).taint } else { 0 };
        if let Some((number, op)) = op.filter(|_| cause.is_from_instruction() && !is_jump) {
            self.machine.reports.at_fault |= self.taint_around(op);
            if let Some(transfer) = op.form.transfer().filter(|own| own.base != NO_INPUT) {
                let base = self.machine.registers.shadow(transfer.base);
                self.machine.reports.at_fault |= self.announce(number, transfer, base).taint;
            }
        }
        self.checkers.faults(&mut self.machine, cause);
    }
}
