//! Running and stepping both ways, as a debugger expects of a target.
//!
//! A stop comes *before* what causes it, in the direction of travel: before an instruction with a
//! breakpoint or a fault, before a watched access going forward, and before that access is undone
//! going backward. Going on from a stop does not report it again.

use thumbback_cpu::Access;
use thumbback_formats::Step;
use thumbback_replayer::internal::Direction::{Backward, Forward};
use thumbback_replayer::internal::{Cancel, Direction, Filter, Found, Hit, Result};

use crate::live::FAR_FUTURE;
use crate::passing::Skipped;
use crate::{Debugger, Halt, Thread, Watchpoint};

impl Debugger {
    /// Jumps to `time`.
    pub fn jump(&mut self, time: Step) -> Result<()> {
        self.cursor.replay_at(time)?;
        self.drop_copy();
        self.finishing = None;
        (self.reported_access, self.reported_failure, self.restarted) = (None, None, None);
        self.cursor.seek(time)
    }

    /// Runs until something stops it.
    pub fn resume(&mut self, direction: Direction, cancel: Cancel) -> Result<Halt> {
        if let Some(halt) = self.start_move(direction, false, cancel)? {
            return Ok(halt);
        }
        let now = self.cursor.now();
        let edge = if direction == Forward { FAR_FUTURE } else { self.cursor.run().first() };
        // From a crash, people go back to a breakpoint or watchpoint and not to the fault again.
        let minds_failures =
            direction == Forward || self.breakpoints.is_empty() && self.watchpoints.is_empty();
        let stop = self.first_stop(now, edge, direction, minds_failures, cancel)?;
        let (time, halt) = stop.unwrap_or((edge, Halt::Edge(direction)));
        self.arrive(time, halt, direction)
    }

    /// As [`Self::resume`], but no further than `goal`, where it gives [`Halt::Stepped`]. Going
    /// backward, it passes faults.
    pub(crate) fn resume_to(
        &mut self,
        goal: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Halt> {
        if let Some(halt) = self.start_move(direction, false, cancel)? {
            return Ok(halt);
        }
        let stop =
            self.first_stop(self.cursor.now(), goal, direction, direction == Forward, cancel)?;
        let (time, halt) = stop.unwrap_or((goal, Halt::Stepped));
        self.arrive(time, halt, direction)
    }

    /// Takes one step of a thread. It passes over interrupts unless [`Self::step_interrupts`] is set.
    pub fn step(&mut self, thread: Thread, direction: Direction, cancel: Cancel) -> Result<Halt> {
        if let Some(halt) = self.start_move(direction, true, cancel)? {
            return Ok(halt);
        }
        let passes_veneers = self.ends_finish()?;
        let stays_in_task = !self.step_interrupts && !self.is_leaving_hit(thread)?;
        loop {
            let start = self.cursor.now();
            let mut halt = self.step_recorded(thread, direction, cancel)?;
            if halt == Halt::Stepped && stays_in_task && self.has_switched_stacks(thread, start)? {
                halt = match self.pass_other_tasks(thread, self.cursor.now(), direction, cancel)? {
                    Skipped::Through(time) => self.arrive(time, Halt::Stepped, direction)?,
                    Skipped::Stopped(time, halt) => self.arrive(time, halt, direction)?,
                    Skipped::Closed => halt,
                };
            }
            if halt != Halt::Stepped || !passes_veneers || !self.is_in_veneer()? {
                return Ok(halt);
            }
        }
    }

    /// Whether the step from `start` was a switch to another task in thread mode.
    fn has_switched_stacks(&mut self, thread: Thread, start: Step) -> Result<bool> {
        if self.core_running(thread)?.is_some() {
            return Ok(false);
        }
        let (core, now) = (self.core_of(thread)?, self.cursor.now());
        Ok(self.cursor.registers_of(core, start)?.0.exception() == 0
            && self.cursor.registers_of(core, now)?.0.exception() == 0)
    }

    /// Does what comes before a move through the recording, and gives the stop if that makes one.
    fn start_move(
        &mut self,
        direction: Direction,
        is_step: bool,
        cancel: Cancel,
    ) -> Result<Option<Halt>> {
        let mut restarted = self.restarted.take();
        if direction == Forward {
            self.finishing = None;
            if !self.has_breakpoint_at(restarted)?
                && let Some(thread) = self.pass_bkpt()?
            {
                if is_step {
                    return Ok(Some(Halt::Stepped));
                }
                restarted = Some(thread);
            }
            if self.has_breakpoint_at(restarted)? {
                self.last_breakpoints.clone_from(&self.breakpoints);
                return Ok(Some(Halt::Breakpoint));
            }
        }
        self.run_copy(direction, is_step, cancel)
    }

    /// Whether the thread runs next, and stands at a breakpoint.
    fn has_breakpoint_at(&mut self, thread: Option<Thread>) -> Result<bool> {
        let Some(thread) = thread.filter(|_| !self.breakpoints.is_empty()) else {
            return Ok(false);
        };
        let pc = self.registers(thread)?.map(|(registers, _)| registers.pc);
        Ok(pc.is_some_and(|pc| self.breakpoints.contains(&pc))
            && self.thread_of(&Halt::Breakpoint, Forward)? == thread)
    }

    fn step_recorded(
        &mut self,
        thread: Thread,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Halt> {
        let mut time = self.cursor.now();
        let leaves_access = self.is_reported(time, direction);
        let mut skipped = if leaves_access || self.step_interrupts {
            Skipped::Closed
        } else {
            self.pass_other_tasks(thread, time, direction, cancel)?
        };
        let mut core = self.core_of(thread)?;
        loop {
            if !leaves_access && matches!(skipped, Skipped::Closed) {
                skipped = self.pass_others(core, time, direction, cancel)?;
            }
            match std::mem::replace(&mut skipped, Skipped::Closed) {
                Skipped::Through(beyond) => {
                    // A task may go on on another core.
                    (time, core) =
                        (beyond, self.tasks().core_of(thread.0, beyond)?.unwrap_or(core));
                }
                Skipped::Stopped(time, halt) => return self.arrive(time, halt, direction),
                Skipped::Closed => break,
            }
        }
        let next = if direction == Forward {
            time + 1
        } else {
            time.saturating_sub(1).max(self.cursor.run().first())
        };
        let breakpoints = std::mem::take(&mut self.breakpoints);
        let stop = self.first_stop(time, next, direction, direction == Forward, cancel);
        self.breakpoints = breakpoints;
        let (time, halt) = match stop? {
            Some((at, halt)) if at == time => (at, halt),
            _ if next == time => (time, Halt::Edge(direction)),
            _ => (next, Halt::Stepped),
        };
        self.arrive(time, halt, direction)
    }

    fn arrive(&mut self, time: Step, halt: Halt, direction: Direction) -> Result<Halt> {
        // A ring that is followed may have dropped it.
        let time = time.max(self.cursor.run().first());
        self.cursor.replay_at(time)?;
        if time != self.cursor.now() {
            (self.reported_access, self.reported_failure) = (None, None);
        }
        match halt {
            Halt::Watch(..) => self.reported_access = Some((time, direction)),
            Halt::Failure(_) => self.reported_failure = Some(time),
            _ => {}
        }
        self.last_breakpoints.clone_from(&self.breakpoints);
        self.cursor.seek(time).map(|()| halt)
    }

    fn is_reported(&self, time: Step, direction: Direction) -> bool {
        self.reported_access == Some((time, direction))
    }

    pub(crate) fn filter(&self) -> Filter {
        let spans = |wanted: fn(&&Watchpoint) -> bool| {
            self.watchpoints.iter().filter(wanted).map(|watch| watch.span)
        };
        let watches =
            self.cursor.run().watches(spans(|watch| watch.reads), spans(|watch| watch.writes));
        Filter { breakpoints: self.breakpoints.clone(), watches, ..Filter::default() }
    }

    /// The first stop on the way from the time `start` to the time `goal`, which may lie in the future.
    pub(crate) fn first_stop(
        &mut self,
        start: Step,
        goal: Step,
        direction: Direction,
        minds_failures: bool,
        cancel: Cancel,
    ) -> Result<Option<(Step, Halt)>> {
        let (mut from, mut at_end) = (start, None);
        if goal > self.cursor.run().last() {
            at_end = self.breakpoint_at_present(start)?;
        }
        loop {
            let reach = goal.min(self.cursor.run().last());
            let stop =
                self.first_recorded_stop(start, (from, reach), direction, minds_failures, cancel)?;
            if stop.is_some() || reach == goal {
                return Ok(stop);
            }
            match at_end {
                Some(Halt::Breakpoint) if reach == start || !self.is_minded(reach)? => {}
                Some(halt) => return Ok(Some((reach, halt))),
                None => {}
            }
            at_end = self.grow(self.filter(), goal, cancel)?;
            from = reach.max(self.cursor.run().first());
        }
    }

    /// As [`Self::first_stop`], for the part of the way from the time `from` to the time `goal`.
    fn first_recorded_stop(
        &mut self,
        start: Step,
        (from, goal): (Step, Step),
        direction: Direction,
        minds_failures: bool,
        cancel: Cancel,
    ) -> Result<Option<(Step, Halt)>> {
        let times = match direction {
            Forward => from + u64::from(self.reported_failure == Some(from))..goal + 1,
            Backward => goal..from,
        };
        let run = self.cursor.run().clone();
        let crash = run.crash().or(self.live_crash.as_ref());
        let failure =
            if minds_failures { run.find_failure(times, direction, crash)? } else { None };
        let goal = failure.as_ref().map_or(goal, |&(step, _)| step);
        let mut steps = if direction == Forward { (from, goal) } else { (goal, from) };
        let filter = self.filter();
        while !self.breakpoints.is_empty() || !self.watchpoints.is_empty() {
            let hit = match self.cursor.search(direction, steps, &filter, cancel)? {
                Found::Nothing => break,
                Found::Cancelled(time) => return Ok(Some((time, Halt::Cancelled))),
                Found::Hit(hit) => hit,
            };
            match self.stop_for(&hit, start, direction) {
                Some(stop)
                    if self.is_minded(hit.step)?
                        && !(stop.1 == Halt::Breakpoint && self.enters_other_call(hit.step)?) =>
                {
                    return Ok(Some(stop));
                }
                _ if cancel() => return Ok(Some((hit.step, Halt::Cancelled))),
                _ if direction == Forward => steps.0 = hit.step + 1,
                _ => steps.1 = hit.step,
            }
        }
        let Some((step, kind)) = failure else { return Ok(None) };
        let pc = self.cursor.registers_at(step)?.0.pc;
        // Going forward, a breakpoint on the failing instruction comes before its failure.
        let breaks_first = direction == Forward && step != start && self.breakpoints.contains(&pc);
        Ok(Some((step, if breaks_first { Halt::Breakpoint } else { Halt::Failure(kind) })))
    }

    /// The stop that a hit makes for a run from `start`, unless it was reported there.
    fn stop_for(&self, hit: &Hit, start: Step, direction: Direction) -> Option<(Step, Halt)> {
        let before = if direction == Forward { hit.step } else { hit.step + 1 };
        let watch = hit
            .accesses
            .iter()
            .find_map(|access| self.watch_of(access))
            .filter(|_| !self.is_reported(before, direction));
        let watch = watch.map(|halt| (before, halt));
        let breakpoint = hit
            .breakpoint
            .filter(|address| hit.step != start && self.breakpoints.contains(address));
        let breakpoint = breakpoint.map(|_| (hit.step, Halt::Breakpoint));
        if direction == Forward { breakpoint.or(watch) } else { watch.or(breakpoint) }
    }

    pub(crate) fn watch_of(&self, access: &Access) -> Option<Halt> {
        let memory = &self.cursor.run().header().memory;
        let mut watching = self
            .watchpoints
            .iter()
            .filter(|watch| if access.write { watch.writes } else { watch.reads });
        watching.find_map(|&watch| {
            let direct = watch.span.intersection(access.span).map(|shared| shared.start);
            let aliased = || {
                memory
                    .canonical([memory.without_bit_band(watch.span)])
                    .overlaps(access.span)
                    .then_some(watch.span.start)
            };
            Some(Halt::Watch(watch, direct.or_else(aliased)?))
        })
    }
}
