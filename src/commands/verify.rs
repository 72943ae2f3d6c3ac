//! `thumbback verify`.

use std::fmt;

use anyhow::Result;
use thumbback_formats::Step;
use thumbback_replayer::internal::Run;

use crate::arguments::Recording;
use crate::caveats::Marking;
use crate::output::{self, Format, Sink};

#[derive(clap::Args)]
pub struct Verify {
    #[command(flatten)]
    recording: Recording,
    #[command(flatten)]
    format: Format,
}

#[derive(serde::Serialize)]
struct Verified {
    ok: bool,
    segments: usize,
    /// The ranges of steps that replay as they were recorded.
    good: Vec<Range>,
}

#[derive(serde::Serialize)]
struct Range {
    first: Step,
    last: Step,
}

impl fmt::Display for Verified {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranges: Vec<_> = self
            .good
            .iter()
            .map(|range| format!("steps {} to {}", range.first, range.last))
            .collect();
        match (self.ok, ranges.join(", ")) {
            (true, ranges) => {
                write!(f, "ok: {ranges} replay as recorded, in {} segments", self.segments)
            }
            (false, ranges) if ranges.is_empty() => f.write_str("good: nothing"),
            (false, ranges) => write!(f, "good: {ranges}"),
        }
    }
}

impl Verify {
    pub fn run(self) -> Result<()> {
        self.recording.answer(|run| self.verify(run))
    }

    fn verify(&self, run: &Run) -> Result<()> {
        let bar = output::progress("verifying", run.last() - run.first());
        let outcomes = run.verify(&|steps| bar.inc(steps));
        drop(bar);
        let mut good: Vec<Range> = Vec::new();
        for (entry, _) in
            run.reader().segments().iter().zip(&outcomes).filter(|(_, outcome)| outcome.is_ok())
        {
            match good.last_mut() {
                Some(range) if range.last == entry.facts.first => range.last = entry.facts.last,
                _ => good.push(Range { first: entry.facts.first, last: entry.facts.last }),
            }
        }
        let outcome =
            outcomes.into_iter().collect::<Result<(), _>>().and_then(|()| run.check_bytes());
        Marking::new(self.format, run).one(&Verified {
            ok: outcome.is_ok(),
            segments: run.segment_count(),
            good,
        })?;
        Ok(outcome?)
    }
}
