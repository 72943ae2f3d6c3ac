//! What the RP2040's models share.

use thumbback_formats::Address;

use crate::model::{ChipInfo, Write};

pub(super) const SIZE: u32 = 0x1000;
pub(super) const PINS: u32 = 30;
/// The registers that other peripherals depend on.
pub(super) const PIN_CONTROLS: Address = 0x4001_4004;
pub(super) const PADS: Address = 0x4001_C004;
pub(super) const PLL_SYS: Address = 0x4002_8000;
pub(super) const PLL_USB: Address = 0x4002_C000;
pub(super) const TICK: Address = 0x4005_802C;
pub(super) const SIO_OUT: Address = 0xD000_0010;
pub(super) const SIO_ENABLES: Address = 0xD000_0020;

pub(super) fn crystal(chip: &ChipInfo) -> u32 {
    chip.crystal.unwrap_or(12_000_000)
}

/// The flags that a write clears where a 1 does that. A write to the alias that clears bits does so too.
pub(super) fn cleared_by(write: Write) -> u32 {
    if write.lanes == u32::MAX { write.value } else { write.lanes }
}
