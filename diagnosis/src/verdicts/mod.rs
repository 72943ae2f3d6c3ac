//! Findings and verdicts, from the checkers' reports and the chain behind a failure.

pub(crate) mod diagnose;
mod findings;
mod hang;
mod suspect;
pub(crate) mod verdict;
