//! Counting steps by blocks, and deciding which blocks may run whole.

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::{Actor, Address, Span, Step, xpsr};

use crate::Register;
use crate::state::memory::Memory;
use crate::state::register_file::RegisterFile;
use crate::state::watch::Origin;

/// Enough for 64 KiB of code without a collision. Only the slots in use take room in the cache.
const SLOTS: usize = 1 << 15;

/// In [`Slot::steps`]: the block ends in an instruction that may unmask an interrupt.
pub(crate) const UNMASKS: u64 = 1 << 63;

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
}

/// A block that needs nothing but counting.
#[derive(Clone, Copy)]
struct Slot {
    key: u64,
    steps: u64,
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
}

/// An instruction that has reached the window.
#[derive(Clone, Copy, Default)]
pub(crate) struct Site {
    block: u64,
    pub(crate) pc: Address,
    /// The steps from it to the end of its block.
    steps_left: u32,
    pub(crate) is_conditional: bool,
}

/// A loop seldom has more instructions that touch devices.
const SITES: usize = 64;

pub(crate) struct Blocks {
    /// The steps that may still be started.
    pub(crate) budget: u64,
    /// The step at which `budget` runs out.
    end: Step,
    /// The last block that was entered.
    pub(crate) current: u64,
    /// Clears [`UNMASKS`] unless the run must stop after such a block.
    pub(crate) steps_mask: u64,
    slots: [Slot; SLOTS],
    pub(crate) plans: FxHashMap<u64, Plan>,
    sites: [Site; SITES],
    /// The instructions that the engine is believed to have translated on their own.
    singles: FxHashSet<Address>,
    pub(crate) executed: Vec<Span>,
    breakpoints: FxHashSet<Address>,
    pub(crate) find: BreakOn,
    /// What `find` has met, and whether it is muted.
    pub(crate) found: FxHashMap<Address, bool>,
    /// The blocks that have a floating-point instruction.
    pub(crate) fp_blocks: Vec<u64>,
    pub(crate) on_breakpoint: OnBreakpoint,
    pub(crate) hits: Vec<(Step, Address)>,
    /// The step of the last hit, which must not stop the run twice.
    pub(crate) last_hit: Option<Step>,
}

pub(crate) fn key(span: Span) -> u64 {
    u64::from(span.start) | u64::from(span.len) << 32
}

fn slot_index(key: u64) -> usize {
    (key >> 1) as usize % SLOTS
}

impl Blocks {
    pub(crate) fn new() -> Self {
        Self {
            budget: 0,
            end: 0,
            current: 0,
            steps_mask: !UNMASKS,
            slots: [Slot { key: 0, steps: 0 }; SLOTS],
            plans: FxHashMap::default(),
            sites: [Site::default(); SITES],
            singles: FxHashSet::default(),
            executed: Vec::new(),
            breakpoints: FxHashSet::default(),
            find: BreakOn::Nothing,
            found: FxHashMap::default(),
            fp_blocks: Vec::new(),
            on_breakpoint: OnBreakpoint::Stop,
            hits: Vec::new(),
            last_hit: None,
        }
    }

    /// Counts a block that is known to need nothing else. This is the hottest code there is.
    #[inline(always)]
    pub(crate) fn try_enter(&mut self, span: Span) -> bool {
        let key = key(span);
        let slot = self.slots[slot_index(key)];
        match self.budget.checked_sub(slot.steps & self.steps_mask) {
            Some(budget) if slot.key == key => {
                (self.budget, self.current) = (budget, key);
                true
            }
            _ => false,
        }
    }

    /// Prepares to run blocks from `step` to `end`.
    pub(crate) fn allow(&mut self, step: Step, end: Step) {
        let budget = (end - step).min(!UNMASKS);
        (self.budget, self.end, self.current) = (budget, step + budget, 0);
    }

    /// Makes every block take the slow path of the hook.
    pub(crate) fn park(&mut self) {
        (self.end, self.budget) = (self.step_after(), 0);
    }

    /// Counts a block that ends at step `end`, and stays parked.
    #[inline]
    pub(crate) fn enter_parked(&mut self, end: Step, span: Span) {
        (self.budget, self.end, self.current) = (0, end, key(span));
    }

    pub(crate) fn unpark(&mut self, limit: Step) {
        let (step, current) = (self.step_after(), self.current);
        self.allow(step, limit.max(step));
        self.current = current;
    }

    /// The steps of a block that needs nothing but counting.
    pub(crate) fn plain_steps(&self, span: Span) -> Option<u64> {
        let slot = self.slots[slot_index(key(span))];
        (slot.key == key(span) && slot.steps & UNMASKS == 0).then_some(slot.steps)
    }

    /// Gives `true` if the engine has yet to translate the instruction at `pc` on its own.
    pub(crate) fn is_new_single(&mut self, pc: Address) -> bool {
        self.singles.insert(pc)
    }

    /// Makes every block be decoded again, since code has changed.
    pub(crate) fn forget_code(&mut self) {
        self.forget();
        self.sites.fill(Site::default());
        self.singles.clear();
    }

    /// The step after the current block.
    #[inline]
    pub(crate) fn step_after(&self) -> Step {
        self.end - self.budget
    }

    pub(crate) fn current(&self) -> Span {
        Span::new(self.current as u32, (self.current >> 32) as u32)
    }

    pub(crate) fn stop_after_unmasking(&mut self, stop: bool) {
        self.steps_mask = if stop { u64::MAX } else { !UNMASKS };
    }

    /// Makes every block be decoded again.
    pub(crate) fn forget(&mut self) {
        self.fp_blocks.clear();
        for (key, _) in self.plans.drain() {
            self.slots[slot_index(key)].key = 0;
        }
    }

    /// As [`Self::forget`], where only floating-point instructions matter.
    pub(crate) fn forget_fp(&mut self) {
        for key in self.fp_blocks.drain(..) {
            self.plans.entry(key).and_modify(|plan| plan.is_provisional = true);
            self.slots[slot_index(key)].key = 0;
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
            let holds = |key: u64| Span::new(key as u32, (key >> 32) as u32).contains(pc);
            for (&key, plan) in self.plans.iter_mut().filter(|&(&key, _)| holds(key)) {
                (plan.is_provisional, self.slots[slot_index(key)].key) = (true, 0);
            }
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

    #[inline]
    pub(crate) fn origin_of(&self, site: Site) -> Origin {
        Origin { step: self.step_after() - u64::from(site.steps_left), pc: site.pc, by: Actor::Cpu }
    }

    /// Ends the run at `deadline` at the latest. Gives `false` if the current block passes it.
    #[inline]
    pub(crate) fn shorten(&mut self, deadline: Step) -> bool {
        let Some(budget) = deadline.checked_sub(self.step_after()) else { return false };
        if deadline < self.end {
            (self.budget, self.end) = (budget, deadline);
        }
        true
    }

    /// The instruction that a hook is called for.
    #[inline]
    pub(crate) fn site(&mut self, memory: &Memory, registers: &RegisterFile) -> Site {
        let (pc, block) = (registers.live_pc(), self.current);
        let index = pc as usize / 2 % SITES;
        if (self.sites[index].pc, self.sites[index].block) != (pc, block) {
            let steps_left = (self.step_after() - self.origin_in_block(memory, pc).step) as u32;
            let is_conditional = registers.location()[1] & xpsr::IT != 0;
            self.sites[index] = Site { block, pc, steps_left, is_conditional };
        }
        self.sites[index]
    }

    /// Lets the block at `span` take the quick path of the hook from now on.
    pub(crate) fn remember(&mut self, span: Span, steps: u64) {
        self.slots[slot_index(key(span))] = Slot { key: key(span), steps };
    }
}
