//! `thumbback record`.

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use thumbback_recorder::{Console, Input, Machine};

use crate::running::{self, RunFlags, Summary, User, WatchedFlags};

#[derive(clap::Args)]
pub struct Record {
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    watched: WatchedFlags,
}

impl Record {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        self.watched.apply(&mut options);
        let destination = self.flags.destination()?;
        let console = Console::new(Input::Stream(Box::new(io::stdin())), destination.console())
            .with_errors(Box::new(io::stderr()));
        let mut machine = Machine::new(setup.clone(), options, console)?;
        let mut user =
            User::new(Summary::new(&self.flags, &setup, &symbols), running::stop_flag()?);
        let (output, written) = destination.create(self.flags.ring)?;
        if let (Some(path), Some(_)) = (&written.path, self.flags.ring) {
            user.save_on_signal(path.clone())?;
        }
        let outcome = machine.record(Some(output), &mut user);
        user.conclude(outcome, &written)
    }
}
