//! `thumbback index`.

use std::fmt;

use anyhow::Result;
use thumbback_formats::ExactIndex;

use crate::arguments::Recording;
use crate::output::{self, Format, Sink};

#[derive(clap::Args)]
pub struct Index {
    #[command(flatten)]
    recording: Recording,
    #[command(flatten)]
    format: Format,
}

#[derive(serde::Serialize)]
struct Indexed {
    path: String,
    segments: usize,
    replayed: usize,
}

impl fmt::Display for Indexed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} covers all {} segments, of which {} were new to it",
            self.path, self.segments, self.replayed
        )
    }
}

impl Index {
    pub fn run(mut self) -> Result<()> {
        let run = self.recording.open()?;
        let bar = output::progress("indexing", run.last() - run.first());
        let replayed = run.build_index(&|steps| bar.inc(steps))?;
        drop(bar);
        let path = ExactIndex::path(run.path()).display().to_string();
        self.format.one(&Indexed { path, segments: run.segment_count(), replayed })
    }
}
