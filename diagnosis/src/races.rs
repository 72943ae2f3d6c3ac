//! The order that a program guarantees between its cores, as against the order that happened.
//!
//! Each core has a vector clock, whose entries are steps: the one timeline numbers every
//! synchronisation already. `docs/cores.md` has the rules.

use std::ops::{ControlFlow, Range};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use thumbback_cpu::{Access, BreakOn, Ordering};
use thumbback_formats::{
    Actor, Address, CoreNumber, EventKind, MAX_CORES, RegionKind, Span, Stacking, Step,
};
use thumbback_replayer::internal::{Interest, Observed, Result, Run};

/// A barrier this soon after an exclusive store is the entry to a lock.
const LOCK_ENTRY_STEPS: Step = 8;

/// For each core: its accesses before this step come first.
type Clock = [Step; MAX_CORES];

fn join(own: &mut Rc<Clock>, other: &Clock) {
    if own.iter().zip(other).any(|(own, other)| own < other) {
        *own = Rc::new(std::array::from_fn(|core| own[core].max(other[core])));
    }
}

fn with(mut clock: Clock, core: CoreNumber, step: Step) -> Clock {
    clock[core] = step;
    clock
}

/// The latest read or write of some bytes of a word by one core.
#[derive(Clone)]
struct Seen {
    access: Access,
    core: u8,
    /// The bytes that the core has not accessed that way since, and those that nobody has written since.
    bytes: u8,
    visible: u8,
    is_atomic: bool,
    /// For a write: it is atomic, or hands a flag over.
    publishes: bool,
    /// For a write: what comes before it, and what came before the core's last barrier.
    clocks: Option<[Rc<Clock>; 2]>,
}

#[derive(Clone, Default)]
struct Core {
    /// What comes before its loads.
    known: Rc<Clock>,
    /// What comes before its stores, which may depend on all that it has loaded.
    loaded: Rc<Clock>,
    /// What came before its last barrier.
    fenced: Rc<Clock>,
    lately: Lately,
    /// That of each piece of code that was interrupted, by the address of its frame.
    interrupted: FxHashMap<Address, Lately>,
}

/// What the running code has just done.
#[derive(Clone, Copy, Default)]
struct Lately {
    /// Whether it has stored to nothing but its stack since a barrier, and if that entered a lock.
    after_barrier: Option<bool>,
    /// The last words that it has loaded since a barrier, beyond its stack.
    recent: [Option<Address>; 4],
    last_exclusive_store: Option<Step>,
}

/// Two accesses that nothing orders, the earlier first, each with its core.
pub type Pair = [(Access, CoreNumber); 2];

/// The happens-before order between the cores, as vector clocks.
#[derive(Default)]
pub struct Order {
    cores: [Core; MAX_CORES],
    channels: FxHashMap<u32, Rc<Clock>>,
    words: FxHashMap<Address, Vec<Seen>>,
}

impl Order {
    /// Whether all that `core` does from now on comes after another core's step.
    pub fn knows(&self, core: CoreNumber, (other, step): (CoreNumber, Step)) -> bool {
        step < self.cores[core].known[other]
    }

    fn acquire(&mut self, core: CoreNumber, clock: &Clock) {
        join(&mut self.cores[core].known, clock);
        join(&mut self.cores[core].loaded, clock);
    }

    fn fence(&mut self, core: CoreNumber, step: Step) {
        let own = &mut self.cores[core];
        own.known = own.loaded.clone();
        own.fenced = Rc::new(with(*own.known, core, step));
    }

    fn barrier(&mut self, core: CoreNumber, step: Step) {
        self.fence(core, step);
        let own = &mut self.cores[core];
        let enters_lock = own
            .lately
            .last_exclusive_store
            .take()
            .is_some_and(|store| step - store <= LOCK_ENTRY_STEPS);
        (own.lately.after_barrier, own.lately.recent) = (Some(enters_lock), [None; _]);
    }

    fn event(&mut self, core: CoreNumber, step: Step, kind: &EventKind) {
        match *kind {
            EventKind::Send(channel) => join(
                self.channels.entry(channel).or_default(),
                &with(*self.cores[core].loaded, core, step),
            ),
            EventKind::Receive(channel) => {
                let sent = self.channels.get(&channel).cloned().unwrap_or_default();
                self.acquire(core, &sent);
            }
            // No frame is read or written, so no access tells of it.
            EventKind::Exception(entry) if entry.stacking != Stacking::Push => {
                self.fence(core, step)
            }
            EventKind::Reset { .. } => {
                (0..MAX_CORES).for_each(|core| self.acquire(core, &[step; _]))
            }
            _ => {}
        }
    }

    fn access(
        &mut self,
        core: CoreNumber,
        access: Access,
        ordering: Ordering,
        race: &mut dyn FnMut(Pair),
    ) {
        if access.by == Actor::Exception && self.cores[core].fenced[core] != access.step {
            self.fence(core, access.step);
            let Core { lately, interrupted, .. } = &mut self.cores[core];
            if access.write {
                interrupted.insert(access.span.start, std::mem::take(lately));
            } else {
                *lately = interrupted.get(&access.span.start).copied().unwrap_or_default();
            }
        }
        for word in access.span.blocks(4) {
            let Some(part) = access.span.intersection(Span::new(word, 4)) else { continue };
            let bytes = ((1 << part.len) - 1) << (part.start % 4);
            let is_atomic = matches!(ordering, Ordering::Ordered | Ordering::Exclusive);
            let new = Seen {
                access,
                core: core as u8,
                bytes,
                visible: bytes,
                is_atomic,
                publishes: is_atomic,
                clocks: None,
            };
            let (own, all) = (&mut self.cores[core], self.words.entry(word).or_default());
            let new = if access.write {
                own.write(new, word, ordering, all, race)
            } else {
                own.read(new, word, ordering, all, race)
            };
            all.retain_mut(|old| {
                old.visible &= if access.write { !bytes } else { !0 };
                old.bytes &= if (old.core, old.access.write) == (new.core, access.write) {
                    !bytes
                } else {
                    !0
                };
                old.bytes != 0
            });
            all.reserve_exact(1);
            all.push(new);
        }
    }
}

impl Seen {
    fn is_rival(&self, new: &Seen) -> bool {
        self.core != new.core && self.bytes & new.bytes != 0
    }

    fn is_before(&self, clock: &Clock) -> bool {
        self.access.step < clock[usize::from(self.core)]
    }

    fn and(&self, new: &Seen) -> Pair {
        [self, new].map(|seen| (seen.access, seen.core.into()))
    }
}

impl Core {
    fn read(
        &mut self,
        new: Seen,
        word: Address,
        ordering: Ordering,
        all: &[Seen],
        race: &mut dyn FnMut(Pair),
    ) -> Seen {
        for old in all.iter().filter(|old| old.is_rival(&new)) {
            let Some([before, fenced]) = &old.clocks else { continue };
            if old.visible & new.bytes != 0 {
                let is_whole = old.publishes || ordering == Ordering::Exclusive;
                let carried = if is_whole {
                    with(**before, old.core.into(), old.access.step + 1)
                } else {
                    **fenced
                };
                join(&mut self.loaded, &carried);
                if new.is_atomic {
                    join(&mut self.known, &carried);
                }
            }
            if !old.is_before(&self.known) && !old.publishes && !new.is_atomic {
                race(old.and(&new));
            }
        }
        if ordering == Ordering::Plain {
            self.lately.recent.rotate_right(1);
            self.lately.recent[0] = Some(word);
        }
        new
    }

    fn write(
        &mut self,
        mut new: Seen,
        word: Address,
        ordering: Ordering,
        all: &[Seen],
        race: &mut dyn FnMut(Pair),
    ) -> Seen {
        // Loading a word and storing it again, as `counter++` does, orders nothing by itself.
        let is_update = !new.is_atomic && self.lately.recent.contains(&Some(word));
        let clock = if is_update { &self.known } else { &self.loaded };
        let unordered: Vec<_> =
            all.iter().filter(|old| old.is_rival(&new) && !old.is_before(clock)).collect();
        if ordering != Ordering::Stack
            && let Some(enters_lock) = self.lately.after_barrier.take()
        {
            new.publishes |=
                !is_update || !enters_lock && unordered.iter().all(|old| !old.access.write);
        }
        for old in unordered {
            let is_meant = match old.access.write {
                true => old.is_atomic && new.publishes || old.publishes && new.is_atomic,
                false => old.is_atomic || new.publishes,
            };
            if !is_meant {
                race(old.and(&new));
            }
        }
        if ordering == Ordering::Exclusive {
            self.lately.last_exclusive_store = Some(new.access.step);
        }
        Seen { clocks: Some([self.loaded.clone(), self.fenced.clone()]), ..new }
    }
}

/// Hands `race` each pair among the steps `from..to`. `goes_on` is asked now and then, with the
/// steps done since it last was.
pub fn find_races(
    run: &Run,
    (from, to): (Step, Step),
    race: &mut dyn FnMut(Pair),
    goes_on: &mut dyn FnMut(&Order, Step) -> bool,
) -> Result<()> {
    let ram = || run.header().memory.spans_of(RegionKind::Ram);
    run.with_replay(|replay| {
        replay.go_to(run, from)?;
        let interest = Interest {
            watches: run.watches(ram(), ram()),
            instructions: BreakOn::Barriers,
            ..Interest::default()
        };
        let (mut order, mut core, mut entry) = (Order::default(), run.core_at(from)?, None);
        replay.observe(
            run,
            &interest,
            to,
            |Observed { steps: Range { start, end }, hits, accesses, cpu }| {
                let mut events =
                    run.events(start, end - 1).collect::<Result<Vec<_>>>()?.into_iter().peekable();
                let mut barriers = hits.into_iter().peekable();
                let accesses = accesses.into_iter().map(Some);
                for access in accesses.chain([None]) {
                    let step = access.map_or(end, |access| access.step);
                    loop {
                        let barrier = barriers.peek().map_or(Step::MAX, |&(step, _)| step);
                        if let Some(event) = events.next_if(|event| event.step <= step.min(barrier))
                        {
                            order.event(event.core, event.step, &event.kind);
                            core = event.next_core();
                            if matches!(event.kind, EventKind::Exception(_)) {
                                entry = Some(event.step);
                            }
                        } else if barriers.next_if(|_| barrier <= step).is_some() {
                            order.barrier(core, barrier);
                        } else {
                            break;
                        }
                    }
                    let Some(access) = access else { break };
                    match access.by {
                        Actor::Cpu => order.access(core, access, cpu.ordering_at(access.pc), race),
                        // Lazy stacking interrupts nothing.
                        Actor::Exception if access.write && entry != Some(step) => order.access(
                            core,
                            Access { by: Actor::Cpu, ..access },
                            Ordering::Stack,
                            race,
                        ),
                        Actor::Exception | Actor::Host => {
                            order.access(core, access, Ordering::Stack, race)
                        }
                        Actor::Dma | Actor::Flash | Actor::Debugger => {}
                    }
                }
                Ok(if goes_on(&order, end - start) {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            },
        )
    })
}
