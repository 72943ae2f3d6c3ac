//! The tasks that exist at a time, with what the kernel says of them.

use thumbback_formats::{Address, Step};
use thumbback_replayer::internal::{Cursor, Result};

use super::stacks::stack_use;
use super::task::{Task, TaskId};
use super::timeline::Tasks;
use crate::kernels::{Description, Kernel, State};
use crate::switches::{Live, Roster};

fn state_name(state: State) -> &'static str {
    match state {
        State::Ready => "ready",
        State::Blocked => "blocked",
        State::Suspended => "suspended",
        State::Deleted => "deleted",
    }
}

/// Whether a later context has used the stack that `live` rests on.
fn is_overwritten(live: &Live, roster: &Roster) -> bool {
    let covers = |other: &Live| {
        live.rest().is_some_and(|rest| (other.lowest..other.first_sp).contains(&rest.at.sp))
    };
    roster.live.iter().any(|other| other.context > live.context && covers(other))
}

/// The number, the name and the first PC of a task that the kernel lists before its first step.
type Unstarted = (TaskId, Option<String>, Option<Address>);

impl Tasks {
    /// The tasks that exist at `time`, in order of their numbers, and a warning if the kernel's list is corrupt.
    pub fn at(&mut self, cursor: &mut Cursor, time: Step) -> Result<(Vec<Task>, Option<String>)> {
        if !self.exist() {
            return Ok((Vec::new(), None));
        }
        let (run, known, (roster, _)) = (self.run.clone(), self.known.clone(), self.roster(time)?);
        let (kernel, cpu) = (Kernel::of(&run), &mut cursor.replay_at(time)?.cpu);
        let pcs: Vec<_> = cpu.all_registers().iter().map(|(registers, _)| registers.pc).collect();
        let is_task = |live: &&Live| known.numbering.contexts[live.context].1;
        let block_of = |live: &Live| known.table.contexts[live.context].block;
        let known_blocks = roster.live.iter().filter(is_task).filter_map(block_of);
        let (mut blocks, fault) =
            kernel.as_ref().map(|own| own.blocks(&run, cpu, known_blocks)).unwrap_or_default();
        let has_started = roster.live.iter().any(|live| is_task(&live));

        let mut tasks = Vec::new();
        for live in roster.live.iter().rev().filter(is_task) {
            let (core, block) = (roster.core_of(live.context), block_of(live));
            let description =
                kernel.as_ref().zip(block).and_then(|(own, block)| own.describe(&run, cpu, block));
            let description = description.filter(|own| own.state != State::Deleted);
            let is_listed = kernel.as_ref().zip(block).is_some_and(|(own, block)| {
                blocks.contains(&block)
                    && description.is_some()
                    && live.saved_sp.is_none_or(|sp| own.saved_sp(block, cpu) == Some(sp))
            });
            let may_exist =
                if block.is_some() { is_listed } else { !is_overwritten(live, &roster) };
            if core.is_none() && known.table.contexts[live.context].last_seen < time && !may_exist {
                continue;
            }
            blocks.retain(|&own| Some(own) != block);
            // ThreadX and RIOT idle in a handler, with no current task.
            let is_idling = |core| {
                live.rest().is_some()
                    && description.is_some()
                    && kernel.as_ref().is_some_and(|own| own.current(core, cpu).is_none())
            };
            let state = match core {
                Some(core) if !is_idling(core) => "running",
                _ => description.as_ref().map_or("waiting", |own| state_name(own.state)),
            };
            let rest = live.rest().map(|departure| departure.at);
            tasks.push(Task {
                id: known.numbering.contexts[live.context].0,
                name: self.name(live.context)?.to_string(),
                state,
                core,
                rest,
                pc: rest.map(|rest| rest.pc).or(core.map(|core| pcs[core])),
                block,
                priority: description.as_ref().and_then(|own| own.priority),
                stack: stack_use(run.symbols()?, Some(live), &roster.live, description.as_ref()),
                wait: description.and_then(|own| own.wait).filter(|_| state != "running"),
            });
        }
        let mut spare_ids = self.count() + 1..;
        for block in blocks {
            let Some((kernel, description)) =
                kernel.as_ref().and_then(|own| Some((own, own.describe(&run, cpu, block)?)))
            else {
                continue;
            };
            let unstarted = self.unstarted(block, &description, time)?;
            // Before the first task, memory may still hold the lists from before a reset.
            if description.state == State::Deleted || unstarted.is_none() && !has_started {
                continue;
            }
            let (id, name, pc) =
                unstarted.unwrap_or_else(|| (spare_ids.next().unwrap_or(0), None, None));
            let pc = pc.or_else(|| kernel.first_pc(block, &description, cpu));
            let entry = description.entry.map(|entry| entry & !1).or(pc);
            tasks.push(Task {
                id,
                name: match name.or(description.name.clone()) {
                    Some(name) => name,
                    None => self.function_name(entry.unwrap_or(block))?,
                },
                state: state_name(description.state),
                core: None,
                rest: None,
                pc,
                block: Some(block),
                priority: description.priority,
                stack: stack_use(run.symbols()?, None, &[], Some(&description)),
                wait: description.wait,
            });
        }
        tasks.sort_by_key(|task| task.id);
        tasks.dedup_by_key(|task| task.id);
        Ok((tasks, fault.filter(|_| has_started)))
    }

    fn unstarted(
        &mut self,
        block: Address,
        description: &Description,
        time: Step,
    ) -> Result<Option<Unstarted>> {
        let known = self.known.clone();
        let is_named = |name: &Option<String>| {
            description.name.is_none() || name.is_none() || *name == description.name
        };
        let later =
            known.table.contexts.iter().enumerate().skip_while(|(_, own)| own.start.time <= time);
        let mut this_boot = later.take_while(|(_, own)| !own.follows_reset);
        if let Some((index, own)) =
            this_boot.find(|(_, own)| own.block == Some(block) && is_named(&own.name))
        {
            // In a recording that starts late, a task may have run before it.
            return Ok(Some((
                known.numbering.contexts[index].0,
                Some(self.name(index)?.to_string()),
                Some(own.start.pc),
            )));
        }
        let announced = known
            .numbering
            .announced
            .iter()
            .filter(|own| own.listed.block == block && is_named(&own.listed.name));
        Ok(announced
            .min_by_key(|own| (own.time > time, own.time.abs_diff(time)))
            .map(|own| (own.id, None, None)))
    }

    /// For a task that does not exist at `time`: its name, whether it has ended, and its first or last PC.
    pub fn absent(&mut self, id: TaskId, time: Step) -> Result<(String, bool, Option<Address>)> {
        let known = self.known.clone();
        let own = || {
            known
                .table
                .contexts
                .iter()
                .enumerate()
                .filter(|&(index, _)| known.numbering.contexts[index] == (id, true))
        };
        if let Some((index, context)) = own().find(|(_, own)| own.start.time > time) {
            return Ok((self.name(index)?.to_string(), false, Some(context.start.pc)));
        }
        if let Some((index, context)) = own().next_back() {
            return Ok((
                self.name(index)?.to_string(),
                true,
                Some(context.last_left.map_or(context.start.pc, |(pc, _)| pc)),
            ));
        }
        let announced = known.numbering.announced.iter().find(|own| own.id == id);
        let name = announced
            .and_then(|own| own.listed.name.clone())
            .unwrap_or_else(|| format!("task {id}"));
        Ok((
            name,
            announced.is_some_and(|own| own.time < time),
            announced.and_then(|own| own.listed.first_pc),
        ))
    }
}
