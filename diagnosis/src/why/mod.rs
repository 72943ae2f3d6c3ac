//! `why`: following a value, or the value behind a crash, back to its source.

mod crash;
pub(crate) mod explanation;
mod follow;
mod overruns;
mod writers;
