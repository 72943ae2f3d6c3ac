//! The peripherals of Arm's Cortex-M System Design Kit, as the MPS2 boards have them.

mod dual_timer;
mod fpgaio;
mod timer;
mod uart;
mod watchdog;

pub(super) const KINDS: &[crate::model::Kind] =
    &[dual_timer::KIND, fpgaio::KIND, timer::KIND, uart::KIND, watchdog::KIND];
