//! Registers that only keep what is written to them.

use std::ops::{Index, IndexMut};

use super::access::Write;
use crate::catalogue::Bits;

/// The first `N` words of a peripheral, by offset. Those after them read as zero.
#[derive(Clone)]
pub(crate) struct Words<const N: usize> {
    words: [u32; N],
    discarded: u32,
}

impl<const N: usize> Words<N> {
    /// Zeros, but for the reset values at these offsets.
    pub(crate) fn new(reset_values: &[(u32, u32)]) -> Self {
        let mut words = Self { words: [0; N], discarded: 0 };
        reset_values.iter().for_each(|&(offset, value)| words[offset] = value);
        words
    }

    pub(crate) fn get(&self, bits: Bits) -> u32 {
        bits.of(self[bits.offset])
    }

    pub(crate) fn has(&self, bits: Bits) -> bool {
        self[bits.offset] & bits.mask != 0
    }

    pub(crate) fn put(&mut self, bits: Bits, value: u32) {
        let value = value << (bits.mask.trailing_zeros() % 32);
        self[bits.offset] = self[bits.offset] & !bits.mask | value & bits.mask;
    }

    /// Does `write` to the word at `offset`, and gives the word.
    pub(crate) fn store(&mut self, offset: u32, write: Write) -> u32 {
        self[offset] = write.over(self[offset]);
        self[offset]
    }
}

impl<const N: usize> Default for Words<N> {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl<const N: usize> Index<u32> for Words<N> {
    type Output = u32;

    fn index(&self, offset: u32) -> &u32 {
        self.words.get(offset as usize / 4).unwrap_or(&0)
    }
}

impl<const N: usize> IndexMut<u32> for Words<N> {
    fn index_mut(&mut self, offset: u32) -> &mut u32 {
        self.words.get_mut(offset as usize / 4).unwrap_or(&mut self.discarded)
    }
}
