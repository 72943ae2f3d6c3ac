//! What is wrong with a file or a name that the user gave.

use std::fmt::Display;

/// A bad input. It prints as one line: the file, the cause and the next step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause_and_cure}")]
pub struct InputError {
    /// What kind of fault it is.
    pub kind: InputErrorKind,
    place: String,
    cause_and_cure: String,
}

/// A kind of bad input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputErrorKind {
    /// The host cannot read the file.
    Unreadable,
    /// A file or a flag breaks the rules of its format.
    Invalid,
    /// A name stands for no board, chip or peripheral.
    UnknownName,
    /// The firmware and the chip do not fit each other.
    Mismatch,
    /// The firmware or the chip needs something that thumbback lacks.
    Unsupported,
}

impl InputError {
    /// An error of `kind`. `place` is a file, perhaps with a line, or a flag.
    pub fn new(kind: InputErrorKind, place: impl Display, cause_and_cure: impl Display) -> Self {
        Self { kind, place: place.to_string(), cause_and_cure: cause_and_cure.to_string() }
    }

    /// An error of the kind [`InputErrorKind::Invalid`].
    pub fn invalid(place: impl Display, cause_and_cure: impl Display) -> Self {
        Self::new(InputErrorKind::Invalid, place, cause_and_cure)
    }
}
