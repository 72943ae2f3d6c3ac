//! Why a question has no answer.

/// A failure, as one line that names the cause and the next step.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) fn fail<T>(message: impl Into<String>) -> Result<T> {
    Err(Error(message.into()))
}

pub(crate) fn from_display(error: impl std::fmt::Display) -> Error {
    Error(error.to_string())
}
