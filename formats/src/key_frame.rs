//! The state that a segment starts from, and how it is stored as a change to an earlier one.

use bincode::{Decode, Encode};

use crate::{
    Address, CoreNumber, FpRegisters, MemoryImage, MemoryMap, PAGE_SIZE, Predictor, Registers,
    SYSTEM_REGION, SeenWord, Step, codec,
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
    /// The device registers as each core last saw them.
    pub predictors: Vec<Predictor>,
}

/// The device registers that could be read without side effects.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Peeked {
    /// When they were read.
    pub step: Step,
    /// The words of each core, in order of address. The first also has those that cores share.
    pub cores: Vec<Vec<(Address, u32)>>,
}

impl Peeked {
    /// The word that holds `address`, as `core` would read it.
    pub fn word(&self, core: CoreNumber, address: Address) -> Option<u32> {
        let words = self.cores.get(if SYSTEM_REGION.contains(address) { core } else { 0 })?;
        let index = words.binary_search_by_key(&(address & !3), |&(address, _)| address).ok()?;
        Some(words[index].1)
    }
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

    /// Gives `None` if the parts do not fit together, or a page is not in `map`.
    pub(crate) fn apply(&self, image: &mut MemoryImage, map: &MemoryMap) -> Option<()> {
        let mut masks = self.masks.chunks_exact(MASK_BYTES);
        let mut words = self.words.as_chunks::<4>().0.iter();
        for &address in &self.pages {
            map.home(address).filter(|&home| home == address)?;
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
    seen: Vec<Vec<(Address, SeenWord)>>,
    /// Empty, unless it is a snapshot.
    pub(crate) peeked: Peeked,
    pub(crate) memory: MemoryChanges,
}

impl KeyFrame {
    pub(crate) fn between(old: &State, new: &State) -> Self {
        Self {
            step: new.step,
            cores: new.cores.clone(),
            hash: new.hash(),
            seen: new.predictors.iter().map(|words| words.words_since(old.step)).collect(),
            peeked: Peeked::default(),
            memory: MemoryChanges::between(&old.memory, &new.memory),
        }
    }

    /// Gives `None` unless the result is the state that was stored.
    pub(crate) fn apply(self, state: &mut State, map: &MemoryMap) -> Option<()> {
        if self.seen.len() != self.cores.len() || self.cores.len() > crate::MAX_CORES {
            return None;
        }
        state.step = self.step;
        state.cores = self.cores;
        state.predictors.resize_with(self.seen.len(), Predictor::default);
        state.predictors.iter_mut().zip(&self.seen).try_for_each(|(own, seen)| own.extend(seen))?;
        self.memory.apply(&mut state.memory, map)?;
        (state.hash() == self.hash).then_some(())
    }
}
