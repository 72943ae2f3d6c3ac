//! Deciding which blocks may run whole, when translated code cannot count one by itself.

use thumbback_formats::{PAGE_SIZE, Span};

use crate::core::Core;
use crate::decode::instruction::Ordering;
use crate::decode::it_block;
use crate::state::blocks::Plan;
use crate::state::checks::right;
use crate::state::stop::Resume;
use crate::{BreakOn, OnBreakpoint, stack_switch};

impl Core {
    /// Enters a block, or gives what must happen instead.
    pub(crate) fn enter_block(&mut self, number: usize) -> Option<Resume> {
        let (span, plan) = self.blocks.refund(number);
        let plan = match plan.filter(|plan| !plan.is_provisional) {
            Some(plan) => plan,
            // Translated blocks jump straight to each other, so no fetch has checked this.
            None if self.fetch_fault(span.start).is_some() => {
                return Some(Resume::FetchFault(span.start / PAGE_SIZE * PAGE_SIZE));
            }
            None => self.plan(number, span),
        };
        let step = self.blocks.step_after();
        let mut allowed = self.blocks.meter.budget.min(plan.first_by_hand.unwrap_or(u64::MAX));
        if let Some(position) = plan.conditional_fp
            && self.registers.status()[2] & self.fp_context() != self.fp_context()
        {
            allowed = allowed.min(position + 1);
        }
        let instructions = || (step..).zip(self.memory.instructions(span));
        if plan.has_breakpoint && self.blocks.on_breakpoint == OnBreakpoint::Stop {
            let hit = instructions().find(|&(at, (pc, _))| {
                Some(at) > self.blocks.last_hit && self.blocks.breaks_at(pc)
            });
            allowed = allowed.min(hit.map_or(u64::MAX, |(at, _)| at - step));
        }
        let is_open = self.checks.protection().is_none_or(|mpu| {
            mpu.rights_to(span) & right::EXECUTE_BY_ANYONE == right::EXECUTE_BY_ANYONE
        });
        if !is_open && !self.is_allowed(span, right::EXECUTE) {
            let denied = instructions().find(|(_, (pc, code))| {
                !self.is_allowed(Span::new(*pc, code.size()), right::EXECUTE)
            });
            allowed = allowed.min(denied.map_or(0, |(at, _)| at - step));
        }
        if allowed < plan.steps {
            let then_by_hand = plan.first_by_hand == Some(allowed);
            return Some(Resume::Singly { steps: allowed, then_by_hand });
        }
        if let Some(in_trail) = plan.in_trail {
            self.trail.mark(step, in_trail);
        } else if plan.has_breakpoint {
            let stacks = &self.blocks.logged_stacks;
            if stacks.is_empty() || stacks.contains(&self.registers.sp_in_callback()) {
                for (at, (pc, _)) in instructions() {
                    self.blocks.visit(at, pc);
                }
            }
        } else if plan.conditional_fp.is_none() && is_open && !plan.unmasks {
            self.blocks.set_cost(number, plan.steps);
        }
        self.blocks.enter(span, plan.steps);
        if plan.unmasks && self.blocks.stops_after_unmasking {
            self.shorten_run(step + plan.steps);
        }
        None
    }

    #[inline(never)]
    fn plan(&mut self, number: usize, span: Span) -> Plan {
        let mut plan = Plan::default();
        let mut conditional = it_block::it_length(it_block::it_state(self.registers.location()[1]));
        let mut fp_seen = !self.model.has_fpu();
        for (pc, instruction) in self.memory.instructions(span) {
            if self.needs_hand(instruction) {
                plan.first_by_hand.get_or_insert(plan.steps);
            }
            if instruction.uses_fpu() && !std::mem::replace(&mut fp_seen, true) && conditional > 0 {
                plan.conditional_fp = Some(plan.steps);
            }
            conditional = conditional.saturating_sub(1).max(instruction.it_length());
            plan.unmasks = instruction.may_unmask();
            let is_found = match self.blocks.find {
                BreakOn::Nothing => false,
                BreakOn::Barriers => instruction.ordering() == Ordering::Barrier,
                BreakOn::Writers(register) => instruction.writes(register),
                BreakOn::Sensitive => instruction.is_sensitive(),
                BreakOn::StackSwitches => {
                    stack_switch(pc, &mut |address| self.memory.instruction(address)).is_some()
                }
            };
            if is_found {
                self.blocks.found.entry(pc).or_insert(false);
            }
            plan.has_breakpoint |= self.blocks.breaks_at(pc);
            plan.steps += 1;
        }
        // Its breakpoint may be muted soon.
        plan.is_provisional = plan.has_breakpoint && self.blocks.find == BreakOn::Sensitive;
        if fp_seen && self.model.has_fpu() && !plan.is_provisional {
            self.blocks.fp_blocks.push(number);
        }
        if self.memory.note_code(span) {
            self.engine.flush_tlb();
        }
        plan.in_trail = self.trail.is_on.then(|| self.trail.number_of(&self.memory, span));
        self.blocks.keep_plan(number, plan);
        plan
    }
}
