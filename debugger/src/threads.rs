//! Cores and tasks, as a debugger's threads.

use thumbback_formats::{FpRegisters, Registers, Step};
use thumbback_replayer::internal::{Direction, Result};
use thumbback_rtos::{Context, current_task, kernel};

use crate::{Debugger, Halt, Thread, ThreadInfo};

/// A task lies in no list while it moves between two. It is looked for this many steps before.
const LOOKS_BACK: [Step; 4] = [32, 128, 1024, 16_384];

impl Debugger {
    /// The thread that takes the step at `time`. A handler belongs to the task that is current.
    pub fn thread_at(&mut self, time: Step) -> Result<Thread> {
        let run = self.cursor.run().clone();
        let Some(rtos) = kernel(&run) else { return run.core_at(time).map(Thread::Core) };
        let cpu = &mut self.cursor.replay_at(time)?.cpu;
        let task = current_task(&run, cpu).filter(|_| rtos.tasks(cpu).is_ok());
        Ok(task.map_or(Thread::Core(0), Thread::Task))
    }

    /// The thread that a run has stopped for.
    pub fn thread_of(&mut self, halt: &Halt, direction: Direction) -> Result<Thread> {
        let is_behind = direction == Direction::Backward && matches!(halt, Halt::Watch(..));
        match &self.copy {
            Some(copy) => Ok(copy.thread),
            None if kernel(self.cursor.run()).is_some() => self.thread_at(self.cursor.now()),
            None => self.thread_at(self.cursor.now() - Step::from(is_behind)),
        }
    }

    /// Whether a hit at `step` stops a run.
    pub(super) fn is_minded(&mut self, step: Step) -> Result<bool> {
        match self.only {
            None => Ok(true),
            Some(Thread::Core(core)) => Ok(self.cursor.run().core_at(step)? == core),
            Some(task) => Ok(self.thread_at(step)? == task),
        }
    }

    /// Every thread now.
    pub fn threads(&mut self) -> Result<Vec<ThreadInfo>> {
        let (run, now) = (self.cursor.run().clone(), self.cursor.now());
        let cpu = &mut self.cursor.replay_at(now)?.cpu;
        let cores = (0..).zip(cpu.all_registers()).map(|(core, (registers, _))| {
            let state = if *registers == Registers::default() { ", not started" } else { "" };
            ThreadInfo { thread: Thread::Core(core), text: format!("core {core}{state}") }
        });
        let cores = cores.collect();
        let Some((rtos, current)) = kernel(&run).zip(current_task(&run, cpu)) else {
            return Ok(cores);
        };
        let (mut tasks, count) = match rtos.tasks(cpu) {
            Ok(found) => found,
            Err(cause) => {
                if !std::mem::replace(&mut self.has_warned_of_lists, true) {
                    self.notices
                        .push(format!("warning: at step {now}, {cause}; only the core is shown"));
                }
                return Ok(cores);
            }
        };
        tasks.retain(|&(task, _)| task != current);
        tasks.push((current, "running"));
        for time in LOOKS_BACK.map(|steps| now.saturating_sub(steps).max(run.first())) {
            if tasks.len() < count {
                let (earlier, _) =
                    rtos.tasks(&self.cursor.replay_at(time)?.cpu).unwrap_or_default();
                let missing: Vec<_> = earlier
                    .into_iter()
                    .filter(|(task, _)| tasks.iter().all(|(own, _)| own != task))
                    .collect();
                tasks.extend(missing.into_iter().take(count - tasks.len()));
            }
        }
        tasks.sort_unstable();
        let cpu = &self.cursor.replay_at(now)?.cpu;
        let info = |(task, state)| ThreadInfo {
            thread: Thread::Task(task),
            text: format!("{}, {state}", rtos.name(task, cpu)),
        };
        Ok(tasks.into_iter().map(info).collect())
    }

    /// Whether the thread has a core's own registers now.
    pub(super) fn is_on_core(&mut self, thread: Thread) -> Result<bool> {
        Ok(matches!(thread, Thread::Core(_)) || self.thread_at(self.cursor.now())? == thread)
    }

    /// Where the registers of a task lie that is not current.
    pub(super) fn context_of(&mut self, thread: Thread) -> Result<Option<Context>> {
        let (Thread::Task(task), false) = (thread, self.is_on_core(thread)?) else {
            return Ok(None);
        };
        let run = self.cursor.run().clone();
        let cpu = &mut self.cursor.replay_at(self.cursor.now())?.cpu;
        Ok(current_task(&run, cpu).and(kernel(&run)).and_then(|rtos| rtos.context(task, cpu)))
    }

    /// The registers of a thread as they were recorded, if they can be found.
    pub(super) fn recorded_registers(
        &mut self,
        thread: Thread,
    ) -> Result<Option<(Registers, FpRegisters)>> {
        let own = self.cursor.registers_of(thread.core(), self.cursor.now())?;
        if self.is_on_core(thread)? {
            return Ok(Some(own));
        }
        let Some(context) = self.context_of(thread)? else { return Ok(None) };
        Ok(context.registers(&self.cursor.replay_at(self.cursor.now())?.cpu, &own))
    }
}
