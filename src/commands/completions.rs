//! `thumbback completions`.

use std::io::{self, Write};

use anyhow::{Context, Result};
use clap::CommandFactory;

use super::CommandLine;
use crate::output::CANNOT_WRITE;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut CommandLine::command(), "thumbback", &mut script);
        io::stdout().write_all(&script).context(CANNOT_WRITE)
    }
}
