//! Why a recording cannot be read.

/// A fault in a recording. The messages follow the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The host could not read the file.
    #[error("cannot read it: {0}; check the path, or make one with `thumbback record`")]
    Unreadable(std::io::Error),
    /// The file does not start as a recording does.
    #[error("not a thumbback recording; make one with `thumbback record FIRMWARE`")]
    NotARecording,
    /// The file uses a later format version.
    #[error("the recording has format version {0}; upgrade thumbback to open it")]
    NewerVersion(u32),
    /// The file holds a required chunk of an unknown kind.
    #[error("the recording holds a chunk of the unknown kind {0:?}; upgrade thumbback to open it")]
    UnknownChunk(String),
    /// The file ends before its first segment does.
    #[error("the recording was cut off before anything whole was written; record it again")]
    NothingWhole,
    /// A chunk fails its checksum, or makes no sense.
    #[error(
        "the recording is damaged at byte {offset} ({cause}); copy it again, or see what `thumbback verify` finds"
    )]
    Damaged {
        /// Where the chunk starts.
        offset: u64,
        /// What is wrong with it.
        cause: &'static str,
    },
}

impl From<std::io::Error> for FormatError {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable(error)
    }
}
