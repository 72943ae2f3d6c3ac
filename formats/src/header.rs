//! The machine that a recording was made on.

use bincode::{Decode, Encode};

use crate::{MemoryMap, Step};

/// A kind of Cortex-M core.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum CoreModel {
    /// Armv6-M.
    M0,
    /// Armv7-M.
    M3,
    /// Armv7E-M with a single-precision FPU.
    M4F,
    /// Armv7E-M with a double-precision FPU.
    M7,
    /// Armv8-M Mainline with a single-precision FPU, in the secure state.
    M33,
    /// Armv6-M with an MPU and an unprivileged mode.
    M0Plus,
    /// Armv8-M Baseline, in the secure state.
    M23,
}

impl CoreModel {
    /// Every model, each before those that run its code.
    pub const ALL: [CoreModel; 7] =
        [Self::M0, Self::M0Plus, Self::M23, Self::M3, Self::M4F, Self::M7, Self::M33];

    /// The name in board files and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::M0 => "cortex-m0",
            Self::M0Plus => "cortex-m0plus",
            Self::M23 => "cortex-m23",
            Self::M3 => "cortex-m3",
            Self::M4F => "cortex-m4f",
            Self::M7 => "cortex-m7",
            Self::M33 => "cortex-m33",
        }
    }

    /// Whether the core has floating-point registers.
    pub fn has_fpu(self) -> bool {
        matches!(self, Self::M4F | Self::M7 | Self::M33)
    }

    /// Whether the core has every instruction of `other`.
    pub fn runs_code_for(self, other: CoreModel) -> bool {
        match other {
            Self::M0 | Self::M0Plus => true,
            Self::M23 => self.is_v8(),
            Self::M3 => !self.is_baseline(),
            Self::M4F => self.has_fpu(),
            Self::M7 | Self::M33 => self == other,
        }
    }

    /// The first core in [`Self::ALL`] that runs the code of each of `cores`, or else the last of them.
    pub fn covering(cores: impl Iterator<Item = CoreModel> + Clone) -> Option<CoreModel> {
        let last = Self::ALL.into_iter().rfind(|&own| cores.clone().any(|core| core == own))?;
        let mut later = Self::ALL.into_iter().skip_while(|&own| own != last);
        later.find(|own| cores.clone().all(|core| own.runs_code_for(core))).or(Some(last))
    }

    /// Whether the core has stack limits, and Armv8-M's MPU.
    pub fn is_v8(self) -> bool {
        matches!(self, Self::M23 | Self::M33)
    }

    /// Whether the core lacks Thumb-2, unaligned accesses and configurable faults.
    pub fn is_baseline(self) -> bool {
        matches!(self, Self::M0 | Self::M0Plus | Self::M23)
    }
}

/// How steps turn into firmware time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Clock {
    hertz: u32,
    /// Every `steps` steps take `cycles` cycles.
    cycles: u32,
    steps: u32,
}

const NANOSECONDS: u128 = 1_000_000_000;

impl Clock {
    /// A clock on which a step takes one cycle.
    pub fn new(hertz: u32) -> Self {
        Self { hertz, cycles: 1, steps: 1 }
    }

    /// A clock on which a step takes `nanoseconds`, unless that is zero or over 1,000 cycles.
    pub fn with_step_time(hertz: u32, nanoseconds: u64) -> Option<Self> {
        let cycles = u128::from(hertz) * u128::from(nanoseconds);
        let (mut divisor, mut rest) = (cycles, NANOSECONDS);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let steps = (NANOSECONDS / divisor) as u32;
        Some(Self { hertz, cycles: (cycles / divisor).try_into().ok()?, steps })
            .filter(Self::is_valid)
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.hertz > 0 && self.cycles > 0 && self.cycles.div_ceil(1000) <= self.steps
    }

    /// Cycles in a second.
    pub fn hertz(&self) -> u32 {
        self.hertz
    }

    /// The whole cycles that `steps` steps take.
    #[inline]
    pub fn cycles_in(&self, steps: Step) -> u64 {
        if self.cycles == self.steps { steps } else { scale(steps, self.cycles, self.steps, 0) }
    }

    /// The fewest steps that take at least `cycles` cycles.
    #[inline]
    pub fn steps_to_reach(&self, cycles: u64) -> Step {
        if self.cycles == self.steps {
            return cycles;
        }
        scale(cycles, self.steps, self.cycles, self.cycles - 1)
    }

    /// The most steps that take at most `cycles` cycles.
    pub fn steps_within(&self, cycles: u64) -> Step {
        self.steps_to_reach(cycles.saturating_add(1)) - 1
    }

    /// The length of `cycles` cycles, rounded up so that it names the same cycle again.
    pub fn nanoseconds(&self, cycles: u64) -> u64 {
        scale(cycles, NANOSECONDS as u32, self.hertz, self.hertz - 1)
    }

    /// The whole cycles in `nanoseconds`.
    pub fn cycles_in_nanoseconds(&self, nanoseconds: u64) -> u64 {
        scale(nanoseconds, self.hertz, NANOSECONDS as u32, 0)
    }
}

/// `(value * times + plus) / over`, saturating.
#[inline]
fn scale(value: u64, times: u32, over: u32, plus: u32) -> u64 {
    // A 128-bit division costs several times as much, and each device access comes here.
    match value.checked_mul(times.into()).and_then(|product| product.checked_add(plus.into())) {
        Some(product) => product / u64::from(over),
        None => ((u128::from(value) * u128::from(times) + u128::from(plus)) / u128::from(over))
            .try_into()
            .unwrap_or(u64::MAX),
    }
}

/// What a replay must know of the machine.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Header {
    /// The board's name.
    pub board: String,
    /// The model of each core.
    pub cores: Vec<CoreModel>,
    /// Where memory lies. Every other address belongs to devices.
    pub memory: MemoryMap,
    /// The cores' clock.
    pub clock: Clock,
    /// The firmware's file name, without its folder.
    pub firmware: String,
    /// What the instructions did. A cut keeps this, so it is not the file's version.
    pub semantics: Semantics,
}

/// What instructions do, where releases differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semantics {
    /// As in format version 1, which ran some undefined instructions and got some others wrong.
    Version1,
    /// As in format version 2.
    Version2,
}

impl Semantics {
    /// That of new recordings.
    pub const LATEST: Self = Self::Version2;
}

/// Version 1 is stored as nothing, at the end of the header. Its fingerprints then stay the same.
impl Encode for Semantics {
    fn encode<E: bincode::enc::Encoder>(
        &self,
        encoder: &mut E,
    ) -> Result<(), bincode::error::EncodeError> {
        if *self == Self::Version1 { Ok(()) } else { 2u8.encode(encoder) }
    }
}

impl<Context> Decode<Context> for Semantics {
    fn decode<D: bincode::de::Decoder<Context = Context>>(
        decoder: &mut D,
    ) -> Result<Self, bincode::error::DecodeError> {
        use bincode::de::read::Reader;
        if decoder.reader().peek_read(1).is_none() {
            return Ok(Self::Version1);
        }
        match u8::decode(decoder)? {
            2 => Ok(Self::Version2),
            _ => Err(bincode::error::DecodeError::Other("unknown semantics")),
        }
    }
}

bincode::impl_borrow_decode!(Semantics);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn thirty_two_nanoseconds_are_four_fifths_of_a_cycle_at_25_mhz() {
        let clock = Clock::with_step_time(25_000_000, 32).unwrap();
        assert_eq!(clock.cycles_in(1000), 800);
        assert_eq!(clock.nanoseconds(800), 32_000);
        assert_eq!(Clock::with_step_time(25_000_000, 0), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn conversions_find_the_boundary(step_time in 1..2000u64, cycles in 1..1u64 << 50) {
            let clock = Clock::with_step_time(72_000_000, step_time).unwrap();
            let (reach, within) = (clock.steps_to_reach(cycles), clock.steps_within(cycles));
            prop_assert!(clock.cycles_in(reach) >= cycles && clock.cycles_in(reach - 1) < cycles);
            prop_assert!(clock.cycles_in(within) <= cycles && clock.cycles_in(within + 1) > cycles);
            prop_assert_eq!(clock.cycles_in_nanoseconds(clock.nanoseconds(cycles)), cycles);
        }
    }
}
