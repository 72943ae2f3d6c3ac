//! Deciding which blocks may run whole, when the block hook meets one that it does not know.

use thumbback_formats::{PAGE_SIZE, Span};

use crate::core::Core;
use crate::decode::instruction::Ordering;
use crate::decode::it_block;
use crate::state::blocks::{Plan, UNMASKS, key};
use crate::state::checks::{ByHand, right};
use crate::state::stop::{Halt, Resume};
use crate::{BreakOn, OnBreakpoint};

impl Core {
    /// Enters a block that [`Blocks::try_enter`] did not, or halts before it.
    #[cold]
    #[inline(never)]
    pub(crate) fn enter_block(&mut self, span: Span) {
        if self.halt.is_some() {
            return;
        }
        if self.single {
            return self.check_single(span);
        }
        let plan = self.plan(span);
        let step = self.blocks.step_after();
        let mut allowed = self.blocks.budget.min(plan.first_by_hand.unwrap_or(u64::MAX));
        if let Some(position) = plan.conditional_fp
            && self.registers.live_control() & self.fp_context() != self.fp_context()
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
        // Translated blocks jump straight to each other, so the TLB cannot guard fetches.
        let by_anyone = right::EXECUTE | right::EXECUTE << right::UNPRIVILEGED;
        let is_open = self
            .checks
            .protection
            .as_ref()
            .is_none_or(|mpu| mpu.rights_to(span) & by_anyone == by_anyone);
        if !is_open && !self.is_allowed(span, right::EXECUTE) {
            let denied = instructions().find(|(_, (pc, code))| {
                !self.is_allowed(Span::new(*pc, code.size()), right::EXECUTE)
            });
            allowed = allowed.min(denied.map_or(0, |(at, _)| at - step));
        }
        if allowed < plan.steps {
            let by_hand = plan.first_by_hand == Some(allowed);
            self.halt =
                Some(Halt::Before(Resume::Singly { steps: allowed, then_by_hand: by_hand }));
            return self.engine.stop();
        }
        if self.trail.is_on {
            self.trail.mark(&self.memory, step, span);
        } else if plan.has_breakpoint {
            for (at, (pc, _)) in instructions() {
                self.blocks.visit(at, pc);
            }
        } else if plan.conditional_fp.is_none() && is_open {
            let steps = plan.steps | if plan.unmasks { UNMASKS } else { 0 };
            self.blocks.remember(span, steps);
        }
        (self.blocks.budget, self.blocks.current) = (self.blocks.budget - plan.steps, key(span));
        if plan.unmasks && self.blocks.steps_mask == u64::MAX {
            self.shorten_run(step + plan.steps);
        }
    }

    fn check_single(&mut self, span: Span) {
        if std::mem::take(&mut self.has_exit) {
            // Unicorn drops the blocks before any exit that is still set when it returns.
            self.engine.set_exit(None);
        } else if span != self.blocks.current() {
            // The engine had dropped the instruction, and has translated a whole block instead.
            self.memory.stale_code.push(span.start / PAGE_SIZE * PAGE_SIZE);
            self.blocks.allow(self.step, self.step);
            self.halt = Some(Halt::Before(Resume::Blocks));
            self.engine.stop();
        }
    }

    fn plan(&mut self, span: Span) -> Plan {
        if let Some(&plan) = self.blocks.plans.get(&key(span)).filter(|plan| !plan.is_provisional) {
            return plan;
        }
        let mut plan = Plan::default();
        let mut conditional = it_block::it_length(it_block::it_state(self.registers.location()[1]));
        let mut fp_seen = !self.model.has_fpu();
        for (pc, instruction) in self.memory.instructions(span) {
            let hand = self.checks.needs_hand(self.model, pc, instruction);
            if hand != ByHand::Never && plan.first_by_hand.is_none() {
                (plan.first_by_hand, plan.is_provisional) =
                    (Some(plan.steps), hand == ByHand::FirstRuns);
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
            };
            if is_found {
                self.blocks.found.entry(pc).or_insert(false);
            }
            plan.has_breakpoint |= self.blocks.breaks_at(pc);
            plan.steps += 1;
        }
        // Its breakpoint may be muted soon.
        plan.is_provisional |= plan.has_breakpoint && self.blocks.find == BreakOn::Sensitive;
        if fp_seen && self.model.has_fpu() && !plan.is_provisional {
            self.blocks.fp_blocks.push(key(span));
        }
        if self.memory.note_code(span) {
            self.engine.flush_tlb();
        }
        if self.blocks.plans.insert(key(span), plan).is_none() {
            self.blocks.executed.push(span);
        }
        plan
    }
}
