//! Cores and tasks, as a debugger's threads.

use thumbback_formats::{Address, CoreNumber, FpRegisters, Registers, Step};
use thumbback_replayer::internal::{Cursor, Direction, Result};
use thumbback_rtos::{AsyncTask, Stack, Task, Tasks, async_tasks};

use crate::{Debugger, Halt, Thread, ThreadInfo};

/// Tasks up to this number are listed at all times. GDB forgets a thread that leaves the list, and
/// deletes its breakpoints.
const ALWAYS_LISTED: usize = 64;

impl Debugger {
    pub(crate) fn tasks(&mut self) -> &mut Tasks {
        self.tasks.follow(self.cursor.run());
        &mut self.tasks
    }

    /// The thread that takes the step at `time`. A handler belongs to the task that it has interrupted.
    pub fn thread_at(&mut self, time: Step) -> Result<Thread> {
        let core = self.cursor.run().core_at(time)?;
        self.tasks().id_on(core, time).map(Thread)
    }

    /// The thread that a run has stopped for.
    pub fn thread_of(&mut self, halt: &Halt, direction: Direction) -> Result<Thread> {
        if let Some(copy) = &self.copy {
            return Ok(copy.thread);
        }
        let (now, is_behind) = (
            self.cursor.now(),
            direction == Direction::Backward && matches!(halt, Halt::Watch(..)),
        );
        let core = self.cursor.run().core_at(now - Step::from(is_behind))?;
        self.tasks().id_on(core, now).map(Thread)
    }

    /// Whether a hit at `step` stops a run.
    pub(super) fn is_minded(&mut self, step: Step) -> Result<bool> {
        self.only.map_or(Ok(true), |thread| Ok(self.thread_at(step)? == thread))
    }

    /// The tasks that exist now.
    fn present_tasks(&mut self) -> Result<Vec<Task>> {
        let now = self.cursor.now();
        if self
            .listed
            .as_ref()
            .is_none_or(|(time, count, _)| (*time, *count) != (now, self.cursor.run().last()))
        {
            self.tasks();
            let (tasks, warning) = self.tasks.at(&mut self.cursor, now)?;
            if let Some(warning) = warning.filter(|_| !self.has_warned_of_lists) {
                self.has_warned_of_lists = true;
                self.notices.push(format!("warning: at step {now}, {warning}"));
            }
            self.listed = Some((now, self.cursor.run().last(), tasks));
        }
        Ok(self.listed.iter().flat_map(|(.., tasks)| tasks).cloned().collect())
    }

    /// Every thread, in order of their numbers.
    pub fn threads(&mut self) -> Result<Vec<ThreadInfo>> {
        let (now, tasks) = (self.cursor.now(), self.present_tasks()?);
        let always = 1..=self.tasks.count().min(ALWAYS_LISTED);
        let others = tasks.iter().map(|task| task.id).filter(|id| !always.contains(id));
        let mut threads = Vec::new();
        for id in always.clone().chain(others) {
            let task = tasks.iter().find(|task| task.id == id);
            let text = match (task, self.tasks.core_of(id, now)?) {
                (Some(task), core) if task.core == core => format!("{}, {}", task.name, task.state),
                (_, Some(core))
                    if self.cursor.registers_of(core, now)?.0 == Registers::default() =>
                {
                    format!("core {core}, not started")
                }
                (_, Some(core)) => format!("core {core}"),
                _ => match self.tasks.absent(id, now)? {
                    (name, true, _) => format!("{name}, ended"),
                    (name, false, _) => format!("{name}, not created yet"),
                },
            };
            let exists = task.is_some() || self.tasks.core_of(id, now)?.is_some();
            threads.push(ThreadInfo { thread: Thread(id), text, exists });
        }
        Ok(threads)
    }

    /// The tasks of Embassy or RTIC, which share a thread's stack.
    pub fn async_tasks(&mut self) -> Result<Vec<AsyncTask>> {
        let now = self.cursor.now();
        self.tasks();
        async_tasks(&mut self.cursor, &mut self.tasks, now)
    }

    /// The recorded frames of a thread, unless it has not started.
    pub fn stack(&mut self, thread: Thread) -> Result<Option<Stack<'_>>> {
        let now = self.cursor.now();
        self.cursor.core = Some(self.core_of(thread)?);
        self.tasks();
        self.tasks.stack(&mut self.cursor, thread.0, now)
    }

    /// The core whose registers are the thread's now, if there is one.
    pub fn core_running(&mut self, thread: Thread) -> Result<Option<CoreNumber>> {
        let now = self.cursor.now();
        self.tasks().core_of(thread.0, now)
    }

    /// The core that runs a thread, or ran it last.
    pub(super) fn core_of(&mut self, thread: Thread) -> Result<CoreNumber> {
        if self.cursor.run().header().cores.len() == 1 {
            return Ok(0);
        }
        let (now, running) = (self.cursor.now(), self.core_running(thread)?);
        Ok(running.or(self.tasks.rest(thread.0, now)?.map(|rest| rest.core)).unwrap_or(0))
    }

    /// The registers of a thread as they were recorded, unless it has not started or has ended.
    pub(super) fn recorded_registers(
        &mut self,
        thread: Thread,
    ) -> Result<Option<(Registers, FpRegisters)>> {
        if let Some(core) = self.core_running(thread)? {
            return self.cursor.registers_of(core, self.cursor.now()).map(Some);
        }
        let Some(rest) = self
            .present_tasks()?
            .iter()
            .find(|task| task.id == thread.0)
            .and_then(|task| task.rest)
        else {
            return Ok(None);
        };
        if self.resting.get(&thread).is_none_or(|(time, _)| *time != rest.time) {
            let time = self.tasks.unwindable_rest(thread.0, self.cursor.now())?;
            let cursor =
                self.resting_cursor.get_or_insert_with(|| Cursor::new(self.cursor.run().clone()));
            if cursor.run().last() < rest.time {
                *cursor = Cursor::new(self.cursor.run().clone());
            }
            let registers = cursor.registers_of(rest.core, time.unwrap_or(rest.time))?;
            self.resting.insert(thread, (rest.time, registers));
        }
        Ok(self.resting.get(&thread).map(|&(_, registers)| registers))
    }

    /// For a thread that has no registers: where it will start, or where it has ended.
    pub fn nearest_pc(&mut self, thread: Thread) -> Result<Option<Address>> {
        match self.present_tasks()?.iter().find(|task| task.id == thread.0) {
            Some(task) => Ok(task.pc),
            None => Ok(self.tasks.absent(thread.0, self.cursor.now())?.2),
        }
    }

    /// Whether a client has taken out the breakpoint or the watchpoint that `thread` stands at, in order to step past it.
    pub fn is_leaving_hit(&mut self, thread: Thread) -> Result<bool> {
        let pc = self.registers(thread)?.map(|(registers, _)| registers.pc);
        let is_lifted = pc.is_some_and(|pc| {
            self.last_breakpoints.contains(&pc) && !self.breakpoints.contains(&pc)
        });
        Ok(is_lifted || self.reported_access.is_some_and(|(time, _)| time == self.cursor.now()))
    }
}
