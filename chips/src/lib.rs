//! Chips and boards, and models of their peripherals. Internal to thumbback.
//!
//! A [`Board`] comes from board files, the [`catalogue`] and an SVD file. [`Devices`] holds a model for each of its
//! peripherals, and routes accesses to them. Nothing here needs an emulator, so a model is tested
//! by register accesses alone. [`model`] has what a new model is made of.

mod attached;
mod bit_manipulation;
mod board;
pub mod catalogue;
mod devices;
mod entries;
mod error;
mod hints;
mod line;
mod located;
pub mod model;
mod peripherals;
mod register_map;
mod rules;
mod stimulus;
mod svd;
mod table;
pub mod text;

pub use attached::Attachments;
pub use bit_manipulation::Decorated;
pub use board::built_in::{board_text, built_in_boards};
pub use board::definition::Board;
pub use board::layers::Layers;
pub use board::stimulus_file::read_stimulus_file;
pub use devices::{Device, Devices};
pub use error::{InputError, InputErrorKind};
pub use hints::Hints;
pub use line::{Line, Pin};
pub use located::Located;
pub use register_map::{Register, RegisterMap};
pub use rules::{Rule, Source};
pub use stimulus::{CanFrame, Stimulus, StimulusEvent};
pub use svd::Svd;

/// Firmware time: cycles of the core's clock since the first reset, with those slept.
pub type Cycle = u64;

/// The configuration of every property test: seeded, so that a failure repeats.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
