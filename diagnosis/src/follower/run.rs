//! One pass of all checkers over a run.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use thumbback_cpu::TracedInstruction;
use thumbback_formats::{Address, EventKind, FaultCause, Step};
use thumbback_replayer::internal::{PauseCause, Result, Run, TracedWindow};

use super::state::Follower;
use crate::checkers::checker::{Checker, Outcome};
use crate::locate::Locator;
use crate::shadow::code::Op;
use crate::shadow::machine::{Machine, START_UP};

/// What a pass is to cover.
pub(crate) struct Plan<'a> {
    /// The time at which it ends, and how the run goes on from there.
    pub(crate) end: Step,
    pub(crate) outcome: Outcome,
    /// The fault that comes at the end, if one does.
    pub(crate) fault: Option<FaultCause>,
    /// The steps on the path to the failure, in order.
    pub(crate) path: Vec<Step>,
    /// It gets the steps as they are done.
    pub(crate) progress: &'a dyn Fn(u64),
}

struct Pass<'a, 'b, 'c, C> {
    follower: Follower<'a, C>,
    locator: &'b mut Locator<'c>,
    ops: Vec<Op>,
    /// The instructions that have faulted, which a trace may never list.
    faulting: FxHashMap<Address, Option<Op>>,
    has_started: bool,
}

impl<C: Checker> Pass<'_, '_, '_, C> {
    fn decode(&mut self, traced: TracedInstruction) -> Op {
        let (follower, pc) = (&mut self.follower, traced.pc);
        let symbols = follower.machine.symbols;
        let mut op = Op::new(traced, symbols, self.locator.ownership);
        if let Some((name, _)) = symbols.function_at(pc).filter(|(_, code)| code.start == pc) {
            op.is_watched = follower.checkers.watches(pc, name)
                | follower.mains.contains(&pc)
                | follower.starts.contains(&pc);
        }
        op
    }

    fn fault(&mut self, cause: FaultCause) -> Result<()> {
        let (pc, time) = (self.follower.paused.pc, self.follower.machine.time);
        if !self.faulting.contains_key(&pc) {
            let instruction = self.locator.cursor.replay_at(time)?.cpu.instruction_at(pc);
            let op = instruction.map(|instruction| {
                self.decode(TracedInstruction { pc, instruction, is_conditional: false })
            });
            self.faulting.insert(pc, op);
        }
        // The checkers keep a little for each number, and the next one has no past yet.
        self.follower.fault(cause, self.faulting[&pc].as_ref().map(|op| (self.ops.len(), op)));
        Ok(())
    }

    fn take(&mut self, window: &TracedWindow) -> Result<()> {
        for &traced in &window.trace.new_instructions {
            let op = self.decode(traced);
            self.ops.push(op);
        }
        let mut done = 0;
        for pause in &window.pauses {
            if !std::mem::replace(&mut self.has_started, true) {
                self.follower.machine.core = pause.core;
                self.follower.start_core(&pause.registers);
            }
            self.follower.follow(&window.trace.words[done..pause.words], &self.ops);
            done = pause.words;
            self.follower.pause(pause);
            if let PauseCause::Event(EventKind::Fault(fault)) = pause.cause {
                self.fault(fault.cause)?;
            }
        }
        Ok(())
    }
}

/// Runs every checker from the start of the recording, and gives the machine as it stands at the end.
pub(crate) fn run_checkers<'a>(
    run: &'a Run,
    locator: &mut Locator,
    plan: Plan,
) -> Result<Machine<'a>> {
    let mut machine = Machine::new(run)?;
    let symbols = machine.symbols;
    let next_on_path = plan.path.first().copied().unwrap_or(Step::MAX);
    machine.reports.path = plan.path;
    let follower = Follower {
        machine,
        checkers: crate::checkers::all(run)?,
        next_on_path,
        contexts: 0,
        waiting_cores: Vec::new(),
        paused: Default::default(),
        handler_stack: Default::default(),
        masks: [false; _],
        mains: symbols.entries_of("main").collect(),
        starts: START_UP.iter().flat_map(|name| symbols.entries_of(name)).collect(),
    };
    let mut pass = Pass {
        follower,
        locator,
        ops: Vec::new(),
        faulting: FxHashMap::default(),
        has_started: false,
    };
    run.trace(plan.end, |window| {
        let start = pass.follower.machine.time;
        pass.take(window)?;
        (plan.progress)(pass.follower.machine.time - start);
        Ok(ControlFlow::Continue(()))
    })?;
    if let Some(cause) = plan.fault {
        pass.fault(cause)?;
        let reports = &mut pass.follower.machine.reports;
        reports.on_path |= reports.at_fault;
    }
    let Follower { mut machine, mut checkers, paused, .. } = pass.follower;
    (machine.pc, machine.is_own) =
        (paused.pc, pass.locator.ownership.own_source(symbols, paused.pc).is_some());
    checkers.takes_stock(&mut machine, pass.locator, plan.outcome)?;
    Ok(machine)
}
