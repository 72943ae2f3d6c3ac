//! Running and stepping both ways, as a debugger expects of a target.
//!
//! A stop comes *before* what causes it, in the direction of travel: before an instruction with a
//! breakpoint or a fault, before a watched access going forward, and before that access is undone
//! going backward. Going on from a stop does not report it again.

use std::sync::Arc;

use thumbback_cpu::{Access, Cpu};
use thumbback_formats::{Actor, Address, CrashKind, EventKind, Span, Stacking, Step, exception};

use crate::cursor::Cursor;
use crate::error::Result;
use crate::replay::Progress;
use crate::run::Run;
use crate::search::Direction::{Backward, Forward};
use crate::search::{Cancel, Direction, Filter, Found, Hit};

/// Addresses to watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    /// The bytes.
    pub span: Span,
    /// Whether reads stop.
    pub reads: bool,
    /// Whether writes stop.
    pub writes: bool,
}

/// Why a debugger stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// It took its step.
    Stepped,
    /// The next instruction has a breakpoint.
    Breakpoint,
    /// The next step, in the direction of travel, touches this address of the watchpoint.
    Watch(Watchpoint, Address),
    /// A fault or crash comes next.
    Failure(CrashKind),
    /// The recording goes no further this way.
    Edge(Direction),
    /// The run was cancelled.
    Cancelled,
}

/// A cursor with breakpoints and watchpoints.
pub struct Debugger {
    /// Where it stands.
    pub cursor: Cursor,
    /// The addresses of its breakpoints.
    pub breakpoints: Vec<Address>,
    /// Its watchpoints.
    pub watchpoints: Vec<Watchpoint>,
    /// Whether a step enters an interrupt, instead of passing over it.
    pub step_interrupts: bool,
    /// The step whose accesses were last reported, and which way.
    reported_access: Option<(Step, Direction)>,
    reported_failure: Option<Step>,
    /// The breakpoints of the last run. GDB takes one out to step past it.
    last_breakpoints: Vec<Address>,
}

/// What came of looking for the far end of an interrupt.
enum Passage {
    /// The interrupted code is at this time.
    Through(Step),
    /// Something on the way stops the step, at this time.
    Stopped(Step, Halt),
    /// The step must go into the handler.
    Closed,
}

impl Debugger {
    /// A debugger at the start of `run`.
    pub fn new(run: Arc<Run>) -> Self {
        Self {
            cursor: Cursor::new(run),
            breakpoints: Vec::new(),
            watchpoints: Vec::new(),
            step_interrupts: false,
            reported_access: None,
            reported_failure: None,
            last_breakpoints: Vec::new(),
        }
    }

    /// Jumps to `time`.
    pub fn jump(&mut self, time: Step) -> Result<()> {
        self.cursor.replay_at(time)?;
        (self.reported_access, self.reported_failure) = (None, None);
        self.cursor.seek(time)
    }

    /// Runs until something stops it.
    pub fn resume(&mut self, direction: Direction, cancel: Cancel) -> Result<Halt> {
        let (run, now) = (self.cursor.run.clone(), self.cursor.now());
        let edge = if direction == Forward { run.last() } else { run.first() };
        // From a crash, people go back to a breakpoint or watchpoint and not to the fault again.
        let minds_failures =
            direction == Forward || self.breakpoints.is_empty() && self.watchpoints.is_empty();
        let stop = self.first_stop(now, edge, direction, minds_failures, cancel)?;
        let (time, halt) = stop.unwrap_or((edge, Halt::Edge(direction)));
        self.arrive(time, halt, direction)
    }

    /// Takes one step, which passes over interrupts unless [`Self::step_interrupts`] is set.
    pub fn step(&mut self, direction: Direction, cancel: Cancel) -> Result<Halt> {
        let run = self.cursor.run.clone();
        let mut time = self.cursor.now();
        let leaves_access = self.is_reported(time, direction);
        while !self.step_interrupts && !leaves_access {
            match self.pass_interrupt(time, direction, cancel)? {
                Passage::Through(beyond) => time = beyond,
                Passage::Stopped(time, halt) => return self.arrive(time, halt, direction),
                Passage::Closed => break,
            }
        }
        let next = if direction == Forward {
            (time + 1).min(run.last())
        } else {
            time.saturating_sub(1).max(run.first())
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

    fn filter(&self) -> Filter {
        let spans = |wanted: fn(&&Watchpoint) -> bool| {
            self.watchpoints.iter().filter(wanted).map(|watch| watch.span)
        };
        let watches =
            self.cursor.run.watches(spans(|watch| watch.reads), spans(|watch| watch.writes));
        Filter { breakpoints: self.breakpoints.clone(), watches }
    }

    /// The first stop on the way from the time `start` to the time `goal`.
    fn first_stop(
        &mut self,
        start: Step,
        goal: Step,
        direction: Direction,
        minds_failures: bool,
        cancel: Cancel,
    ) -> Result<Option<(Step, Halt)>> {
        let times = match direction {
            Forward => start + u64::from(self.reported_failure == Some(start))..goal + 1,
            Backward => goal..start,
        };
        let failure =
            if minds_failures { self.cursor.run.find_failure(times, direction)? } else { None };
        let goal = failure.as_ref().map_or(goal, |&(step, _)| step);
        let mut steps = if direction == Forward { (start, goal) } else { (goal, start) };
        let filter = self.filter();
        while !self.breakpoints.is_empty() || !self.watchpoints.is_empty() {
            match self.cursor.search(direction, steps, &filter, cancel)? {
                Found::Nothing => break,
                Found::Cancelled(time) => return Ok(Some((time, Halt::Cancelled))),
                Found::Hit(hit) => match self.stop_for(&hit, start, direction) {
                    Some(stop) => return Ok(Some(stop)),
                    None => {
                        steps = if direction == Forward {
                            (hit.step + 1, steps.1)
                        } else {
                            (steps.0, hit.step)
                        }
                    }
                },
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

    fn watch_of(&self, access: &Access) -> Option<Halt> {
        let memory = &self.cursor.run.header().memory;
        let mut watching = self
            .watchpoints
            .iter()
            .filter(|watch| if access.write { watch.writes } else { watch.reads });
        watching.find_map(|&watch| {
            let direct = watch.span.intersection(access.span).map(|shared| shared.start);
            let aliased = || {
                memory
                    .home_spans(watch.span)
                    .any(|home| home.overlaps(access.span))
                    .then_some(watch.span.start)
            };
            Some(Halt::Watch(watch, direct.or_else(aliased)?))
        })
    }

    /// Whether the step at `time` enters an interrupt, as opposed to a fault, an SVC or nothing.
    fn is_interrupt(&self, time: Step) -> Result<bool> {
        let mut interrupts = false;
        for event in self.cursor.run.events(time, time) {
            match event?.kind {
                EventKind::Fault(_) => return Ok(false),
                EventKind::Exception(entry) => {
                    interrupts = entry.stacking != Stacking::Kept
                        && entry.number != exception::SVCALL
                        && !exception::is_fault(entry.number);
                }
                _ => {}
            }
        }
        Ok(interrupts)
    }

    /// Where the stacked PC lies, if the next step from `time` enters or undoes the end of a handler.
    fn frame_slot(&mut self, time: Step, direction: Direction) -> Result<Option<Address>> {
        let run = self.cursor.run.clone();
        if direction == Forward {
            if time == run.last() || !self.is_interrupt(time)? {
                return Ok(None);
            }
            let (registers, _) = self.cursor.registers_at(time + 1)?;
            return Ok(Some(Cpu::return_address_slot(&registers, registers.lr)));
        }
        let after = self.cursor.registers_at(time)?.0.exception();
        if time == run.first() || self.cursor.registers_at(time - 1)?.0.exception() == after {
            return Ok(None);
        }
        let replay = self.cursor.replay_at(time - 1)?;
        while replay.cpu.step() < time {
            if let Progress::Returned { slot, .. } = replay.advance(&run, time)? {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }

    /// Follows the frame, not the handler, so that a step stays in its task across a task switch.
    fn pass_interrupt(
        &mut self,
        time: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Passage> {
        let (run, forward) = (self.cursor.run.clone(), direction == Forward);
        if let Some(step) = time.checked_sub((!forward).into()).filter(|&step| step >= run.first())
            && run
                .events(step, step)
                .flatten()
                .any(|event| matches!(event.kind, EventKind::Outside(_)))
        {
            return self.pass_to(time, if forward { time + 1 } else { step }, direction, cancel);
        }
        let Some(slot) = self.frame_slot(time, direction)?.map(|slot| Span::new(slot, 4)) else {
            return Ok(Passage::Closed);
        };
        let filter = Filter {
            breakpoints: Vec::new(),
            watches: run.watches(forward.then_some(slot), [slot]),
        };
        let mut steps = if forward { (time + 1, run.last()) } else { (run.first(), time - 1) };
        let beyond = loop {
            let hit = match self.cursor.search(direction, steps, &filter, cancel)? {
                Found::Hit(hit) => hit,
                Found::Nothing => return Ok(Passage::Closed),
                Found::Cancelled(_) => return Ok(Passage::Stopped(time, Halt::Cancelled)),
            };
            match hit.accesses.last().map(|access| (access.by == Actor::Exception, access.write)) {
                Some((true, false)) => break hit.step + 1,
                Some((true, true)) if !forward && self.is_interrupt(hit.step)? => break hit.step,
                // A handler may read the frame.
                Some((false, false)) => steps.0 = hit.step + 1,
                _ => return Ok(Passage::Closed),
            }
        };
        self.pass_to(time, beyond, direction, cancel)
    }

    fn pass_to(
        &mut self,
        time: Step,
        beyond: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Passage> {
        let pc = self.cursor.registers_at(time)?.0.pc;
        let is_lifted = self.last_breakpoints.contains(&pc) && !self.breakpoints.contains(&pc);
        self.breakpoints.extend(is_lifted.then_some(pc));
        let stop = self.first_stop(time, beyond, direction, direction == Forward, cancel);
        self.breakpoints.truncate(self.breakpoints.len() - usize::from(is_lifted));
        Ok(match stop? {
            // GDB would not know a breakpoint that it has taken out. Let it put that back first.
            Some((at, Halt::Breakpoint))
                if is_lifted && self.cursor.registers_at(at)?.0.pc == pc =>
            {
                Passage::Closed
            }
            Some((at, halt)) if at != beyond => Passage::Stopped(at, halt),
            _ => Passage::Through(beyond),
        })
    }
}
