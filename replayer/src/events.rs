//! The events of a run.

use std::ops::Range;

use thumbback_formats::{CrashKind, EndReason, Event, EventKind, Step};

use crate::error::Result;
use crate::run::Run;
use crate::search::Direction;

impl Run {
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
            let position = |step| {
                segment
                    .cores
                    .first()
                    .map_or(0, |core| core.events.partition_point(|event| event.step < step))
            };
            let events = position(from)..position(to.saturating_add(1));
            events.map(move |index| Ok(segment.cores[0].events[index].clone())).chain(error)
        })
    }

    /// The first fault or crash at the times in `range`, or going backward the last.
    pub(crate) fn find_failure(
        &self,
        range: Range<Step>,
        direction: Direction,
    ) -> Result<Option<(Step, CrashKind)>> {
        let mut found = match &self.reader().end().reason {
            EndReason::Crash(crash) if range.contains(&crash.step) => {
                vec![(crash.step, crash.kind.clone())]
            }
            _ => Vec::new(),
        };
        let mut numbers = self.segments_in(range.start.saturating_sub(1), range.end);
        let forward = direction == Direction::Forward;
        while let Some(number) = if forward { numbers.next() } else { numbers.next_back() } {
            if self.facts(number).faults == 0 {
                continue;
            }
            let before = found.len();
            found.extend(self.segment(number)?.cores[0].events.iter().filter_map(|event| {
                match event.kind {
                    EventKind::Fault(fault) if range.contains(&event.step) => {
                        Some((event.step, CrashKind::Fault(fault)))
                    }
                    _ => None,
                }
            }));
            if found.len() > before {
                break;
            }
        }
        Ok(found.into_iter().min_by_key(|&(step, _)| if forward { step } else { !step }))
    }
}
