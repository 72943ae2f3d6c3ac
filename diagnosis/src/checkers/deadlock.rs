//! Tasks that wait for each other's locks when the run ends.

use thumbback_formats::{Address, Span};
use thumbback_replayer::internal::Result;
use thumbback_rtos::{Task, Tasks};

use super::checker::{Checker, Outcome};
use super::locks::Locks;
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark};

#[derive(Default)]
pub(super) struct Deadlock {
    locks: Locks,
}

impl Deadlock {
    /// The lock that a task waits for, and the place in `tasks` of its holder.
    fn blocker(
        &self,
        tasks: &[Task],
        task: &Task,
        ids: &mut Tasks,
        locator: &Locator,
    ) -> Option<(Address, usize)> {
        let wait = task.wait.as_ref().filter(|_| matches!(task.state, "blocked" | "suspended"))?;
        let lock = wait.object?;
        if let Some(holder) = wait.holder {
            return Some((lock, tasks.iter().position(|own| own.block == Some(holder))?));
        }
        // A semaphore has no holder. A task that takes one again may be waiting for a signal.
        let taken = self.locks.holders.get(&lock)?.mark.time;
        let id = ids
            .id_on(locator.cursor.run().core_at(taken).ok()?, taken)
            .ok()
            .filter(|&id| id != task.id)?;
        Some((lock, tasks.iter().position(|own| own.id == id)?))
    }
}

impl Checker for Deadlock {
    fn watches(&mut self, entry: Address, name: &str) -> bool {
        self.locks.watches(entry, name)
    }

    fn enters(&mut self, machine: &mut Machine) {
        self.locks.enters(machine);
    }

    fn leaves(&mut self, machine: &mut Machine, frame: &Frame) {
        self.locks.leaves(machine, frame);
    }

    fn resets(&mut self, _: &mut Machine) {
        self.locks.reset();
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        locator: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if !machine.is_concurrent || outcome == Outcome::Unknown {
            return Ok(());
        }
        let (time, mut ids) = (machine.time, Tasks::new(locator.cursor.run()));
        let (tasks, _) = ids.at(locator.cursor, time)?;
        let blockers: Vec<_> =
            tasks.iter().map(|task| self.blocker(&tasks, task, &mut ids, locator)).collect();
        for first in 0..tasks.len() {
            let path = std::iter::successors(blockers[first], |&(_, holder)| blockers[holder])
                .take(tasks.len());
            let path: Vec<_> = path.collect();
            let Some(last) = path.iter().position(|&(_, holder)| holder == first) else { continue };
            // Each cycle is told once, from its first task.
            if path[..last].iter().any(|&(_, holder)| holder < first) {
                continue;
            }
            let (mut waiter, mut parts, mut waits, mut takes) =
                (first, Vec::new(), Vec::new(), Vec::new());
            for &(lock, holder) in &path[..=last] {
                let (task, cursor) = (&tasks[waiter], &mut *locator.cursor);
                let handle = machine
                    .symbols
                    .pointer_to(lock, &mut |span| cursor.bytes_at(span, time).unwrap_or_default());
                let name = handle
                    .map_or_else(|| machine.name(Span::new(lock, 1)), |name| format!("`{name}`"));
                let [own, other] =
                    [waiter, holder].map(|index| tasks[index].name.escape_debug().to_string());
                parts.push(format!(
                    "task {own} waits for {name}, which {} holds",
                    if holder == waiter { "it" } else { &other }
                ));
                let frames = locator.own_frames_of(&mut ids, task.id, time)?;
                let (pc, own_pc) = (task.pc.unwrap_or(0), frames.first().copied().unwrap_or(0));
                waits.push((
                    format!("{own} waits here"),
                    Mark { time: task.rest.map_or(time, |rest| rest.time), pc, own: own_pc },
                ));
                takes.extend(
                    self.locks
                        .holders
                        .get(&lock)
                        .map(|take| (format!("{other} takes {name} here"), take.mark)),
                );
                waiter = holder;
            }
            // The wait that closed the cycle comes first.
            waits.sort_by_key(|(_, mark)| !mark.time);
            let mut details = Details::new(format!("a deadlock: {}", parts.join("; ")), waits[0].1);
            details.related.extend(
                waits.into_iter().skip(1).chain(takes).map(|(role, mark)| (role, mark.into())),
            );
            let taint = machine.report_once_for(
                first as Address,
                Kind::Deadlock,
                Confidence::sure_if(outcome != Outcome::Passes),
                |_| details,
            );
            match outcome {
                Outcome::Stalls => machine.reports.on_path |= taint,
                Outcome::Fails => machine.reports.may_be_on_path |= taint,
                Outcome::Passes | Outcome::Unknown => {}
            }
        }
        Ok(())
    }
}
