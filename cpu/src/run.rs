//! Running to an exact step.

use thumbback_formats::{FaultCause, Span, Step};

use crate::state::stop::Resume;
use crate::state::trace::MAX_TRACED_STEPS;
use crate::{Bus, Cpu, EngineError, Instruction, Stop};

impl Cpu {
    /// Tries the next instruction again, which is known to raise `cause`, for the effects that it
    /// has before that. Gives the stop that it comes to.
    pub fn repeat_fault(&mut self, bus: &mut dyn Bus, cause: FaultCause) -> Stop {
        let core = self.core_mut();
        if core.blocks.visit(core.step, core.registers.location()[0]) {
            return Stop::Breakpoint;
        }
        core.device_accesses.clear();
        match cause {
            FaultCause::Load(_)
            | FaultCause::Store(_)
            | FaultCause::DeniedLoad(_)
            | FaultCause::DeniedStore(_) => {
                core.repeated_fault = Some(cause);
                let stop = core.run_by_hand(bus).unwrap_or(Stop::Limit);
                core.repeated_fault = None;
                stop
            }
            FaultCause::Unaligned(_) | FaultCause::StackLimit => {
                let instruction = core.memory.instruction(core.registers.location()[0]);
                instruction.into_iter().for_each(|instruction| core.open_fp_context(instruction));
                Stop::Fault(cause)
            }
            _ => Stop::Fault(cause),
        }
    }

    /// Runs until the step count is `limit`, or something needs the caller.
    pub fn run(&mut self, bus: &mut dyn Bus, limit: Step) -> Result<Stop, EngineError> {
        let core = self.core_mut();
        core.limit = if core.trace.is_on { limit.min(core.step + MAX_TRACED_STEPS) } else { limit };
        core.device_accesses.clear();
        let mut next = Resume::Blocks;
        loop {
            let core = self.core_mut();
            core.hand_over_hidden();
            if core.step >= core.limit {
                return Ok(Stop::Limit);
            }
            let [pc, status] = core.registers.location();
            if core.blocks.visit(core.step, pc) {
                return Ok(Stop::Breakpoint);
            }
            if let Some(cause) = core.fault_before(pc, status, next) {
                core.blocks.executed.push(Span::new(pc, 2));
                return Ok(Stop::Fault(cause));
            }
            if core.trail.is_on {
                let size = core.memory.instruction(pc).map_or(2, Instruction::size);
                let number = core.trail.number_of(&core.memory, Span::new(pc, size));
                core.trail.mark(core.step, number);
            }
            match next {
                Resume::Singly { steps: 0, then_by_hand: true } => {
                    next = Resume::Blocks;
                    match core.run_by_hand(bus) {
                        Some(stop) => return Ok(stop),
                        None => continue,
                    }
                }
                Resume::Singly { steps: steps @ 1.., then_by_hand } => {
                    next = Resume::Singly { steps: steps - 1, then_by_hand };
                    core.prepare_single(pc);
                }
                _ => {
                    next = Resume::Blocks;
                    core.single = false;
                    core.blocks.allow(core.step, core.limit);
                }
            }
            let exit = self.start(bus);
            if let Some(stop) = self.core_mut().settle(exit, &mut next)? {
                return Ok(stop);
            }
        }
    }
}
