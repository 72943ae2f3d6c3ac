//! The predictor cache: the value last seen in each device register.
//!
//! The recorder and the replayer feed it the same accesses, so it predicts the same for both.
//! It is also what a debugger shows for a device register.

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;

use crate::{Address, AddressSet, CoreNumber, MemoryMap, Outside, SYSTEM_REGION, Span, Step};

/// The size of the cache, in words. A large chip has a few thousand registers; only a stray
/// pointer fills it, and the words that no longer fit are predicted as zero.
const CAPACITY: usize = 16_384;

/// What was last seen of one word of device memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct SeenWord {
    /// The word, with zeros where it is not known.
    pub value: u32,
    /// The bits that have been seen.
    pub known: u32,
    /// The bits of the last access.
    pub latest: u32,
    /// The step of the last access.
    pub step: Step,
}

/// The predictor cache.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Predictor {
    words: FxHashMap<Address, SeenWord>,
}

impl Predictor {
    /// Replaces the value of an aligned access with what `actual` makes of the prediction.
    #[inline]
    pub(crate) fn exchange(
        &mut self,
        step: Step,
        span: Span,
        actual: impl FnOnce(u32) -> Option<u32>,
    ) -> Option<u32> {
        let shift = span.start % 4 * 8;
        let lanes = (u32::MAX >> (32 - 8 * span.len)) << shift;
        let has_room = self.words.len() < CAPACITY;
        let word = match self.words.get_mut(&(span.start & !3)) {
            Some(word) => word,
            None if has_room => self.words.entry(span.start & !3).or_default(),
            None => return actual(0),
        };
        let value = actual((word.value & lanes) >> shift)?;
        let merged = word.value & !lanes | (value << shift) & lanes;
        *word = SeenWord { value: merged, known: word.known | lanes, latest: lanes, step };
        Some(value)
    }

    /// Notes an aligned write, which predicts the next read.
    #[inline]
    pub fn write(&mut self, step: Step, span: Span, value: u32) {
        self.exchange(step, span, |_| Some(value));
    }

    /// Notes the ends of a DMA transfer that are device registers.
    pub fn note_outside(&mut self, step: Step, outside: &Outside, memory: &MemoryMap) {
        for (span, _, value) in outside.device_ends(memory) {
            self.write(step, span, value);
        }
    }

    /// What was last seen of the word that holds `address`.
    pub fn seen(&self, address: Address) -> Option<SeenWord> {
        self.words.get(&(address & !3)).copied()
    }

    /// What `core` would last have seen there: its own registers, or what any core saw last.
    pub fn seen_by(all: &[Self], core: CoreNumber, address: Address) -> Option<SeenWord> {
        if SYSTEM_REGION.contains(address) {
            return all.get(core)?.seen(address);
        }
        let mut seen: Vec<_> = all.iter().filter_map(|own| own.seen(address)).collect();
        seen.sort_unstable_by_key(|word| word.step);
        // A core's bytes may be older than its last access, so only bytes that agree are known.
        seen.into_iter().reduce(|old, new| {
            let agreed = !(old.known & new.known & (old.value ^ new.value)) | new.latest;
            let known = (old.known | new.known).to_le_bytes();
            let bytes =
                std::array::from_fn(|i| if agreed.to_le_bytes()[i] == 0xFF { known[i] } else { 0 });
            let known = u32::from_le_bytes(bytes);
            SeenWord { value: (new.value | old.value & !new.known) & known, known, ..new }
        })
    }

    /// Every register that may have been touched at or after `step`.
    pub fn touched_since(&self, step: Step) -> AddressSet {
        if self.words.len() == CAPACITY {
            return [Span::new(0, u32::MAX)].into_iter().collect();
        }
        self.words_since(step).into_iter().map(|(address, _)| Span::new(address, 4)).collect()
    }

    pub(crate) fn words_since(&self, step: Step) -> Vec<(Address, SeenWord)> {
        let recent = self.words.iter().filter(|(_, word)| word.step >= step);
        let mut words: Vec<_> = recent.map(|(&address, &word)| (address, word)).collect();
        words.sort_unstable_by_key(|&(address, _)| address);
        words
    }

    /// Gives `None` if they do not fit.
    pub(crate) fn extend(&mut self, words: &[(Address, SeenWord)]) -> Option<()> {
        self.words.extend(words.iter().copied().take(CAPACITY + 1));
        (self.words.len() <= CAPACITY).then_some(())
    }
}
