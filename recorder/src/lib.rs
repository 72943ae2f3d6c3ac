//! The world around the core, and the loop that records a run. Internal to thumbback.
//!
//! A [`Setup`] is a firmware on a [`Board`]. A [`Machine`] runs it: the core's accesses go to the
//! system registers and the board's peripherals, which say when they next need attention, and
//! between runs of the core the machine takes the exceptions that are due. All that the core
//! cannot predict goes to the recording.

mod attached;
mod board;
mod console;
mod countdown;
mod devices;
mod error;
mod image;
mod journal;
mod machine;
mod peripherals;
mod rules;
mod semihosting;
mod setup;
mod stimulus;
mod svd;
mod system;
mod text;
mod ticker;
mod world;

pub use board::Board;
pub use console::{Console, Input, SharedInput};
pub use error::InputError;
pub use machine::{
    Chaos, DEFAULT_TURN, Disturbed, GRACE_STEPS, Machine, Observer, Options, Outcome, Pause,
    RealTime, Stops, Stuck, Waiting,
};
pub use setup::{Setup, Sources};
pub use text::parse_size;

/// Firmware time: cycles of the core's clock since the first reset, with those slept.
type Cycle = u64;

/// The configuration of every property test: seeded, so that a failure repeats.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
