//! Writes to registers, and helpers for their bits.

/// A write to some byte lanes of a word.
#[derive(Clone, Copy)]
pub struct Write {
    /// The word, with zeros in the other lanes.
    pub value: u32,
    /// The bits that are written.
    pub lanes: u32,
}

impl Write {
    /// A write to all four bytes.
    pub fn word(value: u32) -> Self {
        Self { value, lanes: u32::MAX }
    }

    /// `old` after a write in which a zero clears a bit, and a one does nothing.
    pub(crate) fn clear_zeros(self, old: u32) -> u32 {
        old & (self.value | !self.lanes)
    }

    /// `old` after the write.
    pub fn over(self, old: u32) -> u32 {
        old & !self.lanes | self.value
    }
}

/// `value` if `condition` holds, else zero.
pub fn flag(condition: bool, value: u32) -> u32 {
    if condition { value } else { 0 }
}

/// The `width` bits of `value` from bit `low` up.
pub fn field(value: u32, low: u32, width: u32) -> u32 {
    value >> low & ((1 << width) - 1)
}

/// Whether bit `number` of `value` is set.
pub(crate) fn bit(value: u32, number: u32) -> bool {
    value >> number & 1 == 1
}

/// `value` with the bits of `mask` set or cleared.
pub(crate) fn with_bits(value: u32, mask: u32, are_set: bool) -> u32 {
    value & !mask | flag(are_set, mask)
}

/// The next of a sequence that looks random, and is the same in every run.
pub fn scramble(state: &mut u64) -> u32 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*state >> 32) as u32
}

/// Declares the offsets of a peripheral's registers, and lists them in `REGISTERS`.
#[macro_export]
macro_rules! registers {
    ($($name:ident = $offset:expr),* $(,)?) => {
        $(#[allow(dead_code, reason = "a register may only need its name")] pub(super) const $name: u32 = $offset;)*
        pub(crate) const REGISTERS: &[(&str, u32)] = &[$((stringify!($name), $offset)),*];
    };
}
