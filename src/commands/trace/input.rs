//! The recording or text trace that a method reads.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use thumbback_analysis::Trace;
use thumbback_analysis::pack::is_pack;
use thumbback_formats::Step;
use thumbback_replayer::internal::Run;

use crate::arguments::{self, When};
use crate::caveats::{self, Marked};
use crate::{output, saving};

const PROGRESS_UNITS: u64 = 1000;

#[derive(clap::Args)]
pub struct Input {
    /// A recording, or a text trace: a probe's CSV, QEMU's `-d exec,nochain` log, or one symbol a line
    #[arg(value_name = "INPUT")]
    pub path: PathBuf,
    /// The first time, or in a text trace the number of an instruction [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
    /// The image that a text trace was made with
    #[arg(long, value_name = "ELF")]
    symbols: Option<PathBuf>,
    /// The column of a text trace that has the addresses: its heading, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    column: Option<String>,
}

impl Input {
    /// Gives what `method` makes of the trace, once its progress bar has gone.
    pub fn read<T>(&self, method: impl FnOnce(&Trace) -> Result<T>) -> Result<Marked<T>> {
        if !thumbback_formats::is_recording(&self.path) {
            return Ok(Marked {
                answer: Self::apply(self.open_text()?, method)?,
                is_truncated: false,
            });
        }
        let run = self.open_recording()?;
        let answer = arguments::range(self.from, self.to, &run)
            .and_then(|(from, to)| Self::apply(Trace::of_recording(run.clone(), from..to), method));
        Ok(Marked { answer: caveats::add_to(&run, answer)?, is_truncated: run.is_truncated() })
    }

    fn apply<T>(trace: Trace, method: impl FnOnce(&Trace) -> Result<T>) -> Result<T> {
        let bar = output::progress("reading the trace", PROGRESS_UNITS);
        let trace = trace.with_progress(move |done| {
            let position = (done * PROGRESS_UNITS as f64) as u64;
            // Some methods read the trace more than once.
            if position < bar.position() {
                bar.reset();
            }
            bar.set_position(position);
        });
        let (answer, doubt) = (method(&trace)?, trace.doubt());
        drop(trace);
        doubt.iter().for_each(|doubt| output::note(&format!("warning: {doubt}")));
        Ok(answer)
    }

    fn open_recording(&self) -> Result<Arc<Run>> {
        ensure!(
            self.symbols.is_none() && self.column.is_none(),
            "{}: it is a recording, which has its own image; leave out --symbols and --column",
            self.path.display()
        );
        Ok(Run::open(&self.path)?)
    }

    fn open_text(&self) -> Result<Trace> {
        let name = self.path.display();
        ensure!(
            !is_pack(&self.path),
            "{name}: it is a pack; read it with `thumbback trace unpack`"
        );
        let steps = instructions(self.from, self.to, &self.path)?;
        Trace::of_text(&self.path, self.column.as_deref(), self.symbols.as_deref(), steps)
    }

    pub fn reads(&self, path: &Path) -> bool {
        self.symbols.iter().chain([&self.path]).any(|own| saving::is_same_file(own, path))
    }
}

/// A range in a file that has no clock, and whose end is not known yet.
pub fn instructions(
    from: Option<When>,
    to: Option<When>,
    path: &Path,
) -> Result<std::ops::Range<Step>> {
    let number = |when: When| {
        when.plain_step().with_context(|| {
            format!("{}: it is no recording; give --from and --to as numbers", path.display())
        })
    };
    Ok(number(from.unwrap_or(When::START))?..number(to.unwrap_or(When::END))?)
}
