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

    /// Learns which words of the pages in `wanted` a segment uses. Gives `false` if that was known.
    pub(crate) fn survey(
        &self,
        replay: &mut Replay,
        number: SegmentNumber,
        wanted: &Watches,
    ) -> Result<bool> {
        let (summary, fingerprint) =
            (self.summary(number)?, self.index.fingerprint(self, number).unwrap_or(0));
        let known = self.index.known();
        let words = known.exact.0.get(&fingerprint);
        let covers = |kind: usize, set, pages| {
            parts_in(set, pages).all(|part| {
                words.is_some_and(|words| {
                    words.0[kind].contains_key(&(part.start / PAGE_SIZE * PAGE_SIZE))
                })
            })
        };
        if covers(0, &wanted.reads, &summary.read) && covers(1, &wanted.writes, &summary.written) {
            return Ok(false);
        }
        drop(known);
        replay.load(self, number)?;
        replay.look_for(&Interest { surveyed: wanted.clone(), ..Interest::default() });
        replay.run_to(self, self.facts(number).last)?;
        self.learn(number, wanted, replay)?;
        replay.stop_looking();
        Ok(true)
    }

    /// Completes the exact index and saves it. `progress` gets the steps of each segment as it is
    /// done. Gives the number of segments that had to be replayed.
    pub fn build_index(&self, progress: &(dyn Fn(u64) + Sync)) -> Result<usize> {
        let replayed =
            self.map_segments(&(0..self.segment_count()).collect::<Vec<_>>(), |replay, number| {
                let (summary, facts) = (self.summary(number)?, self.facts(number));
                let all = Watches { reads: summary.read.clone(), writes: summary.written.clone() };
                let is_needed = self.survey(replay, number, &all)?;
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
