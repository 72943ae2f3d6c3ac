//! `thumbback index`.

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use thumbback_formats::ExactIndex;
use thumbback_replayer::internal::Run;
use thumbback_rtos::Tasks;

use crate::arguments::Recording;
use crate::caveats::Marking;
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
    pub fn run(self) -> Result<()> {
        self.recording.answer(|run| self.index(run))
    }

    fn index(&self, run: &Arc<Run>) -> Result<()> {
        let bar = output::progress("indexing", run.last() - run.first());
        let replayed = run.build_index(&|steps| bar.inc(steps))?;
        drop(bar);
        let bar = output::progress("finding tasks", run.last() - run.first());
        Tasks::index(run, &|steps| bar.inc(steps));
        drop(bar);
        let path = ExactIndex::path(run.path()).display().to_string();
        Marking::new(self.format, run).one(&Indexed {
            path,
            segments: run.segment_count(),
            replayed,
        })
    }
}
