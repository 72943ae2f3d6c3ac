//! Every access to some addresses, in either order.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use thumbback_cpu::Access;
use thumbback_formats::{SegmentNumber, Span, Step};

use crate::error::Result;
use crate::internal::{Direction, Filter, Run, worker_count};

/// An iterator over accesses. It holds those of a few segments at a time.
pub struct Accesses {
    run: Arc<Run>,
    filter: Filter,
    steps: (Step, Step),
    direction: Direction,
    numbers: Range<SegmentNumber>,
    /// The first batch is one segment, which often holds all that is wanted.
    batch_size: usize,
    ready: VecDeque<Result<VecDeque<Access>>>,
}

impl Accesses {
    /// The writes to `span` during `steps`, and with `reads` the reads too.
    pub fn new(
        run: Arc<Run>,
        span: Span,
        reads: bool,
        steps: Range<Step>,
        direction: Direction,
    ) -> Self {
        let filter =
            Filter { watches: run.watches(reads.then_some(span), [span]), ..Filter::default() };
        let steps = (steps.start.max(run.first()), steps.end.min(run.last()));
        let numbers = run.segments_in(steps.0, steps.1);
        Self { run, filter, steps, direction, numbers, batch_size: 1, ready: VecDeque::new() }
    }

    /// Replays the next few segments that the index does not rule out.
    fn refill(&mut self) {
        let mut batch = Vec::new();
        while batch.len() < self.batch_size {
            let next = if self.direction == Direction::Forward {
                self.numbers.next()
            } else {
                self.numbers.next_back()
            };
            let Some(number) = next else { break };
            // The scan meets any error again, in its turn.
            batch.extend(self.run.may_hit(number, &self.filter).unwrap_or(true).then_some(number));
        }
        self.batch_size = worker_count();
        self.ready.extend(self.run.map_segments(&batch, |replay, number| {
            let mut accesses = VecDeque::new();
            self.run.summary(number)?;
            self.run.scan_segment(replay, number, self.steps, &self.filter, |window| {
                accesses.extend(window.accesses);
                ControlFlow::Continue(())
            })?;
            Ok(accesses)
        }));
    }
}

impl Iterator for Accesses {
    type Item = Result<Access>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let next = match self.ready.front_mut() {
                None if self.numbers.is_empty() => return None,
                None => {
                    self.refill();
                    continue;
                }
                Some(Ok(accesses)) if self.direction == Direction::Forward => accesses.pop_front(),
                Some(Ok(accesses)) => accesses.pop_back(),
                Some(Err(error)) => {
                    let error = error.clone();
                    (self.numbers, self.ready) = (0..0, VecDeque::new());
                    return Some(Err(error));
                }
            };
            match next {
                Some(access) => return Some(Ok(access)),
                None => self.ready.pop_front(),
            };
        }
    }
}
