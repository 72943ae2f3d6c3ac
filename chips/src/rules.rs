//! Rules, which say what some bits of a register read as. They come from a board file or from guesses.

use std::sync::Arc;

use thumbback_formats::Address;

/// Where the bits of a rule come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// The same bits of this word.
    Constant(u32),
    /// Some bits of a register.
    Follows {
        /// The word that holds them.
        register: Address,
        /// The bits.
        bits: u32,
        /// Whether they are inverted.
        inverted: bool,
    },
    /// A number that grows by this much with each read.
    Counter(u32),
    /// A number that counts on from what was last written.
    Timer {
        /// What it adds.
        step: i32,
        /// How often it adds that.
        nanoseconds: u64,
        /// The word and the bit that hold it at zero.
        held_by: Option<(Address, u32)>,
    },
    /// A word for each read. The last stays.
    Values(Arc<[u32]>),
}

impl Source {
    /// A timer that adds `step` in each microsecond.
    pub fn microseconds(step: i32) -> Self {
        Self::Timer { step, nanoseconds: 1000, held_by: None }
    }
}

/// Says what some bits of a register read as.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// The word that holds the register.
    pub address: Address,
    /// The bits of that word.
    pub bits: u32,
    /// What they read as.
    pub source: Source,
    reads: usize,
    /// When the word was last written, in nanoseconds.
    written_at: u64,
}

impl Rule {
    /// A rule that has not been applied yet.
    pub fn new(address: Address, bits: u32, source: Source) -> Self {
        Self { address, bits, source, reads: 0, written_at: 0 }
    }

    /// `word` as the firmware reads it at the time that `now` gives. `peek` gives any other register.
    pub fn apply(
        &mut self,
        word: u32,
        now: impl FnOnce() -> u64,
        peek: impl Fn(Address) -> u32,
    ) -> u32 {
        let place = |value: u32| value.checked_shl(self.bits.trailing_zeros()).unwrap_or(0);
        let value = match self.source {
            Source::Constant(value) => value,
            Source::Follows { register, bits, inverted } => {
                let control = if inverted { !peek(register) } else { peek(register) };
                place((control & bits).checked_shr(bits.trailing_zeros()).unwrap_or(0))
            }
            Source::Counter(step) => place((self.reads as u32).wrapping_mul(step)),
            Source::Timer { held_by: Some((register, bit)), .. } if peek(register) & bit != 0 => {
                self.written_at = now();
                0
            }
            Source::Timer { step, nanoseconds, .. } => {
                let ticks = now().saturating_sub(self.written_at) / nanoseconds;
                (word & self.bits).wrapping_add(place((ticks as u32).wrapping_mul(step as u32)))
            }
            Source::Values(ref values) => values[self.reads.min(values.len() - 1)],
        };
        self.reads += 1;
        word & !self.bits | value & self.bits
    }

    /// Restarts a timer from the value that has just been written, at `nanoseconds`.
    pub fn note_write(&mut self, nanoseconds: u64) {
        self.written_at = nanoseconds;
    }

    /// Whether a further read may give something new.
    pub fn is_changing(&self) -> bool {
        match &self.source {
            Source::Counter(_) | Source::Timer { .. } => true,
            Source::Values(values) => self.reads <= values.len(),
            _ => false,
        }
    }
}
