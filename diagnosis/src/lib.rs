//! What went wrong in a recording. Internal to thumbback.
//!
//! An [`Explanation`] follows a value back to its source. [`find_races`] finds the accesses from
//! different cores that nothing orders.

mod races;
mod why;

pub use races::{Order, Pair, find_races};
pub use why::explanation::{Explanation, Link};
