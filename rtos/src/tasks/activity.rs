//! When each task runs, for a timeline.

use std::ops::Range;

use thumbback_formats::Step;
use thumbback_replayer::internal::Result;

use super::task::TaskId;
use super::timeline::Tasks;

/// Exact switches take a replay of each segment, so a longer range is shown by whole segments.
const MAX_EXACT_STEPS: Step = 30_000_000;

/// When the tasks run in a range of steps.
pub struct Activity {
    /// For each task, from number 1: the stretches in which it runs, in order.
    pub stretches: Vec<Vec<Range<Step>>>,
    /// Whether a stretch only says that its task runs at some time in each of its segments.
    pub is_coarse: bool,
}

impl Tasks {
    /// When the tasks run in `range`. Gaps shorter than `resolution` are closed.
    pub fn activity(&mut self, range: Range<Step>, resolution: Step) -> Result<Activity> {
        let (known, run) = (self.known.clone(), self.run.clone());
        let is_coarse = range.end - range.start > MAX_EXACT_STEPS;
        let mut all = vec![Vec::<Range<Step>>::new(); if self.exist() { self.count() } else { 0 }];
        let mut add = |context: usize, steps: Range<Step>| {
            let (start, end) = (steps.start.max(range.start), steps.end.min(range.end));
            let own = &mut all[known.numbering.contexts[context].0 - 1];
            match own.last_mut() {
                _ if start >= end => {}
                Some(last) if start < last.end + resolution => last.end = last.end.max(end),
                _ => own.push(start..end),
            }
        };
        for number in run.segments_in(range.start, range.end).filter(|_| known.table.has_tasks) {
            let (facts, rosters) = (run.facts(number), &known.table.rosters);
            match rosters.get(number + 1).filter(|_| is_coarse) {
                Some(after) => {
                    let before = &rosters[number];
                    for live in before.live.iter().chain(&after.live) {
                        let [left_before, left_after] = [before, after]
                            .map(|roster| Some(roster.find(live.context)?.rest()?.at.time));
                        if left_before.is_none() || left_before != left_after {
                            add(live.context, facts.first..facts.last);
                        }
                    }
                }
                None => {
                    let mut turns = self.turns_in(number)?;
                    turns.sort_by_key(|(_, steps)| steps.start);
                    turns.into_iter().for_each(|(context, steps)| add(context, steps));
                }
            }
        }
        Ok(Activity { stretches: all, is_coarse })
    }

    /// The name that a task has at any time.
    pub fn name_of(&mut self, id: TaskId) -> Result<String> {
        Ok(self.absent(id, Step::MAX)?.0)
    }
}
