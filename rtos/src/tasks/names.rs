//! The name of a task: the kernel's, or else that of its entry function.

use std::sync::Arc;

use thumbback_cpu::Branch;
use thumbback_formats::{Address, CoreNumber, Step};
use thumbback_replayer::internal::{Result, lock};

use super::task::TaskId;
use super::timeline::{Stretch, Tasks};
use crate::frames::Stack;
use crate::switches::Context;

/// A task reaches its entry function within this many steps.
const MAX_START_STEPS: u64 = 400;
const TRAMPOLINE_STEPS: u64 = 8;
/// So many tasks are compared to tell a kernel's trampoline from a task's own function.
const COMPARED_TASKS: usize = 8;

impl Tasks {
    /// The task that a core runs at `time`, unless it runs a handler or start-up code.
    pub fn running(&mut self, core: CoreNumber, time: Step) -> Result<Option<(TaskId, Arc<str>)>> {
        let Some(Stretch { context, in_handler: false, .. }) = self.stretch(core, time)? else {
            return Ok(None);
        };
        let (id, is_task) = self.known.numbering.contexts[context];
        is_task.then(|| Ok((id, self.name(context)?))).transpose()
    }

    pub(super) fn name(&mut self, context: usize) -> Result<Arc<str>> {
        let known = self.known.clone();
        let names = || lock(&known.names);
        if let Some(name) = names().get(&context) {
            return Ok(name.clone());
        }
        let own = &known.table.contexts[context];
        let name: Arc<str> = match &own.name {
            Some(name) => name.as_str().into(),
            None if own.follows.is_none() && self.run.first() == 0 => "main".into(),
            None => {
                let entry = self.entry(context)?;
                self.function_name(entry)?.into()
            }
        };
        Ok(names().entry(context).or_insert(name).clone())
    }

    pub(super) fn function_name(&self, entry: Address) -> Result<String> {
        let function = self.run.symbols()?.function_at(entry);
        // GCC gives a suffix to a copy of a function.
        Ok(function.map_or(format!("{entry:#010x}"), |(name, _)| {
            name.split('.').next().unwrap_or(name).into()
        }))
    }

    /// An address in a context's entry function.
    fn entry(&mut self, context: usize) -> Result<Address> {
        let known = self.known.clone();
        let own = &known.table.contexts[context];
        // A recording that starts late first meets most tasks in the middle of their work.
        if self.run.first() > 0 {
            let start = own.start;
            return Ok(
                Stack::of_core(&mut self.cursor, None, start.core, start.time)?.outermost_pc()
            );
        }
        let (first, called) = self.first_functions(own)?;
        let Some(called) = called else { return Ok(first) };
        let others = known.table.contexts.iter().enumerate().filter(|&(index, other)| {
            index != context && other.start.pc == own.start.pc && other.follows.is_some()
        });
        for (_, other) in others.take(COMPARED_TASKS) {
            if let (same, Some(_)) = self.first_functions(other)?
                && same == first
            {
                return Ok(called);
            }
        }
        Ok(first)
    }

    /// The first function of a context, and the first that this calls through a pointer.
    fn first_functions(&mut self, context: &Context) -> Result<(Address, Option<Address>)> {
        let (run, start) = (self.run.clone(), context.start);
        // After a switch in thread mode, the switcher itself goes on.
        let mut first = context.follows_exception().then_some(start.pc);
        let (replay, mut returns) = (self.cursor.replay_at(start.time)?, Vec::new());
        let arguments = replay.cpu.all_registers()[start.core].0.r;
        for time in start.time..run.last().min(start.time + MAX_START_STEPS) {
            let (before, is_own) =
                (replay.cpu.all_registers()[start.core].0, run.core_at(time)? == start.core);
            replay.run_to(&run, time + 1)?;
            let after = replay.cpu.all_registers()[start.core].0;
            if after.sp().abs_diff(before.sp()) > 4096
                && after.exception() == 0
                && before.exception() == 0
            {
                break;
            }
            let is_own = is_own && before.exception() == 0 && after.exception() == 0;
            let Some(instruction) = replay.cpu.instruction_at(before.pc).filter(|_| is_own) else {
                continue;
            };
            let (branch, next) =
                (instruction.branch(before.pc), before.pc.wrapping_add(instruction.size()));
            let is_indirect =
                matches!(branch, Branch::IndirectCall | Branch::IndirectJump | Branch::Return);
            if returns.pop_if(|address| *address == after.pc).is_some() || after.pc == next {
                continue;
            }
            match first {
                None if returns.is_empty() && is_indirect => first = Some(after.pc),
                Some(first) if returns.is_empty() && is_indirect => {
                    // A function that at once calls its argument is a trampoline, even if only one task has it.
                    if time - start.time < TRAMPOLINE_STEPS && arguments.contains(&(after.pc | 1)) {
                        return Ok((after.pc, None));
                    }
                    return Ok((first, (branch != Branch::Return).then_some(after.pc)));
                }
                _ => returns.extend(instruction.is_call().then_some(next)),
            }
        }
        Ok((first.unwrap_or(start.pc), None))
    }
}
