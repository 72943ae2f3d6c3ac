//! The Bit Manipulation Engine of the Kinetis chips with a Cortex-M0+. The upper bits of an address
//! say what to do to the register that its lower bits name.

use thumbback_formats::Address;

/// An access through the engine.
pub struct Decorated(Address);

impl Decorated {
    /// The access at `address`, if that lies in the engine's range.
    #[inline]
    pub fn at(address: Address) -> Option<Self> {
        (0x4400_0000..0x6000_0000).contains(&address).then_some(Self(address))
    }

    fn is_field(&self) -> bool {
        self.0 & 1 << 28 != 0
    }

    /// The register that it reads, and perhaps writes.
    pub fn target(&self) -> Address {
        0x4000_0000 | self.0 & if self.is_field() { 0x7_FFFF } else { 0xF_FFFF }
    }

    /// What a load gives, and what is written back, if the register holds `old`.
    pub fn apply(&self, old: u32, stored: Option<u32>) -> (u32, Option<u32>) {
        let (low, bit) = (self.0 >> 23 & 31, self.0 >> 21 & 31);
        let field = ((2 << (self.0 >> 19 & 15)) - 1) << low;
        match (stored, self.0 >> 26 & 7) {
            (Some(value), 1) => (value, Some(old & value)),
            (Some(value), 2) => (value, Some(old | value)),
            (Some(value), 3) => (value, Some(old ^ value)),
            (Some(value), _) => (value, Some(old & !field | value & field)),
            (None, 2) => (old >> bit & 1, Some(old & !(1 << bit))),
            (None, 3) => (old >> bit & 1, Some(old | 1 << bit)),
            (None, 1) => (old, None),
            (None, _) => ((old & field) >> low, None),
        }
    }
}
