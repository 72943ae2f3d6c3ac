//! Values that remember the line of the file that gave them.

use crate::InputError;

/// A value, and the file and line that gave it.
#[derive(Clone, Debug)]
pub struct Located<T> {
    /// The value.
    pub value: T,
    place: String,
}

impl<T> Located<T> {
    pub(crate) fn new(value: T, place: String) -> Self {
        Self { value, place }
    }

    /// Another value from the same line.
    pub(crate) fn with<U>(&self, value: U) -> Located<U> {
        Located { value, place: self.place.clone() }
    }

    /// An error that names the value's file and line.
    pub fn error(&self, cause_and_cure: impl std::fmt::Display) -> InputError {
        InputError::invalid(&self.place, cause_and_cure)
    }

    /// The file and line.
    pub fn place(&self) -> &str {
        &self.place
    }
}
