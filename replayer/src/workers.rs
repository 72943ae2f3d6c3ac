//! Replaying segments on all host cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use thumbback_formats::SegmentNumber;

use crate::error::Result;
use crate::internal::{Replay, Run};
use crate::store::lock;

/// Each worker holds an emulator, and more than this gain little in a search.
const MAX_WORKERS: usize = 16;

/// The number of segments that are replayed at once.
pub fn worker_count() -> usize {
    // Linux answers from several files, which is too slow for each round of a search.
    static COUNT: OnceLock<usize> = OnceLock::new();
    *COUNT.get_or_init(|| {
        std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS)
    })
}

impl Run {
    /// Lends an emulator that has no breakpoints or watches.
    pub fn with_replay<T>(&self, work: impl FnOnce(&mut Replay) -> Result<T>) -> Result<T> {
        let spare = lock(&self.shared.spare).pop();
        let mut replay = spare.map_or_else(|| Replay::new(self), Ok)?;
        let result = work(&mut replay);
        replay.stop_looking();
        lock(&self.shared.spare).push(replay);
        result
    }

    /// The results of `work` on each of the segments, in their order.
    pub(crate) fn map_segments<T: Send>(
        &self,
        numbers: &[SegmentNumber],
        work: impl Fn(&mut Replay, SegmentNumber) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let next = AtomicUsize::new(0);
        let (sender, results) = crossbeam::channel::unbounded();
        let worker = || {
            let jobs = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for job in jobs.take_while(|&job| job < numbers.len()) {
                let _ = sender.send((job, self.with_replay(|replay| work(replay, numbers[job]))));
            }
        };
        std::thread::scope(|scope| {
            (1..worker_count().min(numbers.len())).for_each(|_| drop(scope.spawn(worker)));
            worker();
        });
        let mut results: Vec<_> = results.try_iter().collect();
        results.sort_by_key(|&(job, _)| job);
        results.into_iter().map(|(_, result)| result).collect()
    }

    /// Replays every segment against its hash, and gives the outcome for each. `progress` gets the
    /// steps of each segment as it is done.
    pub fn verify(&self, progress: &(dyn Fn(u64) + Sync)) -> Vec<Result<()>> {
        self.map_segments(&(0..self.segment_count()).collect::<Vec<_>>(), |replay, number| {
            let facts = self.facts(number);
            let result = self
                .reader()
                .summary(number)
                .map_err(|error| self.error_in(number, error))
                .and_then(|_| replay.verify(self, number));
            progress(facts.last - facts.first);
            result
        })
    }
}
