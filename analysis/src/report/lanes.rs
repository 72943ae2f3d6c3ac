//! When each strand ran, in no more intervals than a chart can draw.

use anyhow::Result;
use thumbback_formats::Step;

use crate::stacks::Observer;
use crate::trace::{Visit, grown};

const MAX_INTERVALS: usize = 30_000;

#[derive(Default)]
pub(super) struct Lanes {
    pub(super) lanes: Vec<Lane>,
    /// Gaps of up to so many steps are closed.
    pub(super) resolution: Step,
    count: usize,
}

#[derive(Default)]
pub(super) struct Lane {
    pub(super) intervals: Vec<[Step; 2]>,
    pub(super) steps: u64,
}

impl Observer for Lanes {
    fn run(&mut self, visit: &Visit) -> Result<()> {
        let (lane, [start, end]) =
            (grown(&mut self.lanes, visit.strand), [visit.start.step, visit.end().step]);
        lane.steps += visit.len();
        match lane.intervals.last_mut() {
            Some([_, last]) if start - *last <= self.resolution => *last = end,
            _ => {
                lane.intervals.push([start, end]);
                self.count += 1;
            }
        }
        while self.count > MAX_INTERVALS + self.lanes.len() {
            self.coarsen();
        }
        Ok(())
    }
}

impl Lanes {
    fn coarsen(&mut self) {
        self.resolution += self.resolution / 2 + 1;
        for lane in &mut self.lanes {
            lane.intervals.dedup_by(|[start, end], [_, last]| {
                let is_near = *start - *last <= self.resolution;
                if is_near {
                    *last = *end;
                }
                is_near
            });
        }
        self.count = self.lanes.iter().map(|lane| lane.intervals.len()).sum();
    }
}
