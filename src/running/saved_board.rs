//! `--save-board`. The file is replaced only while it is as thumbback wrote it, so no correction is lost.

use std::path::{Path, PathBuf};

use anyhow::Result;
use thumbback_recorder::{Outcome, Setup};

use crate::saving::{Saved, is_same_file};

const HEADING: &str =
    "# What thumbback inferred and guessed. Correct it, and name it with --board. Checksum:";

/// A board file that is yet to be written.
pub struct SavedBoard {
    path: PathBuf,
    /// Its present text, if it is also the run's own board file. The guesses are added to that.
    own_text: Option<String>,
}

fn heading(body: &str) -> String {
    format!("{HEADING} {:08x}", crc32fast::hash(body.as_bytes()))
}

impl SavedBoard {
    /// Fails now if the file could not be written later.
    pub fn new(path: &Path, board: Option<&str>) -> Result<Self> {
        let own = board.filter(|board| is_same_file(path, board.as_ref()));
        let saved =
            Self { path: path.into(), own_text: own.map(thumbback_chips::board_text).transpose()? };
        saved.open().map(|_| saved)
    }

    fn open(&self) -> Result<Saved> {
        let text = self
            .path
            .is_file()
            .then(|| std::fs::read_to_string(&self.path).ok())
            .flatten()
            .unwrap_or_default();
        let is_untouched =
            text.split_once('\n').is_some_and(|(first, body)| first == heading(body));
        Saved::create_text(&self.path, is_untouched || self.own_text.is_some())
    }

    pub fn write(&self, setup: &Setup, outcome: &Outcome, skips: &[String]) -> Result<()> {
        let body = setup.board_file(outcome, skips, self.own_text.as_deref());
        let text =
            if self.own_text.is_some() { body } else { format!("{}\n{body}", heading(&body)) };
        let mut saved = self.open()?;
        let written = saved.file().write_all(text.as_bytes());
        saved.finish(written)
    }
}
