//! The peripherals of the Stellaris LM3S6965, after its data sheet.

mod pl011;
mod sysctl;
mod timer;

pub(super) const KINDS: &[super::Kind] = &[pl011::KIND, sysctl::KIND, timer::KIND];

const SIZE: u32 = 0x1000;
