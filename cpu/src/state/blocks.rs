//! Counting steps by blocks, and deciding which blocks may run whole.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::{Actor, Address, Span, Step};

use crate::Register;
use crate::state::engine::{BlockEntry, Engine, HostPc, Meter};
use crate::state::memory::Memory;
use crate::state::watch::Origin;

/// The cost of a block that needs more than counting. No budget reaches it, so translated code
/// calls back.
const UNAFFORDABLE: u64 = 1 << 62;
/// Costs are allocated this many at a time, since translated code holds their addresses.
const COSTS_IN_CHUNK: usize = 1024;
const SITES: usize = 256;

/// What a breakpoint does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnBreakpoint {
    /// The run stops before the instruction.
    #[default]
    Stop,
    /// The step is logged and the run goes on, which is some fifty times faster.
    Log,
}

/// Instructions that get a breakpoint when they are met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BreakOn {
    /// None.
    #[default]
    Nothing,
    /// DMB and DSB.
    Barriers,
    /// Those that an interrupt may matter to: accesses beyond the stack, sleeps and changes of masks.
    Sensitive,
    /// Those that may write this register.
    Writers(Register),
    /// Those that may move SP to another stack. This also turns [`crate::Cpu::take_lowest_sp`] on.
    StackSwitches,
}

/// What a block holds. Positions count instructions.
#[derive(Clone, Copy, Default)]
pub(crate) struct Plan {
    pub(crate) steps: u64,
    pub(crate) first_by_hand: Option<u64>,
    /// Its first floating-point instruction, if that is conditional. Unicorn assumes that this
    /// instruction sets CONTROL.FPCA even where it is skipped.
    pub(crate) conditional_fp: Option<u64>,
    pub(crate) unmasks: bool,
    /// Whether it must be made again each time.
    pub(crate) is_provisional: bool,
    pub(crate) has_breakpoint: bool,
    /// Its number in the trail, once it has one.
    pub(crate) in_trail: Option<usize>,
}

/// An access in translated code, and its instruction.
#[derive(Clone, Copy, Default)]
struct Site {
    host_pc: HostPc,
    pc: Address,
    /// The steps from it to the end of its block.
    steps_left: u32,
}

pub(crate) struct Blocks {
    pub(crate) meter: Meter,
    /// The step at which the budget runs out.
    end: Step,
    /// Whether the run must stop after a block that may unmask an interrupt.
    pub(crate) stops_after_unmasking: bool,
    /// The number of each block that has ever been translated.
    numbers: FxHashMap<Span, usize>,
    /// By number: the code of each block, and its plan unless that has been forgotten.
    known: Vec<(Span, Option<Plan>)>,
    costs: Vec<Box<[Cell<u64>]>>,
    /// The numbers of the blocks that have a plan.
    planned: Vec<usize>,
    sites: [Site; SITES],
    has_sites: bool,
    pub(crate) executed: Vec<Span>,
    breakpoints: FxHashSet<Address>,
    /// If there are any, a block that starts with another SP does not log its breakpoints.
    pub(crate) logged_stacks: Vec<Address>,
    pub(crate) find: BreakOn,
    /// What `find` has met, and whether it is muted.
    pub(crate) found: FxHashMap<Address, bool>,
    /// The blocks that have a floating-point instruction.
    pub(crate) fp_blocks: Vec<usize>,
    pub(crate) on_breakpoint: OnBreakpoint,
    pub(crate) hits: Vec<(Step, Address)>,
    /// The step of the last hit, which must not stop the run twice.
    pub(crate) last_hit: Option<Step>,
}

fn key(span: Span) -> u64 {
    u64::from(span.start) | u64::from(span.len) << 32
}

impl Blocks {
    pub(crate) fn new() -> Self {
        Self {
            meter: Meter::default(),
            end: 0,
            stops_after_unmasking: false,
            numbers: FxHashMap::default(),
            known: Vec::new(),
            costs: Vec::new(),
            planned: Vec::new(),
            sites: [Site::default(); SITES],
            has_sites: false,
            executed: Vec::new(),
            breakpoints: FxHashSet::default(),
            logged_stacks: Vec::new(),
            find: BreakOn::Nothing,
            found: FxHashMap::default(),
            fp_blocks: Vec::new(),
            on_breakpoint: OnBreakpoint::Stop,
            hits: Vec::new(),
            last_hit: None,
        }
    }

    /// Gives a block that has been translated its number, and the place of its cost.
    pub(crate) fn note_translation(&mut self, span: Span) -> BlockEntry {
        // The new code may lie where dropped code did.
        if std::mem::take(&mut self.has_sites) {
            self.sites.fill(Site::default());
        }
        if span.len == 0 {
            return BlockEntry { cost: std::ptr::null(), number: 0 };
        }
        let number = *self.numbers.entry(span).or_insert(self.known.len());
        if number == self.known.len() {
            self.known.push((span, None));
            let chunks = self.known.len().div_ceil(COSTS_IN_CHUNK);
            self.costs.resize_with(chunks, || vec![Cell::new(UNAFFORDABLE); COSTS_IN_CHUNK].into());
        }
        BlockEntry { cost: self.cost(number).as_ptr(), number: number as u32 }
    }

    fn cost(&self, number: usize) -> &Cell<u64> {
        &self.costs[number / COSTS_IN_CHUNK][number % COSTS_IN_CHUNK]
    }

    /// Gives back what translated code took off the budget for a block that it could not afford.
    /// Gives the block's code and its plan.
    #[inline]
    pub(crate) fn refund(&mut self, number: usize) -> (Span, Option<Plan>) {
        self.meter.budget = self.meter.budget.wrapping_add(self.cost(number).get());
        self.known[number]
    }

    /// Counts a block that translated code has not.
    #[inline]
    pub(crate) fn enter(&mut self, span: Span, steps: u64) {
        self.meter = Meter { budget: self.meter.budget - steps, current: key(span), ..self.meter };
    }

    pub(crate) fn keep_plan(&mut self, number: usize, plan: Plan) {
        let (span, kept) = &mut self.known[number];
        if kept.replace(plan).is_none() {
            self.planned.push(number);
            self.executed.push(*span);
        }
    }

    /// Lets translated code count a block by itself from now on.
    pub(crate) fn set_cost(&mut self, number: usize, steps: u64) {
        self.cost(number).set(steps);
    }

    /// Prepares to run blocks from `step` to `end`.
    pub(crate) fn allow(&mut self, step: Step, end: Step) {
        let budget = (end - step).min(UNAFFORDABLE - 1);
        (self.meter, self.end) = (Meter { budget, current: 0, ..self.meter }, step + budget);
    }

    /// Prepares to run the one instruction in `span` at `step`.
    pub(crate) fn allow_single(&mut self, step: Step, span: Span) {
        (self.meter, self.end) = (Meter { budget: 0, current: key(span), ..self.meter }, step + 1);
    }

    /// The step after the current block.
    #[inline]
    pub(crate) fn step_after(&self) -> Step {
        self.end - self.meter.budget
    }

    pub(crate) fn current(&self) -> Span {
        Span::new(self.meter.current as u32, (self.meter.current >> 32) as u32)
    }

    /// Makes every block be decoded again.
    pub(crate) fn forget(&mut self) {
        self.fp_blocks.clear();
        while let Some(number) = self.planned.pop() {
            self.known[number].1 = None;
            self.set_cost(number, UNAFFORDABLE);
        }
    }

    /// Makes a block be decoded again, though it still counts as executed.
    fn reconsider(&mut self, number: usize) {
        self.known[number].1.iter_mut().for_each(|plan| plan.is_provisional = true);
        self.set_cost(number, UNAFFORDABLE);
    }

    /// As [`Self::forget`], where only floating-point instructions matter.
    pub(crate) fn forget_fp(&mut self) {
        while let Some(number) = self.fp_blocks.pop() {
            self.reconsider(number);
        }
    }

    pub(crate) fn find(&mut self, find: BreakOn) {
        if std::mem::replace(&mut self.find, find) != BreakOn::Nothing || find != BreakOn::Nothing {
            self.found.clear();
            self.forget();
        }
    }

    pub(crate) fn mute(&mut self, pc: Address, muted: bool) {
        if self.found.insert(pc, muted) == Some(true) && !muted {
            let holding = self.planned.iter().filter(|&&number| self.known[number].0.contains(pc));
            Vec::from_iter(holding.copied()).into_iter().for_each(|number| self.reconsider(number));
        }
    }

    #[inline]
    pub(crate) fn breaks_at(&self, pc: Address) -> bool {
        self.breakpoints.contains(&pc) || self.has_found(pc)
    }

    #[inline]
    pub(crate) fn has_found(&self, pc: Address) -> bool {
        self.found.get(&pc) == Some(&false)
    }

    pub(crate) fn set_breakpoints(&mut self, addresses: FxHashSet<Address>, action: OnBreakpoint) {
        self.on_breakpoint = action;
        if addresses != self.breakpoints {
            self.breakpoints = addresses;
            self.forget();
        }
    }

    /// Notes that the instruction at `pc` is tried at `step`. Gives `true` to stop before it.
    #[inline]
    pub(crate) fn visit(&mut self, step: Step, pc: Address) -> bool {
        if self.last_hit >= Some(step) || !self.breaks_at(pc) {
            return false;
        }
        self.last_hit = Some(step);
        if self.on_breakpoint == OnBreakpoint::Log {
            self.hits.push((step, pc));
        }
        self.on_breakpoint == OnBreakpoint::Stop
    }

    /// Drops the hits that were logged for the rest of a block that stopped at `step`.
    pub(crate) fn drop_hits_after(&mut self, step: Step) {
        while self.hits.pop_if(|hit| hit.0 > step).is_some() {
            self.last_hit = Some(step);
        }
    }

    /// The instruction at `pc` in the current block.
    #[inline]
    pub(crate) fn origin_in_block(&self, memory: &Memory, pc: Address) -> Origin {
        let block = self.current();
        let rest = Span::new(pc, block.len.saturating_sub(pc.wrapping_sub(block.start)));
        let step = self.step_after() - memory.instructions(rest).count() as u64;
        Origin { step, pc, by: Actor::Cpu }
    }

    /// The instruction in the current block whose translation holds `host_pc`.
    #[inline]
    pub(crate) fn origin_of(&mut self, host_pc: HostPc, memory: &Memory, engine: Engine) -> Origin {
        let index = host_pc / 16 % SITES;
        if self.sites[index].host_pc != host_pc {
            let pc = engine.instruction_at(host_pc);
            let steps_left = (self.step_after() - self.origin_in_block(memory, pc).step) as u32;
            (self.sites[index], self.has_sites) = (Site { host_pc, pc, steps_left }, true);
        }
        let Site { pc, steps_left, .. } = self.sites[index];
        Origin { step: self.step_after() - u64::from(steps_left), pc, by: Actor::Cpu }
    }

    /// Ends the run at `deadline` at the latest. Gives `false` if the current block passes it.
    #[inline]
    pub(crate) fn shorten(&mut self, deadline: Step) -> bool {
        let Some(budget) = deadline.checked_sub(self.step_after()) else { return false };
        if deadline < self.end {
            (self.meter.budget, self.end) = (budget, deadline);
        }
        true
    }
}
