//! The loop that runs a firmware and records it. `run` has the loop, and each other file one job of it.

mod chaos;
mod exceptions;
mod failures;
mod guess;
mod host;
mod idle;
mod intake;
mod live;
mod outcome;
mod outside;
mod pace;
mod panic;
mod rtt;
mod rtt_search;
mod rtt_watch;
mod run;
mod segments;
mod skip;
mod start;
mod state;
mod timer_guess;
mod turns;

pub use live::{Pause, Stops};
pub use state::machine::Machine;
