//! Why a question has no answer.

use std::fmt::Display;

use thumbback_cpu::EngineError;
use thumbback_formats::FormatError;

/// A failure. It prints as one line that names the cause and the next step.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What kind of failure an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The host could not read or write a file.
    Io,
    /// The file is no recording, or a part of it is damaged.
    Damaged,
    /// The recording needs a later release of thumbback.
    NewerFormat,
    /// A replay departed from the recording.
    Diverged,
    /// A time, core or length lies outside what the recording holds.
    OutOfRange,
    /// A name or a time does not parse, or names nothing in the firmware.
    UnknownName,
    /// The question is valid, but the run holds no answer to it.
    NoAnswer,
    /// The emulator or a live recorder failed.
    Emulator,
}

impl Error {
    /// The kind of failure, for a caller that handles some kinds and reports the others.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// The result of a question.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error of `kind`.
pub fn error(kind: ErrorKind, message: impl Display) -> Error {
    Error { kind, message: message.to_string() }
}

/// Fails with an error of `kind`.
pub fn fail<T>(kind: ErrorKind, message: impl Display) -> Result<T> {
    Err(error(kind, message))
}

/// The error for a failure of the emulator.
pub fn emulator_error(cause: EngineError) -> Error {
    error(ErrorKind::Emulator, cause)
}

/// The error for a fault in a recording's file. `place` names the file, or a part of it.
pub(crate) fn format_error(place: impl Display, cause: FormatError) -> Error {
    let kind = match cause {
        FormatError::Unreadable(_) => ErrorKind::Io,
        FormatError::NewerVersion(_) | FormatError::UnknownChunk(_) => ErrorKind::NewerFormat,
        _ => ErrorKind::Damaged,
    };
    error(kind, format!("{place}: {cause}"))
}
