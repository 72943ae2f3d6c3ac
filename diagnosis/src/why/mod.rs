//! Following a value, or the value and the decisions behind a failure, back to their source.

mod control;
mod crash;
mod decisions;
pub(crate) mod explanation;
pub(crate) mod follow;
mod overruns;
mod writers;
