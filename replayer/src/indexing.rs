//! Adding to the exact index by replay.

use std::time::Instant;

use thumbback_cpu::Watches;
use thumbback_formats::{PAGE_SIZE, SegmentNumber, SegmentWords};

use crate::error::Result;
use crate::index::{SAVE_INTERVAL, parts_in};
use crate::internal::{Interest, Replay, Run};

impl Run {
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
            self.index.fingerprint(self, number).filter(|_| words != SegmentWords::default())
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
            let _ = self.index.save(self);
        }
        Ok(())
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
                let fingerprint = self.index.fingerprint(self, number).unwrap_or(0);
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
                    replay.look_for(&Interest { surveyed: all.clone(), ..Interest::default() });
                    replay.run_to(self, facts.last)?;
                    self.learn(number, &all, replay)?;
                }
                progress(facts.last - facts.first);
                Ok(usize::from(is_needed))
            });
        self.index.save(self)?;
        replayed.into_iter().sum()
    }

    /// Writes what searches have added to the index.
    pub fn save_index(&self) -> Result<()> {
        self.index.save(self)
    }
}
