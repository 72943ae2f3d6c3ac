//! What the STM32 models share.

use crate::model::Placed;

pub(super) const SIZE: u32 = 0x400;
/// The watch crystal.
pub(super) const LSE_HERTZ: u32 = 32_768;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    F1,
    F4,
}

/// The index in [`Clocks::buses`] of a peripheral's bus.
pub(super) fn bus_of(placed: &Placed) -> usize {
    (placed.span.start >= 0x4001_0000).into()
}
