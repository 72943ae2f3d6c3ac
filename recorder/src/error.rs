//! What is wrong with a file that the user gave.

use std::fmt::Display;

/// One line: the file, the cause and the next step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

impl InputError {
    /// `place` is a file, perhaps with a line.
    pub(crate) fn new(place: impl Display, cause_and_cure: impl Display) -> Self {
        Self(format!("{place}: {cause_and_cure}"))
    }
}
