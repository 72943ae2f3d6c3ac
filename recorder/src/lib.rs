//! The world around the core, and the loop that records a run. Internal to thumbback.
//!
//! A [`Setup`] is a firmware on a board. A [`Machine`] runs it: the core's accesses go to the
//! system registers and the board's peripherals, which say when they next need attention, and
//! between runs of the core the machine takes the exceptions that are due. All that the core
//! cannot predict goes to the recording.

mod channels;
mod console;
mod defmt_log;
mod guessing;
mod image;
mod journal;
mod listeners;
mod machine;
mod options;
mod outcome;
mod rtt_block;
mod semihosting;
mod setup;
mod system;
mod world;

pub use channels::{ChannelCopy, ChannelReport};
pub use console::{Console, Input, SharedInput};
pub use defmt_log::DefmtReport;
pub use machine::{Machine, Pause, Stops};
pub use options::{Chaos, DEFAULT_TURN, Disturbed, GRACE_STEPS, Options, RealTime};
pub use outcome::{Observer, Outcome, Resets, Stuck, Waiting};
pub use setup::{Setup, Sources};

/// The configuration of every property test: seeded, so that a failure repeats.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
