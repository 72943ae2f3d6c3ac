//! The state that a segment starts from, and how it is stored as a change to an earlier one.

use bincode::{Decode, Encode};

use crate::{
    Address, FpRegisters, MemoryImage, PAGE_SIZE, Predictor, Registers, SeenWord, Step, codec,
};

/// All that a replay needs to start at a step.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// The step.
    pub step: Step,
    /// The registers of each core.
    pub cores: Vec<(Registers, FpRegisters)>,
    /// All memory.
    pub memory: MemoryImage,
    /// The device registers as the firmware last saw them.
    pub predictor: Predictor,
}

/// The hash that a replay must arrive at.
pub fn state_hash(step: Step, cores: &[(Registers, FpRegisters)], memory: &MemoryImage) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&codec::encode(&(step, cores, memory.hash())))
}

impl State {
    /// The hash of the step, the registers and the memory.
    pub fn hash(&self) -> u64 {
        state_hash(self.step, &self.cores, &self.memory)
    }
}

const MASK_BYTES: usize = PAGE_SIZE as usize / 32;

/// The words in which one image differs from another.
#[derive(Debug, Default, Encode, Decode)]
pub(crate) struct MemoryChanges {
    pages: Vec<Address>,
    /// For each page, a bit for each of its words.
    masks: Vec<u8>,
    /// The new bytes of each word whose bit is set.
    words: Vec<u8>,
}

impl MemoryChanges {
    pub(crate) fn between(old: &MemoryImage, new: &MemoryImage) -> Self {
        let mut changes = Self { pages: old.differences(new), ..Self::default() };
        for &page in &changes.pages {
            let mut mask = [0u8; MASK_BYTES];
            let [old, new] = [old, new].map(|image| image.page(page).as_chunks::<4>().0);
            for (index, word) in new.iter().enumerate().filter(|&(index, word)| *word != old[index])
            {
                mask[index / 8] |= 1 << (index % 8);
                changes.words.extend(word);
            }
            changes.masks.extend(mask);
        }
        changes
    }

    pub(crate) fn page_count(&self) -> usize {
        self.pages.len()
    }

    /// Gives `None` if the parts do not fit together.
    pub(crate) fn apply(&self, image: &mut MemoryImage) -> Option<()> {
        let mut masks = self.masks.chunks_exact(MASK_BYTES);
        let mut words = self.words.as_chunks::<4>().0.iter();
        for &address in &self.pages {
            let mut page = *image.page(address);
            let eights = page.as_chunks_mut::<4>().0.chunks_mut(8);
            for (&bits, eight) in masks.next()?.iter().zip(eights) {
                let mut bits = bits;
                while bits != 0 {
                    eight[bits.trailing_zeros() as usize] = *words.next()?;
                    bits &= bits - 1;
                }
            }
            image.set_page(address / PAGE_SIZE * PAGE_SIZE, &page);
        }
        Some(())
    }
}

/// A stored [`State`]: a change to the key frame before it or, in a snapshot, to the image.
#[derive(Debug, Encode, Decode)]
pub(crate) struct KeyFrame {
    step: Step,
    cores: Vec<(Registers, FpRegisters)>,
    hash: u64,
    seen: Vec<(Address, SeenWord)>,
    /// In a snapshot: the device registers that can be read without side effects.
    pub(crate) peeked: Vec<(Address, u32)>,
    pub(crate) memory: MemoryChanges,
}

impl KeyFrame {
    pub(crate) fn between(old: &State, new: &State) -> Self {
        Self {
            step: new.step,
            cores: new.cores.clone(),
            hash: new.hash(),
            seen: new.predictor.words_since(old.step),
            peeked: Vec::new(),
            memory: MemoryChanges::between(&old.memory, &new.memory),
        }
    }

    /// Gives `None` unless the result is the state that was stored.
    pub(crate) fn apply(self, state: &mut State) -> Option<()> {
        state.step = self.step;
        state.cores = self.cores;
        state.predictor.extend(&self.seen);
        self.memory.apply(&mut state.memory)?;
        (state.hash() == self.hash).then_some(())
    }
}
