//! What a whole run did, and where it stopped being normal. Internal to thumbback.
//!
//! A [`Trace`] streams the instructions of a recording or a text file, as often as a method needs
//! them. `docs/traces.md` describes the methods.

pub mod calls;
mod counts;
mod coverage;
pub mod cycles;
pub mod export;
mod graph;
mod instruction;
pub mod pack;
mod profile;
mod program;
pub mod report;
pub mod signatures;
mod stacks;
mod start;
mod trace;

pub use trace::Trace;

/// `part` as a share of `whole`, which may be nothing.
fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}

/// The configuration of every property test: seeded, so that a failure repeats.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Sequences with repeats inside repeats, as programs give them.
#[cfg(test)]
fn repetitive(alphabet: u32) -> impl proptest::strategy::Strategy<Value = Vec<u32>> {
    use proptest::collection::vec;
    use proptest::strategy::Strategy;
    vec(0..alphabet, 0..12).prop_recursive(3, 64, 5, |inner| {
        let repeated = (inner, 1..4usize).prop_map(|(part, count)| part.repeat(count));
        vec(repeated, 1..5).prop_map(|parts| parts.concat())
    })
}
