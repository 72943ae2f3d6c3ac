//! The flags that say what to run, and until when.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use thumbback_recorder::{Options, Setup, Sources};
use thumbback_symbols::Symbols;

use crate::arguments::{nanoseconds, some_steps, some_text, steps};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FailOn {
    Idle,
    Limit,
}

#[derive(clap::Args)]
pub struct RunFlags {
    /// The firmware's ELF file
    pub firmware: PathBuf,
    /// A built-in board, or a board file [default: inferred from the firmware]
    #[arg(long, value_name = "NAME|FILE.toml")]
    board: Option<String>,
    /// Let semihosting reach the files under this folder
    #[arg(long, value_name = "FOLDER")]
    files: Option<PathBuf>,
    /// The firmware time that a step takes [default: one clock cycle]
    #[arg(long, value_name = "TIME", value_parser = nanoseconds)]
    step_time: Option<u64>,
    /// The steps between stored key frames [default: by the cost of replay]
    #[arg(long, value_name = "N", value_parser = some_steps)]
    key_frame_every: Option<u64>,

    /// Stop at this step
    #[arg(long, value_name = "N", value_parser = steps, help_heading = "Limits")]
    max_steps: Option<u64>,
    /// Stop at this firmware time
    #[arg(long, value_name = "TIME", value_parser = nanoseconds, help_heading = "Limits")]
    max_time: Option<u64>,
    /// Stop when the console shows this text
    #[arg(long, value_name = "TEXT", value_parser = some_text, allow_hyphen_values = true, help_heading = "Limits")]
    until_output: Vec<String>,

    /// Count reaching this function as a crash, as the usual panic, assert and abort functions are
    #[arg(long, value_name = "SYMBOL", help_heading = "Failures")]
    fail_at: Vec<String>,
    /// Count this text on the console as a crash
    #[arg(long, value_name = "TEXT", value_parser = some_text, allow_hyphen_values = true, help_heading = "Failures")]
    fail_on_output: Vec<String>,
    /// Count going idle, or reaching --max-steps or --max-time, as a crash
    #[arg(
        long,
        value_name = "END",
        value_delimiter = ',',
        ignore_case = true,
        help_heading = "Failures"
    )]
    fail_on: Vec<FailOn>,
    /// Do not count the usual panic, assert and abort functions as crashes
    #[arg(long, help_heading = "Failures")]
    no_default_failures: bool,
}

impl RunFlags {
    pub fn load(&self) -> Result<(Arc<Setup>, Options, Symbols)> {
        let setup =
            Setup::load(&Sources { image: self.firmware.clone(), board: self.board.clone() })?;
        let symbols = Symbols::new(setup.firmware.clone());
        let mut options = Options::default();
        options.max_steps = self.max_steps;
        options.max_time = self.max_time;
        options.until_output.clone_from(&self.until_output);
        options.fail_on_output.clone_from(&self.fail_on_output);
        options.fail_on_idle = self.fail_on.contains(&FailOn::Idle);
        options.fail_on_limit = self.fail_on.contains(&FailOn::Limit);
        options.key_frame_every = self.key_frame_every;
        options.step_time = self.step_time;
        options.files.clone_from(&self.files);
        for name in &self.fail_at {
            options
                .fail_at(&symbols, name)
                .with_context(|| format!("{}: --fail-at", self.firmware.display()))?;
        }
        if !self.no_default_failures {
            options.fail_at_usual_symbols(&symbols);
        }
        Ok((Arc::new(setup), options, symbols))
    }
}
