//! The events of a run.

use std::ops::Range;

use thumbback_formats::{
    CoreNumber, Crash, CrashKind, EndReason, Event, EventKind, Guess, Span, Stacking, Step,
};

use crate::error::Result;
use crate::internal::{Direction, Store};

impl Store {
    /// The events at the times `from..=to`, in order.
    pub fn events(&self, from: Step, to: Step) -> impl Iterator<Item = Result<Event>> {
        // Events that take no step may lie at the very end of a segment.
        let numbers =
            self.reader().segment_at(from.saturating_sub(1))..=self.reader().segment_at(to);
        numbers.filter(|&number| self.facts(number).events > 0).flat_map(move |number| {
            let (segment, error) = match self.segment(number) {
                Ok(segment) => (segment, None),
                Err(error) => (Default::default(), Some(Err(error))),
            };
            let position = |step| segment.events.partition_point(|event| event.step < step);
            let events = position(from)..position(to.saturating_add(1));
            events.map(move |index| Ok(segment.events[index].clone())).chain(error)
        })
    }

    /// Whether `core`, which has just returned from an exception at `time`, enters the next one
    /// before it runs an instruction. Only sleep, DMA and other cores can come between.
    pub(crate) fn tail_chains_at(&self, core: CoreNumber, mut time: Step) -> Result<bool> {
        while let Some(step) = self.nearest_turn(core, time, Direction::Forward)? {
            let mut is_outside = false;
            for event in self.events(step, step) {
                match event?.kind {
                    EventKind::Exception(entry) => return Ok(entry.stacking == Stacking::TailChain),
                    kind => is_outside |= matches!(kind, EventKind::Outside(_)),
                }
            }
            if !is_outside {
                break;
            }
            time = step + 1;
        }
        Ok(false)
    }

    /// The core that takes `step`.
    pub fn core_at(&self, step: Step) -> Result<CoreNumber> {
        if self.header().cores.len() == 1 {
            return Ok(0);
        }
        Ok(self.segment(self.reader().segment_at(step))?.core_at(step))
    }

    /// The nearest time from `time` on, or back, whose next step that way is taken by `core`.
    pub fn nearest_turn(
        &self,
        core: CoreNumber,
        time: Step,
        direction: Direction,
    ) -> Result<Option<Step>> {
        let forward = direction == Direction::Forward;
        let mut numbers = if forward {
            self.segments_in(time, self.last())
        } else {
            self.segments_in(self.first(), time)
        };
        while let Some(number) = if forward { numbers.next() } else { numbers.next_back() } {
            let segment = self.segment(number)?;
            let turns =
                segment.events.iter().filter(|event| matches!(event.kind, EventKind::Turn(_)));
            let edges = [segment.first]
                .into_iter()
                .chain(turns.map(|event| event.step))
                .chain([segment.last]);
            let found = match forward {
                true => edges
                    .map(|edge| edge.max(time))
                    .find(|&at| at < segment.last && segment.core_at(at) == core),
                false => edges
                    .map(|edge| edge.min(time))
                    .rfind(|&at| at > segment.first && segment.core_at(at - 1) == core),
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// How the run crashed, if it did.
    pub fn crash(&self) -> Option<&Crash> {
        if let EndReason::Crash(crash) = &self.reader().end().reason { Some(crash) } else { None }
    }

    /// The first fault or crash at the times in `range`, or going backward the last.
    pub fn find_failure(
        &self,
        range: Range<Step>,
        direction: Direction,
        crash: Option<&Crash>,
    ) -> Result<Option<(Step, CrashKind)>> {
        let crash = crash.filter(|crash| range.contains(&crash.step));
        let mut found = Vec::from_iter(crash.map(|crash| (crash.step, crash.kind.clone())));
        let mut numbers = self.segments_in(range.start.saturating_sub(1), range.end);
        let forward = direction == Direction::Forward;
        while let Some(number) = if forward { numbers.next() } else { numbers.next_back() } {
            if self.facts(number).faults == 0 {
                continue;
            }
            let before = found.len();
            found.extend(self.segment(number)?.events.iter().filter_map(
                |event| match event.kind {
                    EventKind::Fault(fault) if range.contains(&event.step) => {
                        Some((event.step, CrashKind::Fault(fault)))
                    }
                    _ => None,
                },
            ));
            if found.len() > before {
                break;
            }
        }
        Ok(found.into_iter().min_by_key(|&(step, _)| if forward { step } else { !step }))
    }

    /// The guesses that were made up to `time`, each with its step.
    pub fn guesses(&self, time: Step) -> Result<Vec<(Step, Guess)>> {
        let mut guesses = self.reader().end().devices.guesses.clone();
        // A recording that has no end yet has its guesses only as events.
        if self.reader().end().reason == EndReason::Truncated && guesses.is_empty() {
            for event in self.events(self.first(), time) {
                if let Event { step, kind: EventKind::Guess(guess), .. } = event? {
                    guesses.push((step, *guess));
                }
            }
        }
        guesses.retain(|&(step, _)| step <= time);
        Ok(guesses)
    }

    /// The newest guess that supplies any bits of `span` at `time`.
    pub fn guess_for(&self, span: Span, time: Step) -> Result<Option<Guess>> {
        let supplies = |guess: &Guess| {
            let byte = |index: u32| {
                guess.bits >> (8 * index) & 0xFF != 0 && span.contains(guess.address | index)
            };
            (0..4).any(byte)
        };
        Ok(self.guesses(time)?.into_iter().map(|(_, guess)| guess).rfind(supplies))
    }
}
