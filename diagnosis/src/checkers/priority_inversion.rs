//! A task that waits for a lock, while a less urgent task keeps the lock's holder from running.

use thumbback_formats::{Address, Step};
use thumbback_replayer::internal::Result;
use thumbback_rtos::Tasks;

use super::checker::{Checker, Outcome};
use super::locks::{Locks, Take};
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Spot};

/// A shorter wait is not worth a look at the tasks.
const MIN_STEPS: Step = 2000;
/// The times in a wait at which the tasks are looked at. Most of them must show the inversion.
const SAMPLES: Step = 8;
const MAX_WAITS: usize = 16;

/// A wait for a lock that another task held.
#[derive(Clone, Copy)]
struct Wait {
    waiter: Take,
    holder: Take,
    end: Step,
}

impl Wait {
    fn steps(&self) -> Step {
        self.end - self.waiter.mark.time
    }
}

#[derive(Default)]
pub(super) struct PriorityInversion {
    locks: Locks,
    open: Vec<Wait>,
    /// The longest wait at each line.
    longest: Vec<Wait>,
}

impl PriorityInversion {
    fn keep(&mut self, wait: Wait) {
        let is_full = self.longest.len() == MAX_WAITS;
        match self.longest.iter_mut().find(|own| own.waiter.mark.own == wait.waiter.mark.own) {
            _ if wait.steps() < MIN_STEPS => {}
            Some(own) if own.steps() < wait.steps() => *own = wait,
            None if !is_full => self.longest.push(wait),
            _ => {}
        }
    }
}

/// The names of the waiter, the holder and the task between them, and a step that this one takes.
fn inversion(locator: &mut Locator, wait: Wait) -> Result<Option<([String; 3], Step)>> {
    let run = locator.cursor.run().clone();
    let mut ids = Tasks::new(&run);
    let mut id_at = |time| ids.id_on(run.core_at(time)?, time);
    let (waiter, holder) = (id_at(wait.waiter.mark.time)?, id_at(wait.holder.mark.time)?);
    let mut found = Vec::new();
    for sample in 0..SAMPLES {
        let time = wait.waiter.mark.time + wait.steps() * (2 * sample + 1) / (2 * SAMPLES);
        let (tasks, _) = ids.at(locator.cursor, time)?;
        let task = |id| tasks.iter().find(|task| task.id == id);
        let running = tasks.iter().find(|task| task.state == "running");
        let (Some(high), Some(low), Some(middle)) = (task(waiter), task(holder), running) else {
            continue;
        };
        // Kernels differ in which way their priorities go.
        let is_between = (high.priority < middle.priority) == (middle.priority < low.priority)
            && middle.priority != high.priority
            && middle.priority != low.priority;
        if is_between && low.state == "ready" && high.state != "ready" {
            found
                .push(([high, low, middle].map(|task| task.name.escape_debug().to_string()), time));
        }
    }
    let is_most = 2 * found.len() as Step >= SAMPLES;
    Ok(found.pop().filter(|_| is_most))
}

impl Checker for PriorityInversion {
    fn watches(&mut self, entry: Address, name: &str) -> bool {
        self.locks.watches(entry, name)
    }

    fn enters(&mut self, machine: &mut Machine) {
        if let Some(waiter) = self.locks.enters(machine) {
            self.open.retain(|own| own.waiter.context != waiter.context);
            let holder = self
                .locks
                .holders
                .get(&waiter.lock)
                .filter(|holder| holder.context != waiter.context);
            self.open.extend(holder.map(|&holder| Wait { waiter, holder, end: 0 }));
        }
    }

    fn leaves(&mut self, machine: &mut Machine, frame: &Frame) {
        let Some(take) = self.locks.leaves(machine, frame) else { return };
        if let Some(index) = self.open.iter().position(|own| own.waiter.context == take.context) {
            let wait = self.open.swap_remove(index);
            self.keep(Wait { end: machine.time, ..wait });
        }
    }

    fn resets(&mut self, _: &mut Machine) {
        self.locks.reset();
        self.open.clear();
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        locator: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        std::mem::take(&mut self.open)
            .into_iter()
            .for_each(|wait| self.keep(Wait { end: machine.time, ..wait }));
        for wait in std::mem::take(&mut self.longest) {
            let Some(([high, low, middle], time)) = inversion(locator, wait)? else { continue };
            let text = format!(
                "task {high} waits {} steps for a lock that task {low} holds, while task {middle} keeps {low} from running; a mutex would lend {low} the priority of {high}",
                wait.steps()
            );
            let details = Details::new(text, wait.waiter.mark)
                .with(
                    "the lock is created here",
                    machine.block_at(wait.waiter.lock).map(|life| life.born),
                )
                .with(&format!("{low} takes it here"), Some(wait.holder.mark))
                .with(&format!("{middle} runs here"), Some(Spot::Step(time)));
            let taint = machine.report_once_for(
                wait.waiter.mark.own,
                Kind::PriorityInversion,
                Confidence::Sure,
                |_| details,
            );
            // Its result is lost time, which no value carries.
            if outcome != Outcome::Passes && machine.time - wait.end <= wait.steps() {
                machine.reports.may_be_on_path |= taint;
            }
        }
        Ok(())
    }
}
