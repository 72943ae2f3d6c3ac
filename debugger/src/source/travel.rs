//! Running and stepping by source line, a piece at a time, so that a client is served meanwhile.

use thumbback_formats::{Address, CrashKind, EventKind, Step};
use thumbback_replayer::internal::Direction::{Backward, Forward};
use thumbback_replayer::internal::{Cancel, Direction, Result};
use thumbback_symbols::{CodePoint, Statement};

use super::breakpoint::{Breakpoint, Reaction};
use super::line_step::{Enters, LineStep, inlined_at};
use crate::live::FAR_FUTURE;
use crate::{Debugger, Halt, Thread, Watchpoint};

/// The most steps in one piece of a travel through a recording. Progress is shown between pieces.
const PIECE: Step = 1 << 26;
/// A live run does not pause at a reset, so it goes in small pieces while resets are stops.
const LIVE_PIECE: Step = 1 << 18;

/// A debugger with source-level breakpoints.
pub struct SourceDebugger {
    /// The debugger beneath. Its own breakpoints are replaced at each move.
    pub debugger: Debugger,
    /// The breakpoints.
    pub breakpoints: Vec<Breakpoint>,
    /// Whether a fault is a stop. Any other crash always is.
    pub stops_at_faults: bool,
    /// Whether a reset is a stop.
    pub stops_at_resets: bool,
    /// The log messages that have not been shown, each with its time.
    pub log: Vec<(Step, String)>,
}

/// How far a travel goes, unless something stops it earlier.
pub enum Stride {
    /// To the end of the recording.
    Run,
    /// One instruction.
    Instruction,
    /// One line, over calls.
    Line,
    /// One line forward, or into a function whose source file this accepts.
    Into(Enters),
    /// Forward, out of the innermost function.
    Out,
}

/// Why a travel has ended.
#[derive(Clone, PartialEq)]
pub enum StopReason {
    /// It has gone its stride.
    Step,
    /// It has hit these breakpoints.
    Breakpoints(Vec<u64>),
    /// A fault or a crash comes next.
    Failure(CrashKind),
    /// A reset comes next.
    Reset,
    /// The start or the end of the recording has been reached.
    Edge(Direction),
}

/// The end of a travel.
#[derive(Clone)]
pub struct Stop {
    /// Why it has ended.
    pub reason: StopReason,
    /// The thread that it has ended in.
    pub thread: Thread,
    /// The statement to show, of those that share the instruction.
    pub statement: Option<Statement>,
}

enum Goal {
    Edge,
    Instruction,
    NextLine(LineStep),
    PreviousLine(LineStep),
    Time(Step, Option<Statement>),
}

/// A run or a step that is under way.
pub struct Travel {
    /// Which way it goes.
    pub direction: Direction,
    thread: Thread,
    goal: Goal,
}

impl SourceDebugger {
    /// One with no breakpoints, which stops at faults.
    pub fn new(debugger: Debugger) -> Self {
        Self {
            debugger,
            breakpoints: Vec::new(),
            stops_at_faults: true,
            stops_at_resets: false,
            log: Vec::new(),
        }
    }

    /// Plans a travel of `thread`, which shows the statement `shown`.
    pub fn plan(
        &mut self,
        thread: Thread,
        shown: Option<&Statement>,
        direction: Direction,
        stride: Stride,
    ) -> Result<Travel> {
        let (run, now) = (self.debugger.cursor.run().clone(), self.debugger.cursor.now());
        let symbols = run.symbols()?;
        let goal = match stride {
            Stride::Run => Goal::Edge,
            Stride::Instruction => Goal::Instruction,
            Stride::Into(enters)
                if let Some(inner) = shown.and_then(|shown| inlined_at(symbols, shown))
                    && inner.frame.source.file.as_deref().is_some_and(&enters) =>
            {
                Goal::Time(now, Some(inner))
            }
            stride => {
                let leaves = matches!(stride, Stride::Out);
                match (LineStep::new(&mut self.debugger, thread, shown, leaves)?, stride) {
                    (None, _) => Goal::Instruction,
                    (Some(step), _) if direction == Backward => Goal::PreviousLine(step),
                    (Some(mut step), Stride::Into(enters)) => {
                        step.enter_calls(&mut self.debugger, enters)?;
                        Goal::NextLine(step)
                    }
                    (Some(step), _) => Goal::NextLine(step),
                }
            }
        };
        Ok(Travel { direction, thread, goal })
    }

    /// Goes a piece of the way, and gives the stop if the travel has ended. After `cancel` it can go on.
    pub fn advance(&mut self, travel: &mut Travel, cancel: Cancel) -> Result<Option<Stop>> {
        let (start, direction, thread) =
            (self.debugger.cursor.now(), travel.direction, travel.thread);
        let stepped = |statement| Ok(Some(Stop { reason: StopReason::Step, thread, statement }));
        let takes_one_step = match &travel.goal {
            Goal::Time(time, statement) if *time == start => {
                return match statement {
                    None => self.stop(StopReason::Edge(direction), None),
                    _ => stepped(statement.clone()),
                };
            }
            Goal::PreviousLine(step) => {
                if let Some((time, statement)) = step.previous_line(&mut self.debugger, cancel)? {
                    travel.goal = Goal::Time(time, statement);
                }
                return Ok(None);
            }
            Goal::NextLine(step) => step.is_at_call(&mut self.debugger)?,
            goal => matches!(goal, Goal::Instruction),
        };
        let halt = match takes_one_step {
            true => self.step_instruction(thread, direction, cancel)?,
            false => self.run_piece(travel, cancel)?,
        };
        let now = self.debugger.cursor.now();
        if let Some((time, reason)) = self.passed_exception(start, direction)? {
            self.debugger.jump(time)?;
            return self.stop(reason, None);
        }
        let is_new = now != start;
        match (&halt, &mut travel.goal) {
            (Halt::Failure(CrashKind::Fault(_)), _) if !self.stops_at_faults => {}
            (Halt::Failure(kind), _) => return self.stop(StopReason::Failure(kind.clone()), None),
            (&Halt::Edge(edge), _) => return self.stop(StopReason::Edge(edge), None),
            (Halt::Stepped, Goal::Instruction) => return stepped(None),
            (Halt::Stepped, Goal::NextLine(step)) if takes_one_step => {
                step.follow_call(&mut self.debugger)?
            }
            _ => {}
        }
        // The next search starts after this step, so a breakpoint on this step is checked now.
        if is_new && let Some(stop) = self.code_stop()? {
            return Ok(Some(stop));
        }
        if let Halt::Watch(watch, _) = halt
            && let Some(stop) = self.data_stop(watch, direction)?
        {
            return Ok(Some(stop));
        }
        match &travel.goal {
            Goal::NextLine(step) if is_new && step.breakpoints.contains(&self.pc()?) => {
                step.end(&mut self.debugger)?.map_or(Ok(None), |end| stepped(Some(end)))
            }
            Goal::Edge if direction == Backward && now == self.debugger.cursor.run().first() => {
                self.stop(StopReason::Edge(direction), None)
            }
            _ => Ok(None),
        }
    }

    /// A stop in the thread that takes the next step.
    pub fn stop(
        &mut self,
        reason: StopReason,
        statement: Option<Statement>,
    ) -> Result<Option<Stop>> {
        let thread = self.debugger.thread_at(self.debugger.cursor.now())?;
        Ok(Some(Stop { reason, thread, statement }))
    }

    fn pc(&mut self) -> Result<Address> {
        Ok(self.debugger.cursor.registers_at(self.debugger.cursor.now())?.0.pc)
    }

    fn step_instruction(
        &mut self,
        thread: Thread,
        direction: Direction,
        cancel: Cancel,
    ) -> Result<Halt> {
        let debugger = &mut self.debugger;
        (debugger.breakpoints, debugger.last_breakpoints, debugger.watchpoints) =
            Default::default();
        debugger.reported_access = None;
        debugger.step(thread, direction, cancel)
    }

    fn run_piece(&mut self, travel: &Travel, cancel: Cancel) -> Result<Halt> {
        let (now, first) = (self.debugger.cursor.now(), self.debugger.cursor.run().first());
        let statements = self.breakpoints.iter().flat_map(|own| &own.statements);
        self.debugger.breakpoints = statements.map(|statement| statement.point.pc).collect();
        self.debugger.watchpoints = self.breakpoints.iter().filter_map(|own| own.watch).collect();
        let goal = match (&travel.goal, travel.direction) {
            (Goal::Time(time, _), _) => now.saturating_sub(PIECE).max(*time),
            (_, Backward) => now.saturating_sub(PIECE).max(first),
            _ if self.debugger.live().is_none() => now + PIECE,
            _ if self.stops_at_resets => now + LIVE_PIECE,
            _ => FAR_FUTURE,
        };
        if let Goal::NextLine(step) = &travel.goal {
            self.debugger.breakpoints.extend(&step.breakpoints);
        }
        self.debugger.resume_to(goal, travel.direction, cancel)
    }

    /// The first reset, or going backward also fault, that the move from `start` has passed and must stop at.
    fn passed_exception(
        &mut self,
        start: Step,
        direction: Direction,
    ) -> Result<Option<(Step, StopReason)>> {
        let (run, now) = (self.debugger.cursor.run().clone(), self.debugger.cursor.now());
        let mut times = if direction == Forward { start + 1..now + 1 } else { now..start };
        let mut stops = Vec::new();
        if self.stops_at_resets && !times.is_empty() {
            for event in run.events(times.start, times.end - 1) {
                let event = event?;
                if matches!(event.kind, EventKind::Reset { .. }) {
                    stops.push((event.step, StopReason::Reset));
                }
            }
        }
        if self.stops_at_faults && direction == Backward {
            // From the end of a crash, people go back to a breakpoint and not to the fault again.
            let crash = run.crash().or(self.debugger.live_crash.as_ref());
            if let Some(crash) = crash.filter(|_| !self.breakpoints.is_empty()) {
                times.end = times.end.min(crash.step).max(times.start);
            }
            let fault = run.find_failure(times, direction, None)?;
            stops.extend(fault.map(|(time, kind)| (time, StopReason::Failure(kind))));
        }
        Ok(stops.into_iter().min_by_key(|(time, _)| time.abs_diff(start)))
    }

    /// Lets the breakpoints react for which `hits` gives a statement. Gives those that stop, and the statement of the first.
    fn react(
        &mut self,
        time: Step,
        hits: impl Fn(&Breakpoint) -> Option<Statement>,
    ) -> Result<Option<(StopReason, Statement)>> {
        let (mut ids, mut shown) = (Vec::new(), None);
        for breakpoint in &mut self.breakpoints {
            let Some(statement) = hits(breakpoint) else { continue };
            match breakpoint.hit(&mut self.debugger.cursor, &statement, time)? {
                Reaction::Pass => {}
                Reaction::Log(line) => self.log.push((time, line)),
                Reaction::Stop(cause) => {
                    self.debugger.notices.extend(
                        cause.map(|cause| format!("a breakpoint has stopped the run, as {cause}")),
                    );
                    ids.push(breakpoint.id);
                    shown.get_or_insert(statement);
                }
            }
        }
        Ok(shown.map(|statement| (StopReason::Breakpoints(ids), statement)))
    }

    /// The stop that a breakpoint on the next instruction makes.
    pub fn code_stop(&mut self) -> Result<Option<Stop>> {
        let (run, now, pc) =
            (self.debugger.cursor.run().clone(), self.debugger.cursor.now(), self.pc()?);
        // The instruction has to wait if this step enters an interrupt, or is the work of DMA.
        for event in run.events(now, now) {
            if matches!(
                event?.kind,
                EventKind::Exception(_) | EventKind::Outside(_) | EventKind::Reset { .. }
            ) && run.find_failure(now..now + 1, Forward, None)?.is_none()
            {
                return Ok(None);
            }
        }
        self.debugger.cursor.core = None;
        let hits = |own: &Breakpoint| own.statements.iter().find(|own| own.point.pc == pc).cloned();
        self.react(now, hits)?
            .map_or(Ok(None), |(reason, statement)| self.stop(reason, Some(statement)))
    }

    /// The stop that an access makes: after it going forward, and before it going backward. Its
    /// condition sees the memory after the access.
    fn data_stop(&mut self, watch: Watchpoint, direction: Direction) -> Result<Option<Stop>> {
        let run = self.debugger.cursor.run().clone();
        let step = self.debugger.cursor.now() - Step::from(direction == Backward);
        let (core, thread) = (run.core_at(step)?, self.debugger.thread_at(step)?);
        let pc = self.debugger.cursor.registers_of(core, step + 1)?.0.pc;
        let frame = run.symbols()?.source_frames(pc).swap_remove(0);
        let after = Statement { point: CodePoint::at(pc), frame, is_entry: false };
        self.debugger.cursor.core = Some(core);
        let hits = |own: &Breakpoint| (own.watch == Some(watch)).then(|| after.clone());
        let Some((mut reason, _)) = self.react(step + 1, hits)? else { return Ok(None) };
        self.debugger.jump(step + Step::from(direction == Forward))?;
        if let (StopReason::Breakpoints(ids), Some(StopReason::Breakpoints(more))) =
            (&mut reason, self.code_stop()?.map(|stop| stop.reason))
        {
            ids.extend(more);
        }
        Ok(Some(Stop { reason, thread, statement: None }))
    }
}
