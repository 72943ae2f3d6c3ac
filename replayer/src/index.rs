//! Ruling segments out: by the pages in the recording, then by the words in the exact index.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use thumbback_cpu::Watches;
use thumbback_formats::{AddressSet, ExactIndex, PAGE_SIZE, SegmentNumber, SegmentWords, Span};

use crate::error::{Error, Result};
use crate::replay::Replay;
use crate::run::{Run, lock};

/// How much indexing a killed process may lose.
const SAVE_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct Index {
    path: PathBuf,
    fingerprints: Vec<OnceLock<Option<u64>>>,
    known: Arc<OnceLock<Mutex<Known>>>,
}

struct Known {
    exact: ExactIndex,
    /// Since when it has held more than its file.
    unsaved: Option<Instant>,
}

impl Index {
    pub(crate) fn new(recording: &Path, segments: usize) -> Self {
        Self {
            path: ExactIndex::path(recording),
            fingerprints: vec![OnceLock::new(); segments],
            known: Arc::default(),
        }
    }

    /// The same index, for a recording that has grown.
    pub(crate) fn grown(&self, segments: usize) -> Self {
        let mut fingerprints = self.fingerprints.clone();
        fingerprints.resize(segments, OnceLock::new());
        Self { path: self.path.clone(), fingerprints, known: self.known.clone() }
    }

    pub(crate) fn is_last_user(&self) -> bool {
        Arc::strong_count(&self.known) == 1
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        lock(self.known.get_or_init(|| {
            Mutex::new(Known { exact: ExactIndex::load(&self.path), unsaved: None })
        }))
    }
}

/// The parts of `set` that lie in `pages`, none across the edge of a page.
fn parts_in<'a>(set: &'a AddressSet, pages: &'a AddressSet) -> impl Iterator<Item = Span> + 'a {
    let shared = set
        .spans()
        .iter()
        .flat_map(|&span| pages.spans().iter().filter_map(move |pages| pages.intersection(span)));
    shared.flat_map(|span| {
        span.blocks(PAGE_SIZE).filter_map(move |page| span.intersection(Span::new(page, PAGE_SIZE)))
    })
}

impl Run {
    fn fingerprint(&self, number: SegmentNumber) -> Option<u64> {
        *self.index.fingerprints[number].get_or_init(|| self.reader().fingerprint(number).ok())
    }

    /// Whether the segment may read, or else write, anything in `set`.
    pub(crate) fn may_access(
        &self,
        number: SegmentNumber,
        set: &AddressSet,
        write: bool,
    ) -> Result<bool> {
        let summary = self.summary(number)?;
        if summary.devices.intersects(set) {
            return Ok(true);
        }
        let pages = if write { &summary.written } else { &summary.read };
        if !pages.intersects(set) {
            return Ok(false);
        }
        let (fingerprint, known) = (self.fingerprint(number), self.index.known());
        let words = fingerprint.and_then(|fingerprint| known.exact.0.get(&fingerprint));
        Ok(words.is_none_or(|words| !parts_in(set, pages).all(|part| words.rules_out(part, write))))
    }

    /// Keeps the words that `replay` noted in the pages of `traced`, over the whole segment.
    pub(crate) fn learn(
        &self,
        number: SegmentNumber,
        traced: &Watches,
        replay: &mut Replay,
    ) -> Result<()> {
        let (summary, noted) = (self.summary(number)?, replay.cpu.take_words());
        let mut words = SegmentWords::default();
        for (kind, (set, pages)) in
            [(&traced.reads, &summary.read), (&traced.writes, &summary.written)]
                .into_iter()
                .enumerate()
        {
            for page in parts_in(set, pages).map(|part| part.start / PAGE_SIZE * PAGE_SIZE) {
                words.0[kind].insert(page, noted[kind].get(&page).copied().unwrap_or_default());
            }
        }
        let Some(fingerprint) =
            self.fingerprint(number).filter(|_| words != SegmentWords::default())
        else {
            return Ok(());
        };
        let mut known = self.index.known();
        if known.exact.0.get(&fingerprint).is_some_and(|own| own.holds(&words)) {
            return Ok(());
        }
        known.exact.add(fingerprint, words);
        let is_due = known.unsaved.get_or_insert_with(Instant::now).elapsed() > SAVE_INTERVAL;
        drop(known);
        if is_due {
            // It is tried again later, and only saves time in any case.
            let _ = self.save_index();
        }
        Ok(())
    }

    /// Writes what has been learnt to the index's file, with what other processes have put there.
    pub fn save_index(&self) -> Result<()> {
        let Some(mut known) =
            self.index.known.get().map(lock).filter(|known| known.unsaved.is_some())
        else {
            return Ok(());
        };
        for (fingerprint, words) in ExactIndex::load(&self.index.path).0 {
            known.exact.add(fingerprint, words);
        }
        let own: rustc_hash::FxHashSet<_> =
            (0..self.segment_count()).filter_map(|number| self.fingerprint(number)).collect();
        known.exact.0.retain(|fingerprint, _| own.contains(fingerprint));
        let saved = known.exact.save(&self.index.path);
        known.unsaved = saved.is_err().then(Instant::now);
        saved.map_err(|error| {
            let path = self.index.path.display();
            Error(format!("{path}: cannot write the index: {error}; copy the recording to a folder that you can write to"))
        })
    }

    /// Completes the exact index and saves it. `progress` gets the steps of each segment as it is
    /// done. Gives the number of segments that had to be replayed.
    pub fn build_index(&self, progress: &(dyn Fn(u64) + Sync)) -> Result<usize> {
        let replayed =
            self.map_segments(&(0..self.segment_count()).collect::<Vec<_>>(), |replay, number| {
                let (summary, facts) = (self.summary(number)?, self.facts(number));
                let all = Watches { reads: summary.read.clone(), writes: summary.written.clone() };
                let is_complete = |words: &SegmentWords| {
                    let covers = |kind: usize, set| {
                        parts_in(set, set).all(|page| words.0[kind].contains_key(&page.start))
                    };
                    covers(0, &all.reads) && covers(1, &all.writes)
                };
                let fingerprint = self.fingerprint(number).unwrap_or(0);
                let is_needed = !is_complete(
                    self.index
                        .known()
                        .exact
                        .0
                        .get(&fingerprint)
                        .unwrap_or(&SegmentWords::default()),
                );
                if is_needed {
                    replay.load(self, number)?;
                    replay.cpu.set_watches(&Watches::default(), &all);
                    replay.run_to(self, facts.last)?;
                    self.learn(number, &all, replay)?;
                }
                progress(facts.last - facts.first);
                Ok(usize::from(is_needed))
            });
        self.save_index()?;
        replayed.into_iter().sum()
    }
}
