//! Every instruction of a run, in order, with the task or handler that it belongs to.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use thumbback_cpu::{Block, Cpu};
use thumbback_formats::{Address, CoreNumber, EventKind, Registers, Step, exception};
use thumbback_replayer::internal::{Interest, Progress, Replay, Result, Run, sleeps_in};

use crate::tasks::{TaskId, Tasks};

/// The steps whose blocks are held at once.
const WINDOW: Step = 1 << 16;
/// Further tasks share one strand.
const MAX_STRANDS: usize = 1024;

/// A flow of control of its own: a core's main program, a task, or a handler.
#[derive(Clone, Debug)]
pub struct Strand {
    /// Its name for people.
    pub name: String,
    /// Whether it handles an exception.
    pub is_handler: bool,
}

/// How a passage joins what its strand did before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    /// It goes on where the strand stood.
    Continues,
    /// The strand starts, or starts again.
    Starts,
    /// The strand stood somewhere else.
    AfterGap,
}

/// Where a strand goes after a passage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// To this address, even if an interrupt or a fault comes first.
    At(Address),
    /// It returns from its exception.
    Leaves,
    /// The trace does not say.
    Unknown,
}

/// The first instructions of a block, run one after another.
pub struct Passage<'a> {
    /// The position of its strand.
    pub strand: usize,
    /// Whether that is a handler.
    pub is_handler: bool,
    /// Its steps, one for each instruction.
    pub steps: Range<Step>,
    /// The cycles slept before it.
    pub slept: u64,
    /// Its code.
    pub block: &'a Block,
    /// What came before it.
    pub join: Join,
    /// What comes after it.
    pub next: Next,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    Main,
    Handler(u16),
    Task(TaskId, Arc<str>),
    OtherTasks,
}

struct Strands {
    tasks: Tasks,
    all: Vec<Strand>,
    numbers: FxHashMap<(CoreNumber, Identity), usize>,
    /// The PC of each strand that is under way.
    stands_at: Vec<Option<Address>>,
    has_other_cores: bool,
}

impl Strands {
    fn number(&mut self, core: CoreNumber, mut identity: Identity) -> usize {
        // A task may move between cores.
        let core = if matches!(identity, Identity::Task(..)) { 0 } else { core };
        if let Some(&number) = self.numbers.get(&(core, identity.clone())) {
            return number;
        }
        let is_handler = matches!(identity, Identity::Handler(_));
        if self.all.len() >= MAX_STRANDS && !is_handler {
            identity = Identity::OtherTasks;
        }
        let mut name = match &identity {
            Identity::Main => "main".into(),
            Identity::Handler(number) => exception::name(*number),
            Identity::Task(_, name) => format!("task {name}"),
            Identity::OtherTasks => "other tasks".into(),
        };
        if self.has_other_cores && !matches!(identity, Identity::Task(..)) {
            name += &format!(" on core {core}");
        }
        *self.numbers.entry((core, identity)).or_insert_with(|| {
            self.all.push(Strand { name, is_handler });
            self.stands_at.push(None);
            self.all.len() - 1
        })
    }

    /// The strand that takes the next step, and a time up to which no other task does.
    fn current(&mut self, cpu: &mut Cpu) -> Result<(usize, Step)> {
        let (core, time, exception) = (cpu.running(), cpu.step(), cpu.registers().exception());
        if exception != 0 {
            return Ok((self.number(core, Identity::Handler(exception)), Step::MAX));
        }
        let identity = self
            .tasks
            .running(core, time)?
            .map_or(Identity::Main, |(id, name)| Identity::Task(id, name));
        Ok((self.number(core, identity), self.tasks.next_switch(core, time)?))
    }

    /// Ends the strands that an event ends.
    fn before(&mut self, core: CoreNumber, event: &EventKind) {
        match event {
            EventKind::Exception(entry) => {
                let strand = self.number(core, Identity::Handler(entry.number));
                self.stands_at[strand] = None;
            }
            EventKind::Reset { .. } | EventKind::Start { .. } => {
                let own = self.numbers.iter().filter(|((own, _), _)| *own == core);
                own.for_each(|(_, &strand)| self.stands_at[strand] = None);
            }
            _ => {}
        }
    }
}

fn registers_of(cpu: &mut Cpu, core: CoreNumber) -> Registers {
    if cpu.running() == core { *cpu.registers() } else { *cpu.waiting_registers(core) }
}

/// Shows `visit` each passage in `steps` until it breaks, and gives the strands.
pub fn passages(
    run: &Arc<Run>,
    steps: Range<Step>,
    mut visit: impl FnMut(&Passage) -> ControlFlow<()>,
) -> Result<Vec<Strand>> {
    let mut replay = Replay::new(run)?;
    replay.go_to(run, steps.start)?;
    replay.look_for(&Interest { code: true, ..Interest::default() });
    let mut strands = Strands {
        tasks: Tasks::new(run),
        all: Vec::new(),
        numbers: FxHashMap::default(),
        stands_at: Vec::new(),
        has_other_cores: run.header().cores.len() > 1,
    };
    let (mut sleeps, mut segment_end) = (Vec::new(), steps.start);
    let mut slept = 0;
    while replay.cpu.step() < steps.end {
        while replay.pass_turn(run)? {}
        let (step, core) = (replay.cpu.step(), replay.cpu.running());
        if step >= segment_end {
            let number = run.reader().segment_at(step);
            (slept, segment_end) = (run.facts(number).slept_before, run.facts(number).last);
            sleeps = sleeps_in(&run.segment(number)?.events).collect();
            sleeps.reverse();
        }
        let event = replay.next_event().filter(|event| event.step == step);
        let strand = match event.map(|event| &event.kind) {
            None | Some(EventKind::Semihosting(_) | EventKind::RefusedReturn) => {
                Some(strands.current(&mut replay.cpu)?)
            }
            Some(kind) => {
                strands.before(core, kind);
                None
            }
        };
        replay.cpu.clear_trail();
        let switch = strand.map_or(Step::MAX, |(_, switch)| switch);
        let progress = replay.advance(run, steps.end.min(step + WINDOW).min(switch))?;
        let Some((strand, _)) = strand else { continue };

        let (registers, now) = (registers_of(&mut replay.cpu, core), replay.cpu.step());
        let leaves = matches!(progress, Progress::Returned { .. });
        let stands_at = (!leaves).then_some(registers.pc);
        let stood_at = std::mem::replace(&mut strands.stands_at[strand], stands_at);
        let mut trail = replay.cpu.trail().peekable();
        let mut join = match (stood_at, trail.peek()) {
            (None, _) => Join::Starts,
            (Some(pc), Some((_, first))) if pc != first.start => Join::AfterGap,
            _ => Join::Continues,
        };
        while let Some((start, block)) = trail.next() {
            while let Some((_, cycles)) = sleeps.pop_if(|(at, _)| *at <= start) {
                slept = slept.saturating_add(cycles);
            }
            let (end, next) = match trail.peek() {
                Some(&(end, next)) => (end, Next::At(next.start)),
                None if leaves => (now, Next::Leaves),
                None => (now, Next::At(registers.pc)),
            };
            let is_handler = strands.all[strand].is_handler;
            let steps = start..end;
            if visit(&Passage { strand, is_handler, steps, slept, block, join, next }).is_break() {
                return Ok(strands.all);
            }
            join = Join::Continues;
        }
    }
    Ok(strands.all)
}
