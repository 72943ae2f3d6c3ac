//! Replaying segments ahead on all host cores, while their results are taken in order.

use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, bounded};
use thumbback_formats::SegmentNumber;

use crate::ErrorKind;
use crate::error::Result;
use crate::internal::{Replay, Run, error, worker_count};

/// A worker waits when it is this many batches ahead, which keeps memory flat.
const BATCHES_AHEAD: usize = 64;
const BATCH_ITEMS: usize = 512;

/// Takes a worker's next item. Gives `false` if no more are wanted.
pub type Emit<'a, T> = &'a mut dyn FnMut(T) -> bool;

/// A part of a stream.
pub enum Streamed<T> {
    /// The next items of the current segment.
    Batch(Vec<T>),
    /// The end of the current segment, which may have failed part of the way through.
    End(Result<()>),
}

/// An iterator over what workers find in some segments.
pub struct Stream<T> {
    receivers: Vec<Receiver<Streamed<T>>>,
    workers: Vec<JoinHandle<()>>,
    /// The positions in the list of the segments that have not ended.
    jobs: std::ops::Range<usize>,
}

impl<T: Send + 'static> Stream<T> {
    /// Starts on the segments. Each host core gets a worker from `new_worker`.
    pub fn new<W>(run: &Arc<Run>, numbers: &[SegmentNumber], new_worker: impl Fn() -> W) -> Self
    where
        W: FnMut(&mut Replay, SegmentNumber, Emit<T>) -> Result<()> + Send + 'static,
    {
        let count = worker_count().min(numbers.len());
        let start = |first: usize| {
            let (sender, receiver) = bounded(BATCHES_AHEAD);
            let own: Vec<_> = numbers[first..].iter().step_by(count).copied().collect();
            let (run, mut work) = (run.clone(), new_worker());
            let worker = std::thread::spawn(move || {
                for number in own {
                    let mut batch = Vec::new();
                    let mut emit = |item| {
                        batch.push(item);
                        batch.len() < BATCH_ITEMS
                            || sender.send(Streamed::Batch(std::mem::take(&mut batch))).is_ok()
                    };
                    let outcome = run.with_replay(|replay| work(replay, number, &mut emit));
                    if sender
                        .send(Streamed::Batch(batch))
                        .and(sender.send(Streamed::End(outcome)))
                        .is_err()
                    {
                        return;
                    }
                }
            });
            (receiver, worker)
        };
        let (receivers, workers) = (0..count).map(start).unzip();
        Self { receivers, workers, jobs: 0..numbers.len() }
    }

    /// The items, up to and with the first error.
    pub fn items(self) -> impl Iterator<Item = Result<T>> {
        let mut has_failed = false;
        let parts = self.map_while(move |part| match part {
            _ if has_failed => None,
            Streamed::Batch(items) => Some((items, None)),
            Streamed::End(outcome) => {
                has_failed = outcome.is_err();
                Some((Vec::new(), outcome.err()))
            }
        });
        parts.flat_map(|(items, error)| items.into_iter().map(Ok).chain(error.map(Err)))
    }
}

impl<T> Iterator for Stream<T> {
    type Item = Streamed<T>;

    fn next(&mut self) -> Option<Streamed<T>> {
        let job = self.jobs.clone().next()?;
        let part = self.receivers[job % self.receivers.len()].recv().unwrap_or_else(|_| {
            Streamed::End(Err(error(
                ErrorKind::Emulator,
                "a replay has crashed; please report this, with the recording",
            )))
        });
        self.jobs.start += usize::from(matches!(part, Streamed::End(_)));
        Some(part)
    }
}

impl<T> Drop for Stream<T> {
    fn drop(&mut self) {
        self.receivers.clear();
        self.workers.drain(..).for_each(|worker| drop(worker.join()));
    }
}
