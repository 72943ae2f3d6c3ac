//! `thumbback record`.

use std::process::ExitCode;

use anyhow::Result;
use thumbback_recorder::Machine;

use crate::running::{self, JudgeFlags, RunFlags, Summary, User, WatchedFlags};

#[derive(clap::Args)]
pub struct Record {
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    watched: WatchedFlags,
    #[command(flatten)]
    judged: JudgeFlags,
}

impl Record {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        self.watched.apply(&mut options);
        let destination = self.flags.destination()?;
        let judge = self.judged.judge(&destination)?;
        let stop = running::stop_flag()?;
        let console = self.flags.console(&setup, &destination)?;
        let mut machine = Machine::new(setup.clone(), options, console)?;
        let mut user = User::new(Summary::new(&self.flags, &setup, &symbols), stop);
        let (output, written) = destination.create(self.flags.ring)?;
        if let (Some(path), Some(_)) = (&written.path, self.flags.ring) {
            user.save_on_signal(path.clone())?;
        }
        let outcome = machine.record(Some(output), &mut user);
        user.conclude(outcome, &written, &judge)
    }
}
