//! The cyclic buffer that both schemes write to.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::graph::Signature;

const CAPACITY: usize = 1 << 12;

pub(super) struct Buffer<T> {
    /// The newest entries, each with its number of repeats.
    pub(super) entries: VecDeque<(T, u64)>,
    /// How many entries it has ever taken.
    pub(super) stored: u64,
}

impl<T: PartialEq> Buffer<T> {
    pub(super) fn new() -> Self {
        Self { entries: VecDeque::new(), stored: 0 }
    }

    pub(super) fn store(&mut self, entry: T) {
        if let Some((_, count)) = self.entries.back_mut().filter(|(last, _)| *last == entry) {
            *count += 1;
            return;
        }
        if self.entries.len() == CAPACITY {
            self.entries.pop_front();
        }
        self.entries.push_back((entry, 1));
        self.stored += 1;
    }
}

/// A way to store a sequence of signatures in fewer entries.
pub(super) trait Compressor {
    type Entry: Copy + PartialEq;

    fn take(&mut self, signature: Signature, buffer: &mut Buffer<Self::Entry>);

    /// Stores what it still holds.
    fn flush(&mut self, buffer: &mut Buffer<Self::Entry>);

    fn expand(&self, entry: Self::Entry) -> Vec<Signature>;

    /// The newest `count` distinct signatures in `buffer`, so that a loop hides nothing before it.
    fn newest(&self, buffer: &Buffer<Self::Entry>, count: usize) -> Vec<Signature> {
        let words = buffer.entries.iter().rev().map(|&(entry, _)| self.expand(entry));
        let mut seen = FxHashSet::default();
        let backwards = words.flat_map(|word| word.into_iter().rev());
        let mut newest: Vec<_> = backwards.filter(|&own| seen.insert(own)).take(count).collect();
        newest.reverse();
        newest
    }

    #[cfg(test)]
    fn decode(&self, buffer: &Buffer<Self::Entry>) -> Vec<Signature> {
        let word = |&(entry, repeats): &(_, u64)| self.expand(entry).repeat(repeats as usize);
        buffer.entries.iter().flat_map(word).collect()
    }

    #[cfg(test)]
    fn compress(&mut self, signatures: &[Signature]) -> Buffer<Self::Entry> {
        let mut buffer = Buffer::new();
        signatures.iter().for_each(|&signature| self.take(signature, &mut buffer));
        self.flush(&mut buffer);
        buffer
    }
}

#[test]
fn a_full_buffer_drops_its_oldest_entry() {
    let mut buffer = Buffer::new();
    (0..=CAPACITY).chain([CAPACITY]).for_each(|entry| buffer.store(entry));
    assert_eq!(buffer.stored, CAPACITY as u64 + 1);
    assert_eq!(
        (buffer.entries.front(), buffer.entries.back()),
        (Some(&(1, 1)), Some(&(CAPACITY, 2)))
    );
}
