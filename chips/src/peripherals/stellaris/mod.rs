//! The peripherals of the Stellaris LM3S6965, after its data sheet.

mod pl011;
mod sysctl;
mod timer;

pub(super) const KINDS: &[crate::model::Kind] = &[pl011::KIND, sysctl::KIND, timer::KIND];
