//! Passing over what lies between two steps of a thread: interrupts, and other threads' steps.

use thumbback_cpu::Cpu;
use thumbback_formats::{Actor, Address, CoreNumber, EventKind, Span, Stacking, Step, exception};
use thumbback_replayer::internal::Direction::Forward;
use thumbback_replayer::internal::{Cancel, Direction, Filter, Found, Progress, Result};

use crate::live::FAR_FUTURE;
use crate::{Debugger, Halt, Thread};

/// A live run goes on by this many steps at a time, while a step waits for its task.
const LIVE_SLICE: Step = 1 << 16;

/// What came of looking for the far end of an interrupt.
pub(super) enum Skipped {
    /// The interrupted code is at this time.
    Through(Step),
    /// Something on the way stops the step, at this time.
    Stopped(Step, Halt),
    /// The step must go into the handler.
    Closed,
}

impl Debugger {
    /// Passes the next thing from `time` that is no step of `core` to a debugger.
    pub(super) fn pass_others(
        &mut self,
        core: CoreNumber,
        time: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Skipped> {
        let is_forward = direction == Forward;
        while is_forward && time == self.cursor.run().last() {
            match self.grow(Filter::default(), time + 1, cancel)? {
                Some(halt @ (Halt::Cancelled | Halt::Failure(_)))
                    if time == self.cursor.run().last() =>
                {
                    return Ok(Skipped::Stopped(time, halt));
                }
                Some(Halt::Cancelled) => return Ok(Skipped::Stopped(time, Halt::Cancelled)),
                Some(Halt::Edge(_)) => break,
                _ => {}
            }
        }
        let run = self.cursor.run().clone();
        if run.header().cores.len() > 1 && time != if is_forward { run.last() } else { run.first() }
        {
            // In a live run the other core's turn is recorded a little at a time.
            let edge = if is_forward { run.last() } else { run.first() };
            let beyond = run.nearest_turn(core, time, direction)?.unwrap_or(edge);
            if beyond != time {
                return self.pass_to(core, (time, beyond), direction, cancel);
            }
        }
        if self.step_interrupts {
            Ok(Skipped::Closed)
        } else {
            self.pass_interrupt(core, time, direction, cancel)
        }
    }

    /// Passes on to when a task that no core runs is run again, or back to when it was left.
    pub(super) fn pass_other_tasks(
        &mut self,
        thread: Thread,
        time: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Skipped> {
        if self.tasks().core_of(thread.0, time)?.is_some() {
            return Ok(Skipped::Closed);
        }
        let (core, mut from) = (self.core_of(thread)?, time);
        loop {
            let (beyond, edge) = match direction {
                Forward => (
                    self.tasks().resumption(thread.0, from)?,
                    self.cursor.run().last() + LIVE_SLICE,
                ),
                _ => (
                    self.tasks().rest(thread.0, time)?.map(|rest| rest.time),
                    self.cursor.run().first(),
                ),
            };
            if let Some(beyond) = beyond {
                return self.pass_to(core, (time, beyond), direction, cancel);
            }
            let stop = self.first_stop(from, edge, direction, direction == Forward, cancel)?;
            // A live run may have recorded the task's return meanwhile.
            match stop {
                _ if direction == Forward && self.tasks().resumption(thread.0, from)?.is_some() => {
                }
                None if direction == Forward => from = edge,
                _ => {
                    let (time, halt) = stop.unwrap_or((edge, Halt::Edge(direction)));
                    return Ok(Skipped::Stopped(time, halt));
                }
            }
        }
    }

    /// Whether the step at `time` enters an interrupt, as opposed to a fault, an SVC or nothing.
    fn is_interrupt(&self, time: Step) -> Result<bool> {
        let mut interrupts = false;
        for event in self.cursor.run().events(time, time) {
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

    /// Whether a step is the work of DMA or a debugger. Passing a BKPT counts as that instruction.
    fn is_from_outside(&mut self, step: Step) -> Result<bool> {
        let run = self.cursor.run().clone();
        for event in run.events(step, step) {
            match event?.kind {
                EventKind::Outside(_) => return Ok(true),
                EventKind::Registers(new) => {
                    let replay = self.cursor.replay_at(step)?;
                    replay.pass_turn(&run)?;
                    return Ok(!replay.cpu.passes_bkpt(&new.0));
                }
                _ => {}
            }
        }
        Ok(false)
    }

    /// Where the stacked PC lies, if the next step from `time` enters or undoes the end of a handler.
    fn frame_slot(
        &mut self,
        core: CoreNumber,
        time: Step,
        direction: Direction,
    ) -> Result<Option<Address>> {
        let run = self.cursor.run().clone();
        if direction == Forward {
            if time == run.last() || !self.is_interrupt(time)? {
                return Ok(None);
            }
            let (registers, _) = self.cursor.registers_of(core, time + 1)?;
            return Ok(Some(Cpu::return_address_slot(&registers, registers.lr)));
        }
        let after = self.cursor.registers_of(core, time)?.0.exception();
        if time == run.first() || self.cursor.registers_of(core, time - 1)?.0.exception() == after {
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
        core: CoreNumber,
        time: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Skipped> {
        let (run, forward) = (self.cursor.run().clone(), direction == Forward);
        if let Some(step) = time.checked_sub((!forward).into()).filter(|&step| step >= run.first())
            && self.is_from_outside(step)?
        {
            return self.pass_to(
                core,
                (time, if forward { time + 1 } else { step }),
                direction,
                cancel,
            );
        }
        let Some(slot) = self.frame_slot(core, time, direction)? else {
            return Ok(Skipped::Closed);
        };
        let skipped = self.pass_frame((core, slot), time, direction, cancel)?;
        if !matches!(skipped, Skipped::Closed)
            || self.cursor.registers_of(core, time)?.0.exception() != 0
        {
            return Ok(skipped);
        }
        // Some kernels move the frames of sleeping tasks elsewhere.
        let id = self.tasks().id_on(core, time)?;
        let beyond = match direction {
            Forward => self.tasks().resumption(id, time + 1)?,
            _ => self.tasks().rest(id, time - 1)?.map(|rest| rest.time),
        };
        match beyond {
            Some(beyond) if forward || self.is_interrupt(beyond)? => {
                self.pass_to(core, (time, beyond), direction, cancel)
            }
            _ => Ok(Skipped::Closed),
        }
    }

    /// Passes on to when the frame with its PC at `slot` is popped, or back to when it was pushed.
    fn pass_frame(
        &mut self,
        (core, slot): (CoreNumber, Address),
        time: Step,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Skipped> {
        let (run, forward, slot) =
            (self.cursor.run().clone(), direction == Forward, Span::new(slot, 4));
        let filter =
            Filter { watches: run.watches(forward.then_some(slot), [slot]), ..Filter::default() };
        let mut steps = if forward { (time + 1, run.last()) } else { (run.first(), time - 1) };
        let mut at_end = if forward { self.breakpoint_at_present(time)? } else { None };
        let beyond = loop {
            let hit = match self.cursor.search(direction, steps, &filter, cancel)? {
                Found::Hit(hit) => hit,
                Found::Nothing if !forward || matches!(at_end, Some(Halt::Edge(_))) => {
                    return Ok(Skipped::Closed);
                }
                Found::Nothing
                    if matches!(at_end, Some(Halt::Failure(_)))
                        || at_end == Some(Halt::Breakpoint) && self.is_minded(steps.1)? =>
                {
                    let stop = self.first_stop(time, steps.1, direction, true, cancel)?;
                    let (time, halt) =
                        stop.unwrap_or((steps.1, at_end.unwrap_or(Halt::Breakpoint)));
                    return Ok(Skipped::Stopped(time, halt));
                }
                Found::Nothing if at_end != Some(Halt::Cancelled) => {
                    let wanted = Filter { breakpoints: self.breakpoints.clone(), ..filter.clone() };
                    at_end = self.grow(wanted, FAR_FUTURE, cancel)?;
                    steps = (steps.1.max(self.cursor.run().first()), self.cursor.run().last());
                    continue;
                }
                Found::Nothing | Found::Cancelled(_) => {
                    return Ok(Skipped::Stopped(time, Halt::Cancelled));
                }
            };
            match hit.accesses.last().map(|access| (access.by == Actor::Exception, access.write)) {
                Some((true, false)) => break hit.step + 1,
                Some((true, true)) if !forward && self.is_interrupt(hit.step)? => {
                    break hit.step;
                }
                // A handler may read the frame.
                Some((false, false)) => steps.0 = hit.step + 1,
                _ => return Ok(Skipped::Closed),
            }
        };
        self.pass_to(core, (time, beyond), direction, cancel)
    }

    fn pass_to(
        &mut self,
        core: CoreNumber,
        (time, beyond): (Step, Step),
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Skipped> {
        let pc = self.cursor.registers_of(core, time)?.0.pc;
        let is_lifted = self.last_breakpoints.contains(&pc) && !self.breakpoints.contains(&pc);
        self.breakpoints.extend(is_lifted.then_some(pc));
        let stop = self.first_stop(time, beyond, direction, direction == Forward, cancel);
        self.breakpoints.truncate(self.breakpoints.len() - usize::from(is_lifted));
        Ok(match stop? {
            // GDB would not know a breakpoint that it has taken out. Let it put that back first.
            Some((at, Halt::Breakpoint))
                if is_lifted && self.cursor.registers_at(at)?.0.pc == pc =>
            {
                if self.cursor.run().core_at(at)? == core {
                    Skipped::Closed
                } else {
                    Skipped::Stopped(at, Halt::Stepped)
                }
            }
            Some((at, halt))
                if at != beyond
                    || self.cursor.run().core_at(at)? != core
                        && direction == Direction::Backward =>
            {
                Skipped::Stopped(at, halt)
            }
            _ => Skipped::Through(beyond),
        })
    }
}
