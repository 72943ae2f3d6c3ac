//! Finding the next or the last step that meets a breakpoint or touches an address.

use std::ops::ControlFlow;

use thumbback_cpu::{Access, Watches};
use thumbback_formats::{Address, SegmentNumber, Span, Step};

use crate::error::Result;
use crate::internal::{Cursor, Direction, Interest, Observed, Replay, Run, worker_count};

/// Most searches end close by, so they start with this many steps and look ever further.
const FIRST_WINDOW: Step = 64;
const WINDOW_GROWTH: Step = 8;
/// From this many steps on, whole segments are replayed on all host cores.
const LARGEST_WINDOW: Step = 1 << 18;

/// What a search looks for.
#[derive(Clone, Default)]
pub struct Filter {
    /// The instructions to stop at.
    pub breakpoints: Vec<Address>,
    /// See [`Interest::stack_pointers`].
    pub stack_pointers: Vec<Address>,
    /// The addresses whose accesses count.
    pub watches: Watches,
}

/// What one step did that a search looks for.
#[derive(Default)]
pub struct Hit {
    /// The step.
    pub step: Step,
    /// The breakpoint on its instruction.
    pub breakpoint: Option<Address>,
    /// Its accesses to watched addresses.
    pub accesses: Vec<Access>,
}

/// How a search ended.
pub enum Found {
    /// The nearest hit.
    Hit(Hit),
    /// The range holds no hit.
    Nothing,
    /// It was cancelled, and had found nothing up to this time.
    Cancelled(Step),
}

/// Asked now and then during a search. Gives `true` to cancel it.
pub type Cancel<'a> = &'a mut dyn FnMut() -> bool;

impl Run {
    /// Whether the index leaves it open that the segment holds a hit.
    pub(crate) fn may_hit(&self, number: SegmentNumber, filter: &Filter) -> Result<bool> {
        let executed = &self.summary(number)?.executed;
        Ok(filter.breakpoints.iter().any(|&address| executed.overlaps(Span::new(address, 1)))
            || self.index.may_access(self, number, &filter.watches.writes, true)?
            || self.index.may_access(self, number, &filter.watches.reads, false)?)
    }

    /// The time up to `time` after which the index rules out any write to `span`.
    pub fn unwritten_from(&self, span: Span, time: Step) -> Result<Step> {
        let filter = Filter { watches: self.watches([], [span]), ..Filter::default() };
        for number in self.segments_in(self.first(), time).rev() {
            if self.may_hit(number, &filter)? {
                return Ok(self.facts(number).last.min(time));
            }
        }
        Ok(self.first())
    }

    /// Watches on `reads` and `writes`, through any alias.
    pub fn watches(
        &self,
        reads: impl IntoIterator<Item = Span>,
        writes: impl IntoIterator<Item = Span>,
    ) -> Watches {
        let memory = &self.header().memory;
        let real = |span| memory.without_bit_band(span);
        Watches {
            reads: memory.canonical(reads.into_iter().map(real)),
            writes: memory.canonical(writes.into_iter().map(real)),
        }
    }

    /// Replays the part of a segment that lies in `from..to`, and hands each window to `take` until it breaks.
    pub(crate) fn scan_segment(
        &self,
        replay: &mut Replay,
        number: SegmentNumber,
        (from, to): (Step, Step),
        filter: &Filter,
        mut take: impl FnMut(Observed) -> ControlFlow<()>,
    ) -> Result<()> {
        let facts = self.facts(number);
        // A survey is several times faster than a watch on a busy page, and often rules the segment out.
        if self.survey(replay, number, &filter.watches)? && !self.may_hit(number, filter)? {
            return Ok(());
        }
        replay.load(self, number)?;
        replay.run_to(self, from)?;
        replay.observe(self, &filter.interest(), to.min(facts.last), |window| Ok(take(window)))
    }
}

impl Filter {
    fn interest(&self) -> Interest {
        Interest {
            breakpoints: self.breakpoints.clone(),
            stack_pointers: self.stack_pointers.clone(),
            watches: self.watches.clone(),
            ..Interest::default()
        }
    }
}

/// Keeps in `best` the hit that a search in `direction` meets first, and breaks once that is final.
fn keep_nearest(best: &mut Option<Hit>, window: Observed, direction: Direction) -> ControlFlow<()> {
    *best = window.nearest_hit(direction).or(best.take());
    if direction == Direction::Forward && best.is_some() {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}

impl Observed<'_> {
    fn nearest_hit(self, direction: Direction) -> Option<Hit> {
        let Self { hits: breakpoints, mut accesses, .. } = self;
        let steps = breakpoints
            .iter()
            .map(|&(step, _)| step)
            .chain(accesses.iter().map(|access| access.step));
        let step = if direction == Direction::Forward { steps.min() } else { steps.max() }?;
        accesses.retain(|access| access.step == step);
        accesses.shrink_to_fit();
        let breakpoint =
            breakpoints.iter().find(|&&(at, _)| at == step).map(|&(_, address)| address);
        Some(Hit { step, breakpoint, accesses })
    }
}

impl Cursor {
    /// The first hit among the steps `from..to`, or going backward the last. The cursor stays.
    pub fn search(
        &mut self,
        direction: Direction,
        (mut from, mut to): (Step, Step),
        filter: &Filter,
        cancel: Cancel,
    ) -> Result<Found> {
        let (run, forward) = (self.run().clone(), direction == Direction::Forward);
        let mut window = FIRST_WINDOW;
        while from < to && window <= LARGEST_WINDOW {
            let (start, end) = if forward {
                (from, to.min(from + window))
            } else {
                (from.max(to.saturating_sub(window)), to)
            };
            let may_hit = run
                .segments_in(start, end)
                .try_fold(false, |any, number| Ok(any || run.may_hit(number, filter)?))?;
            if may_hit && let Some(hit) = self.scan_window(start, end, filter, direction)? {
                return Ok(Found::Hit(hit));
            }
            (from, to) = if forward { (end, to) } else { (from, start) };
            window *= WINDOW_GROWTH;
        }
        let mut numbers = run.segments_in(from, to);
        loop {
            let mut batch = Vec::new();
            while batch.len() < worker_count()
                && let Some(number) = if forward { numbers.next() } else { numbers.next_back() }
            {
                batch.extend(run.may_hit(number, filter)?.then_some(number));
            }
            let Some(&nearest) = batch.first() else { return Ok(Found::Nothing) };
            if cancel() {
                let facts = run.facts(nearest);
                return Ok(Found::Cancelled(if forward {
                    facts.first.max(from)
                } else {
                    facts.last.min(to)
                }));
            }
            let hits = run.map_segments(&batch, |replay, number| {
                let mut best = None;
                run.scan_segment(replay, number, (from, to), filter, |window| {
                    keep_nearest(&mut best, window, direction)
                })?;
                Ok(best)
            });
            if let Some(hit) = hits.into_iter().find_map(Result::transpose) {
                return hit.map(Found::Hit);
            }
        }
    }

    fn scan_window(
        &mut self,
        start: Step,
        end: Step,
        filter: &Filter,
        direction: Direction,
    ) -> Result<Option<Hit>> {
        let run = self.run().clone();
        self.keep_checkpoint(start)?;
        let replay = self.replay_at(start)?;
        let mut best = None;
        let scanned = replay.observe(&run, &filter.interest(), end, |window| {
            Ok(keep_nearest(&mut best, window, direction))
        });
        replay.stop_looking();
        scanned.map(|()| best)
    }
}
