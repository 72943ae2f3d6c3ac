//! Which context runs on each core, and where the others rest.
//!
//! A context is a flow of control in thread mode with a stack of its own. It goes on when a core
//! arrives at the SP with which it was left. An arrival on an unknown stack starts a new one.

use bincode::{Decode, Encode};
use thumbback_formats::{Address, CoreNumber};

use super::moves::{Action, Exit, Move};
use crate::position::Position;

/// A context is left within another departure only through a kernel's trampoline or second stack.
const MAX_DEPARTURES: usize = 8;
/// A kernel saves no more than this below the SP that a task left with.
const MAX_SAVED_BYTES: u32 = 256;

#[derive(Clone, Copy, Encode, Decode)]
pub(crate) struct Departure {
    pub(crate) at: Position,
    pub(crate) exit: Exit,
    /// Where a switcher in thread mode would return to.
    return_address: Option<Address>,
    /// Whether the same task went on from it on another stack, as in a system call.
    to_second_stack: bool,
}

impl Departure {
    /// Whether an arrival with its SP goes on with the same code.
    fn leads_to(&self, step: &Move) -> bool {
        match self.exit {
            // A handler may skip an instruction.
            Exit::Exception(_) => step.at.pc.wrapping_sub(self.at.pc) <= 4,
            _ => {
                self.at.on_psp == step.at.on_psp
                    && self.return_address == step.returns_to.map(|(address, _)| address)
            }
        }
    }

    /// Whether `sp` lies right below its frame. ChibiOS returns there, to switch in thread mode.
    fn has_trampoline_at(&self, sp: Address) -> bool {
        matches!(self.exit, Exit::Exception(frame) if frame.wrapping_sub(sp) <= 8)
    }
}

/// A context that may still run.
#[derive(Clone, Encode, Decode)]
pub(crate) struct Live {
    /// Its position among all contexts of the run.
    pub(crate) context: usize,
    pub(crate) block: Option<Address>,
    /// The SP that the kernel has saved for it.
    pub(crate) saved_sp: Option<Address>,
    pub(crate) first_sp: Address,
    pub(crate) highest: Address,
    pub(crate) lowest: Address,
    on_psp: bool,
    /// Whether `block` is surely its own. In start-up code the kernel's variables mean nothing yet.
    owns_block: bool,
    /// The departures that it has not come back to, oldest first.
    pub(crate) departures: Vec<Departure>,
}

impl Live {
    /// Where its own code was left, unless it is running that.
    pub(crate) fn rest(&self) -> Option<&Departure> {
        self.departures.iter().find(|departure| !departure.to_second_stack)
    }

    pub(crate) fn is_on_own_stack(&self) -> bool {
        self.departures.iter().all(|departure| !departure.to_second_stack)
    }

    /// Whether `at` lies among its frames, above where it was left.
    fn holds(&self, at: Position) -> bool {
        let left_at = self.departures.first().map(|departure| departure.at.sp);
        self.on_psp == at.on_psp && left_at.is_some_and(|sp| (sp..=self.highest).contains(&at.sp))
    }
}

/// What a move has changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Change {
    Nothing,
    /// The core has started a context from its vectors, or been found in one.
    Booted,
    /// The core has left this context for a new one.
    Started(usize),
    /// The core has left this context for one that had rested.
    Resumed(usize),
}

#[derive(Clone, Default, Encode, Decode)]
pub(crate) struct Roster {
    pub(crate) live: Vec<Live>,
    /// For each core: its context, and whether a handler has interrupted that.
    pub(crate) cores: Vec<Option<(usize, bool)>>,
    contexts: usize,
}

impl Roster {
    pub(crate) fn find(&self, context: usize) -> Option<&Live> {
        self.live.iter().find(|live| live.context == context)
    }

    pub(crate) fn core_of(&self, context: usize) -> Option<CoreNumber> {
        self.cores.iter().position(|own| own.is_some_and(|(own, _)| own == context))
    }

    /// Ends every context.
    pub(crate) fn clear(&mut self) {
        self.live.clear();
        self.cores.fill(None);
    }

    fn current(&self, core: CoreNumber) -> Option<usize> {
        let (context, _) = (*self.cores.get(core)?)?;
        self.live.iter().position(|live| live.context == context)
    }

    fn start(&mut self, at: Position, block: Option<Address>, owns_block: bool) {
        self.cores.resize(self.cores.len().max(at.core + 1), None);
        self.cores[at.core] = Some((self.contexts, false));
        self.live.push(Live {
            context: self.contexts,
            block,
            saved_sp: None,
            first_sp: at.sp,
            highest: at.sp,
            lowest: at.sp,
            on_psp: at.on_psp,
            owns_block,
            departures: Vec::new(),
        });
        self.contexts += 1;
    }

    pub(crate) fn apply(&mut self, step: &Move) -> Change {
        let at = step.at;
        if let Action::Reset { is_whole_chip } = step.action {
            let restarted = self.current(at.core).map(|index| self.live[index].context);
            self.live.retain(|live| Some(live.context) != restarted);
            if is_whole_chip {
                self.clear();
            }
            self.start(at, None, false);
            return Change::Booted;
        }
        let Some(index) = self.current(at.core) else {
            // A recording that starts late may start in a task.
            let is_task = at.time > 0 && at.on_psp;
            self.start(at, step.block.filter(|_| is_task), is_task);
            self.cores[at.core] = self.cores[at.core]
                .map(|(own, _)| (own, step.action == Action::Begin { in_handler: true }));
            return Change::Booted;
        };
        let live = &mut self.live[index];
        if live.is_on_own_stack() {
            live.lowest = live.lowest.min(step.lowest);
        }
        match step.action {
            Action::Leave(exit) => {
                if live.is_on_own_stack() {
                    (live.highest, live.on_psp) = (live.highest.max(at.sp), at.on_psp);
                }
                live.departures.truncate(MAX_DEPARTURES - 1);
                live.departures.push(Departure {
                    at,
                    exit,
                    return_address: step.returns_to.map(|(address, _)| address),
                    to_second_stack: false,
                });
                self.cores[at.core] = Some((live.context, true));
            }
            Action::Arrive { by_return, saved_sp } => {
                return self.arrive(index, step, by_return, saved_sp);
            }
            // Only a run without tasks has segments left out, and its departures may have ended in them.
            Action::Begin { in_handler }
                if self.cores[at.core] != Some((live.context, in_handler)) =>
            {
                live.departures.clear();
                self.cores[at.core] = Some((live.context, in_handler));
            }
            _ => {}
        }
        Change::Nothing
    }

    /// Makes the next exception return go on with the current context, whatever its SP.
    pub(crate) fn forget_departures(&mut self) {
        for index in Vec::from_iter((0..self.cores.len()).filter_map(|core| self.current(core))) {
            self.live[index].departures.clear();
        }
    }

    /// The context that an arrival goes on with, and the number of its departures that stay open.
    fn continued(&self, left: usize, step: &Move, by_return: bool) -> Option<(usize, usize)> {
        let at = step.at;
        let candidates = || {
            let is_free = |&(index, live): &(usize, &Live)| {
                index == left || self.core_of(live.context).is_none()
            };
            self.live.iter().enumerate().filter(is_free)
        };
        let exact = candidates().filter_map(|(index, live)| {
            // A new task on the stack of one that has ended starts at the same SP.
            let is_match = |own: &Departure| {
                own.at.sp == at.sp && (at.sp != live.first_sp || own.leads_to(step))
                    || by_return && own.has_trampoline_at(at.sp)
            };
            let position = live.departures.iter().rposition(is_match)?;
            let departure = live.departures[position].at;
            Some((departure.time, index, position + usize::from(departure.sp != at.sp)))
        });
        // A task that has ended may have left with the same SP as its successor on that stack.
        if let Some((_, index, open)) = exact.max() {
            return Some((index, open));
        }
        // A `longjmp` goes up within a stack, and some schedulers switch that way.
        let is_within = |&(index, live): &(usize, &Live)| {
            let is_other_task =
                live.owns_block && live.block.zip(step.block).is_some_and(|(own, new)| own != new);
            let restarts = at.sp >= live.first_sp && (by_return || index != left);
            live.holds(at) && !is_other_task && !restarts && (index == left || !by_return)
        };
        let within =
            candidates().filter(is_within).max_by_key(|(_, live)| live.departures[0].at.time);
        within.map(|(index, _)| (index, 0))
    }

    fn arrive(
        &mut self,
        left: usize,
        step: &Move,
        by_return: bool,
        saved_sp: Option<Address>,
    ) -> Change {
        let (at, from) = (step.at, self.live[left].context);
        let continued = self.continued(left, step, by_return);
        let live = &mut self.live[left];
        let is_same_task = live.owns_block && live.block.is_some() && live.block == step.block;
        let (index, open) = match (continued, live.departures.last_mut()) {
            (Some(found), _) => found,
            // The recording has started in this handler.
            (None, None) => {
                *live = Live {
                    first_sp: at.sp,
                    highest: at.sp,
                    lowest: at.sp,
                    on_psp: at.on_psp,
                    ..live.clone()
                };
                (live.block, live.owns_block) = (step.block.filter(|_| at.on_psp), at.on_psp);
                (left, 0)
            }
            (None, Some(departure)) if is_same_task => {
                departure.to_second_stack = true;
                (left, live.departures.len())
            }
            (None, Some(departure)) => {
                let is_setup = departure.exit == Exit::Setup;
                self.park(left, step, saved_sp);
                let on_cores = self.cores.clone();
                self.live.retain(|live| {
                    let is_elsewhere = live.context != from
                        && on_cores.iter().flatten().any(|&(own, _)| own == live.context);
                    let is_replaced = live.holds(at)
                        || live.owns_block && live.block.is_some() && live.block == step.block;
                    is_elsewhere || !is_replaced
                });
                self.start(at, step.block, !is_setup);
                if let (Some(live), Some((_, sp)), false) =
                    (self.live.last_mut(), step.returns_to, is_setup)
                {
                    live.highest = live.highest.max(sp);
                }
                return Change::Started(from);
            }
        };
        let live = &mut self.live[index];
        live.departures.truncate(open);
        self.cores[at.core] = Some((live.context, false));
        if index == left {
            return Change::Nothing;
        }
        (live.block, live.owns_block) = (step.block, true);
        self.park(left, step, saved_sp);
        Change::Resumed(from)
    }

    /// Takes note of what the kernel has saved for a context that another has replaced.
    fn park(&mut self, index: usize, step: &Move, saved_sp: Option<Address>) {
        let live = &mut self.live[index];
        let Some(left_at) = live.departures.last().map(|departure| departure.at.sp) else { return };
        let is_below = |sp: &Address| left_at.wrapping_sub(*sp) <= MAX_SAVED_BYTES;
        live.saved_sp = saved_sp;
        // A kernel may have made a task of the code that started it.
        let mut listed = step.listing.iter().flatten().filter(|_| !live.owns_block);
        if let Some(own) = listed.find(|own| {
            Some(own.block) != step.block && own.saved_sp.as_ref().is_some_and(is_below)
        }) {
            (live.block, live.saved_sp, live.owns_block) = (Some(own.block), own.saved_sp, true);
        }
        if let Some(sp) = live.saved_sp.filter(is_below).filter(|_| live.is_on_own_stack()) {
            live.lowest = live.lowest.min(sp);
        }
    }
}
