//! The peripherals of Arm's Cortex-M System Design Kit, as the MPS2 boards have them.

pub(super) mod dual_timer;
pub(super) mod fpgaio;
pub(super) mod timer;
pub(super) mod uart;
pub(super) mod watchdog;
