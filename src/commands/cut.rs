//! `thumbback cut`.

use std::io::BufWriter;
use std::path::PathBuf;

use anyhow::Result;
use indicatif::DecimalBytes;
use thumbback_replayer::internal::Run;

use crate::arguments::{self, CONVENTIONS, Recording, When};
use crate::output;
use crate::saving::{self, Saved};

#[derive(clap::Args)]
#[command(after_help = CONVENTIONS)]
pub struct Cut {
    #[command(flatten)]
    recording: Recording,
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
    /// The new recording, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
}

impl Cut {
    pub fn run(self) -> Result<()> {
        self.recording.answer(|run| self.cut(run))
    }

    fn cut(&self, run: &Run) -> Result<()> {
        let (from, to) = arguments::range(self.from, self.to, run)?;
        let may_replace = thumbback_formats::is_recording(&self.output)
            && !saving::is_same_file(&self.output, run.path());
        let mut saved = Saved::create(&self.output, may_replace)?;
        let size = run.cut((from, to), BufWriter::new(saved.file()))?;
        let size = saved.finish(size)?;
        output::note(&format!(
            "kept steps {from} to {to} in {}, {}",
            self.output.display(),
            DecimalBytes(size)
        ));
        Ok(())
    }
}
