//! Every context of a run, and the roster at the start of each segment. The index keeps them.

use std::ops::Range;
use std::sync::Arc;

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;
use thumbback_cpu::{Instruction, stack_switch};
use thumbback_formats::{Address, AddressSet, ExactIndex, MemoryImage, SegmentNumber, Span, Step};
use thumbback_replayer::internal::{Result, Run, Stream, Streamed};

use super::moves::{Action, Exit, Move, scan};
use super::roster::{Change, Roster};
use crate::kernels::Listed;
use crate::position::Position;

/// A flow of control in thread mode, from its first step.
#[derive(Clone, Encode, Decode)]
pub(crate) struct Context {
    pub(crate) start: Position,
    /// The context that the core left for it, and how, unless it starts at a reset.
    pub(crate) follows: Option<(usize, Exit)>,
    /// Whether it starts at a reset of the whole chip.
    pub(crate) follows_reset: bool,
    pub(crate) block: Option<Address>,
    /// The first name that the kernel had for it.
    pub(crate) name: Option<String>,
    /// The kernel's tasks that had not started when it did.
    pub(crate) unstarted: Vec<Listed>,
    /// The last time at which it is known to exist.
    pub(crate) last_seen: Step,
    /// Where and how it was last left for another context.
    pub(crate) last_left: Option<(Address, Exit)>,
    pub(crate) is_resumed: bool,
}

impl Context {
    /// Whether an exception return has started it.
    pub(crate) fn follows_exception(&self) -> bool {
        matches!(self.follows, Some((_, Exit::Exception(_))))
    }
}

#[derive(Clone, Default, Encode, Decode)]
pub(crate) struct Table {
    /// The segments that it covers, and the fingerprint of all of them.
    pub(crate) covered: usize,
    fingerprint: u64,
    /// Whether the run switches between contexts. If not, most segments have been left out.
    pub(crate) has_tasks: bool,
    pub(crate) contexts: Vec<Context>,
    /// With tasks: the roster at the start of each segment.
    pub(crate) rosters: Vec<Arc<Roster>>,
    last_roster: Roster,
    /// The kernel's tasks that have not started by the end.
    pub(crate) unstarted: Vec<Listed>,
    has_left_out: bool,
    /// Whether a segment could not be replayed. Such a table is not saved.
    has_gap: bool,
}

/// The fingerprint of the first `count` segments, and of the symbols that name their tasks.
fn fingerprint(run: &Run, count: usize) -> Option<u64> {
    let files = &run.symbols().ok()?.firmware().files;
    let sizes = files.iter().map(|file| Some(file.bytes.len() as u64));
    let segments = (0..count).map(|number| run.reader().fingerprint(number).ok());
    sizes.chain(segments).try_fold(0u64, |all, own| Some(all.rotate_left(7) ^ own?))
}

/// Tells the segments that run an instruction which may switch stacks.
struct Sieve<'a> {
    run: &'a Run,
    written: AddressSet,
    known: FxHashMap<Span, bool>,
}

impl Sieve<'_> {
    /// Those that may switch, and the short ones around them, over which one switch may stretch.
    fn sift(&mut self, numbers: Range<SegmentNumber>) -> Vec<SegmentNumber> {
        const SWITCH_STEPS: Step = 1000;
        let run = self.run;
        let switching: Vec<_> =
            numbers.clone().filter(|&number| self.may_switch(number).unwrap_or(false)).collect();
        let is_near = |&number: &SegmentNumber| {
            let (own, next) =
                (run.facts(number), switching.partition_point(|&other| other < number));
            let mut nearest =
                switching[next.saturating_sub(1)..].iter().take(2).map(|&other| run.facts(other));
            nearest.any(|other| {
                other.first.saturating_sub(own.first).max(own.last.saturating_sub(other.last))
                    <= SWITCH_STEPS
            })
        };
        numbers.filter(is_near).collect()
    }

    fn may_switch(&mut self, number: SegmentNumber) -> Result<bool> {
        let (run, summary) = (self.run, self.run.summary(number)?);
        self.written =
            self.written.spans().iter().chain(summary.written.spans()).copied().collect();
        for &code in summary.executed.spans() {
            let is_as_loaded = run.first() == 0
                && !run.header().memory.canonical([code]).intersects(&self.written);
            let switches = match self.known.get(&code) {
                Some(&switches) => switches,
                None if is_as_loaded => has_switch(run, run.reader().loaded(), code),
                // Code that is copied to RAM is in the next key frame.
                None if number + 1 < run.segment_count() => {
                    has_switch(run, &run.state(number + 1)?.memory, code)
                }
                None => true,
            };
            self.known.insert(code, switches);
            if switches {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn has_switch(run: &Run, image: &MemoryImage, code: Span) -> bool {
    let mut instruction = |address: Address| {
        Instruction::read(|index| {
            let home = run.header().memory.home(address.wrapping_add(2 * index))?;
            Some(u16::from_le_bytes([image.byte(home), image.byte(home | 1)]))
        })
    };
    let mut pc = code.start;
    while code.contains(pc) && stack_switch(pc, &mut instruction).is_none() {
        pc = pc.wrapping_add(instruction(pc).map_or(2, Instruction::size));
    }
    code.contains(pc)
}

impl Table {
    /// The table in the recording's index, if it belongs to that recording.
    pub(crate) fn load(run: &Run) -> Option<Self> {
        let table: Self = ExactIndex::load_tasks(&ExactIndex::path(run.path()))?;
        (table.covered <= run.segment_count()
            && fingerprint(run, table.covered)? == table.fingerprint)
            .then_some(table)
    }

    pub(crate) fn save(&mut self, run: &Run) {
        if let Some(fingerprint) = fingerprint(run, self.covered).filter(|_| !self.has_gap) {
            self.fingerprint = fingerprint;
            // The index only saves time, so a folder that cannot be written is no error.
            let _ = ExactIndex::save_tasks(&ExactIndex::path(run.path()), self);
        }
    }

    /// Takes in the segments that it does not cover yet. `progress` gets the steps of each.
    pub(crate) fn extend(&mut self, run: &Arc<Run>, progress: &dyn Fn(u64)) {
        let mut sieve = Sieve { run, written: AddressSet::default(), known: FxHashMap::default() };
        while self.covered < run.segment_count() {
            let had_tasks = self.has_tasks;
            let rest = self.covered..run.segment_count();
            let numbers: Vec<_> = if had_tasks { rest.collect() } else { sieve.sift(rest) };
            let mut parts = Stream::new(run, &numbers, || {
                let run = run.clone();
                move |replay: &mut _, number, emit: &mut dyn FnMut(Move) -> bool| {
                    scan(&run, replay, number, emit)
                }
            });
            for number in numbers {
                self.leave_out_up_to(number);
                self.add_segment(&mut parts);
                progress(run.facts(number).last - run.facts(number).first);
                if self.has_tasks != had_tasks {
                    break;
                }
            }
            if self.has_tasks == had_tasks {
                self.leave_out_up_to(run.segment_count());
            } else if self.has_left_out {
                *self = Self { has_tasks: true, ..Self::default() };
            }
        }
    }

    fn leave_out_up_to(&mut self, number: SegmentNumber) {
        if number > self.covered {
            self.last_roster.forget_departures();
            (self.covered, self.has_left_out, self.rosters) = (number, true, Vec::new());
        }
    }

    fn add_segment(&mut self, parts: &mut Stream<Move>) {
        if !self.has_left_out {
            self.rosters.push(Arc::new(self.last_roster.clone()));
        }
        self.covered += 1;
        for part in parts {
            match part {
                Streamed::Batch(moves) => moves.iter().for_each(|step| self.add_move(step)),
                Streamed::End(Ok(())) => return,
                // A question about the damaged segment meets the error again. What follows it starts afresh.
                Streamed::End(Err(_)) => {
                    self.has_gap = true;
                    return self.last_roster.clear();
                }
            }
        }
    }

    fn add_move(&mut self, step: &Move) {
        let roster = &mut self.last_roster;
        let leaving = roster
            .cores
            .get(step.at.core)
            .copied()
            .flatten()
            .filter(|_| matches!(step.action, Action::Arrive { .. }));
        let departure =
            leaving.and_then(|(context, _)| roster.find(context)?.departures.last().copied());
        let change = roster.apply(step);
        if let (Change::Started(left) | Change::Resumed(left), Some(departure)) =
            (change, departure)
        {
            self.contexts[left].last_left = Some((departure.at.pc, departure.exit));
        }
        let follows = match change {
            Change::Started(left) => departure.map(|departure| (left, departure.exit)),
            _ => None,
        };
        if matches!(change, Change::Booted | Change::Started(_)) {
            self.contexts.push(Context {
                start: step.at,
                follows,
                follows_reset: step.action == Action::Reset { is_whole_chip: true },
                block: None,
                name: None,
                unstarted: Vec::new(),
                last_seen: step.at.time,
                last_left: None,
                is_resumed: false,
            });
        }
        let Some(live) = roster.cores[step.at.core].and_then(|(context, _)| roster.find(context))
        else {
            return;
        };
        let context = &mut self.contexts[live.context];
        (context.block, context.last_seen) = (live.block, step.at.time);
        context.is_resumed |= matches!(change, Change::Resumed(_));
        self.has_tasks |= context.is_resumed
            || context.start.time > 0
                && live.block.is_some()
                && context.follows.is_none_or(|(_, exit)| exit != Exit::Setup)
            || matches!(follows, Some((_, Exit::Exception(_))));
        if let Some(listing) = &step.listing {
            self.add_listing(listing, step.at.time, matches!(change, Change::Started(_)));
        }
    }

    fn add_listing(&mut self, listing: &[Listed], time: Step, has_started: bool) {
        let roster = &self.last_roster;
        self.unstarted.clear();
        for listed in listing {
            let is_own = |live: &&super::Live| {
                // A new task in the same control block has another saved SP.
                live.block == Some(listed.block)
                    && (roster.core_of(live.context).is_some()
                        || live.saved_sp.is_none()
                        || live.saved_sp == listed.saved_sp)
            };
            let Some(live) = roster.live.iter().rfind(is_own) else {
                self.unstarted.push(listed.clone());
                continue;
            };
            let context = &mut self.contexts[live.context];
            (context.block, context.last_seen) = (live.block, time);
            context.name = context.name.take().or_else(|| listed.name.clone());
        }
        if let Some(context) = self.contexts.last_mut().filter(|_| has_started) {
            context.unstarted.clone_from(&self.unstarted);
        }
    }
}
