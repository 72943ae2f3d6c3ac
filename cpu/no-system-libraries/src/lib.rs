//! Stands in for the `pkg-config` crate in the build scripts of Unicorn and zstd, and finds nothing.
//!
//! Unicorn's script links any system copy that it finds, and replay depends on the bundled one.
//! An environment variable would stop it too, but `cargo install --git` sets none of ours.

use std::path::PathBuf;

/// A search for a library.
#[derive(Default)]
pub struct Config;

/// What a search would have found.
pub struct Library {
    /// The folders of its archives.
    pub link_paths: Vec<PathBuf>,
    /// The folders of its headers.
    pub include_paths: Vec<PathBuf>,
}

#[allow(missing_docs, reason = "the calls that the two scripts make")]
impl Config {
    pub fn new() -> Self {
        Self
    }

    pub fn atleast_version(self, _: &str) -> Self {
        self
    }

    pub fn cargo_metadata(self, _: bool) -> Self {
        self
    }

    pub fn statik(self, _: bool) -> Self {
        self
    }

    pub fn probe(self, name: &str) -> Result<Library, String> {
        Err(format!("thumbback links only the bundled {name}"))
    }
}
