//! Counting steps by blocks, and deciding which blocks may run whole.

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::{Actor, Address, PAGE_SIZE, Span, Step, xpsr};

use crate::access::Origin;
use crate::checks::{Hand, right};
use crate::core::Core;
use crate::run::{Halt, Next};
use crate::thumb::{self, Ordering};

/// Enough for 64 KiB of code without a collision. Only the slots in use take room in the cache.
const SLOTS: usize = 1 << 15;

/// In [`Slot::steps`]: the block ends in an instruction that may unmask an interrupt.
const UNMASKS: u64 = 1 << 63;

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
pub enum Find {
    /// None.
    #[default]
    Nothing,
    /// DMB and DSB.
    Barriers,
    /// Those that an interrupt may matter to: accesses beyond the stack, sleeps and changes of masks.
    Sensitive,
    /// Those that may write this register.
    Writers(crate::Register),
}

/// A block that needs nothing but counting.
#[derive(Clone, Copy)]
struct Slot {
    key: u64,
    steps: u64,
}

/// What a block holds. Positions count instructions.
#[derive(Clone, Copy, Default)]
struct Plan {
    steps: u64,
    first_by_hand: Option<u64>,
    /// Its first floating-point instruction, if that is conditional. Unicorn assumes that this
    /// instruction sets CONTROL.FPCA even where it is skipped.
    conditional_fp: Option<u64>,
    unmasks: bool,
    /// Whether it must be made again each time.
    is_provisional: bool,
    has_breakpoint: bool,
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
    budget: u64,
    /// The step at which `budget` runs out.
    end: Step,
    /// The last block that was entered.
    current: u64,
    /// Clears [`UNMASKS`] unless the run must stop after such a block.
    steps_mask: u64,
    slots: [Slot; SLOTS],
    plans: FxHashMap<u64, Plan>,
    sites: [Site; SITES],
    /// The instructions that the engine is believed to have translated on their own.
    singles: FxHashSet<Address>,
    pub(crate) executed: Vec<Span>,
    breakpoints: FxHashSet<Address>,
    find: Find,
    /// What `find` has met, and whether it is muted.
    found: FxHashMap<Address, bool>,
    /// The blocks that have a floating-point instruction.
    fp_blocks: Vec<u64>,
    on_breakpoint: OnBreakpoint,
    pub(crate) hits: Vec<(Step, Address)>,
    /// The step of the last hit, which must not stop the run twice.
    pub(crate) last_hit: Option<Step>,
}

fn key(span: Span) -> u64 {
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
            find: Find::Nothing,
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

    pub(crate) fn find(&mut self, find: Find) {
        if std::mem::replace(&mut self.find, find) != Find::Nothing || find != Find::Nothing {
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
    fn breaks_at(&self, pc: Address) -> bool {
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
}

impl Core {
    /// The instruction at `pc` in the current block.
    #[inline]
    pub(crate) fn origin_in_block(&self, pc: Address) -> Origin {
        let block = self.blocks.current();
        let rest = Span::new(pc, block.len.saturating_sub(pc.wrapping_sub(block.start)));
        let step =
            self.blocks.step_after() - thumb::instructions(&self.memory, rest).count() as u64;
        Origin { step, pc, by: Actor::Cpu }
    }

    /// The instruction that a hook is called for.
    #[inline]
    pub(crate) fn site(&mut self) -> Site {
        let (pc, block) = (self.registers.live_pc(), self.blocks.current);
        let index = pc as usize / 2 % SITES;
        if (self.blocks.sites[index].pc, self.blocks.sites[index].block) != (pc, block) {
            let steps_left = (self.blocks.step_after() - self.origin_in_block(pc).step) as u32;
            let is_conditional = self.registers.location()[1] & xpsr::IT != 0;
            self.blocks.sites[index] = Site { block, pc, steps_left, is_conditional };
        }
        self.blocks.sites[index]
    }

    #[inline]
    pub(crate) fn origin_of(&self, site: Site) -> Origin {
        Origin {
            step: self.blocks.step_after() - u64::from(site.steps_left),
            pc: site.pc,
            by: Actor::Cpu,
        }
    }

    /// Ends the run at `deadline` at the latest. Gives `false` if the current block passes it.
    #[inline]
    pub(crate) fn shorten_run(&mut self, deadline: Step) -> bool {
        self.limit = self.limit.min(deadline);
        let blocks = &mut self.blocks;
        let Some(budget) = deadline.checked_sub(blocks.step_after()) else { return false };
        if deadline < blocks.end {
            (blocks.budget, blocks.end) = (budget, deadline);
        }
        true
    }

    /// Enters a block that [`Blocks::try_enter`] did not, or halts before it.
    #[cold]
    #[inline(never)]
    pub(crate) fn enter_block(&mut self, span: Span) {
        if self.halt.is_some() {
            return;
        }
        if self.single {
            return self.check_single(span);
        }
        let plan = self.plan(span);
        let step = self.blocks.step_after();
        let mut allowed = self.blocks.budget.min(plan.first_by_hand.unwrap_or(u64::MAX));
        if let Some(position) = plan.conditional_fp
            && self.registers.live_control() & self.fp_context() != self.fp_context()
        {
            allowed = allowed.min(position + 1);
        }
        let instructions = || (step..).zip(thumb::instructions(&self.memory, span));
        if plan.has_breakpoint && self.blocks.on_breakpoint == OnBreakpoint::Stop {
            let hit = instructions().find(|&(at, (pc, _))| {
                Some(at) > self.blocks.last_hit && self.blocks.breaks_at(pc)
            });
            allowed = allowed.min(hit.map_or(u64::MAX, |(at, _)| at - step));
        }
        // Translated blocks jump straight to each other, so the TLB cannot guard fetches.
        let by_anyone = right::EXECUTE | right::EXECUTE << right::UNPRIVILEGED;
        let is_open = self
            .checks
            .protection
            .as_ref()
            .is_none_or(|mpu| mpu.rights_to(span) & by_anyone == by_anyone);
        if !is_open && !self.is_allowed(span, right::EXECUTE) {
            let denied = instructions().find(|(_, (pc, code))| {
                !self.is_allowed(Span::new(*pc, code.size()), right::EXECUTE)
            });
            allowed = allowed.min(denied.map_or(0, |(at, _)| at - step));
        }
        if allowed < plan.steps {
            let by_hand = plan.first_by_hand == Some(allowed);
            self.halt = Some(Halt::Before(Next::Singly { steps: allowed, then_by_hand: by_hand }));
            return self.engine.stop();
        }
        if self.trail.is_on {
            self.mark(step, span);
        } else if plan.has_breakpoint {
            for (at, (pc, _)) in instructions() {
                self.blocks.visit(at, pc);
            }
        } else if plan.conditional_fp.is_none() && is_open {
            let steps = plan.steps | if plan.unmasks { UNMASKS } else { 0 };
            self.blocks.slots[slot_index(key(span))] = Slot { key: key(span), steps };
        }
        (self.blocks.budget, self.blocks.current) = (self.blocks.budget - plan.steps, key(span));
        if plan.unmasks && self.blocks.steps_mask == u64::MAX {
            self.shorten_run(step + plan.steps);
        }
    }

    fn check_single(&mut self, span: Span) {
        if std::mem::take(&mut self.has_exit) {
            // Unicorn drops the blocks before any exit that is still set when it returns.
            self.engine.set_exit(None);
        } else if span != self.blocks.current() {
            // The engine had dropped the instruction, and has translated a whole block instead.
            self.memory.stale_code.push(span.start / PAGE_SIZE * PAGE_SIZE);
            self.blocks.allow(self.step, self.step);
            self.halt = Some(Halt::Before(Next::Blocks));
            self.engine.stop();
        }
    }

    fn plan(&mut self, span: Span) -> Plan {
        if let Some(&plan) = self.blocks.plans.get(&key(span)).filter(|plan| !plan.is_provisional) {
            return plan;
        }
        let mut plan = Plan::default();
        let mut conditional = thumb::it_length(thumb::it_state(self.registers.location()[1]));
        let mut fp_seen = !self.model.has_fpu();
        for (pc, instruction) in thumb::instructions(&self.memory, span) {
            let hand = self.needs_hand(pc, instruction);
            if hand != Hand::No && plan.first_by_hand.is_none() {
                (plan.first_by_hand, plan.is_provisional) =
                    (Some(plan.steps), hand == Hand::ForNow);
            }
            if instruction.uses_fpu() && !std::mem::replace(&mut fp_seen, true) && conditional > 0 {
                plan.conditional_fp = Some(plan.steps);
            }
            conditional = conditional.saturating_sub(1).max(instruction.it_length());
            plan.unmasks = instruction.may_unmask();
            let is_found = match self.blocks.find {
                Find::Nothing => false,
                Find::Barriers => instruction.ordering() == Ordering::Barrier,
                Find::Writers(register) => instruction.writes(register),
                Find::Sensitive => instruction.is_sensitive(),
            };
            if is_found {
                self.blocks.found.entry(pc).or_insert(false);
            }
            plan.has_breakpoint |= self.blocks.breaks_at(pc);
            plan.steps += 1;
        }
        // Its breakpoint may be muted soon.
        plan.is_provisional |= plan.has_breakpoint && self.blocks.find == Find::Sensitive;
        if fp_seen && self.model.has_fpu() && !plan.is_provisional {
            self.blocks.fp_blocks.push(key(span));
        }
        if self.memory.note_code(span) {
            self.engine.flush_tlb();
        }
        if self.blocks.plans.insert(key(span), plan).is_none() {
            self.blocks.executed.push(span);
        }
        plan
    }
}
