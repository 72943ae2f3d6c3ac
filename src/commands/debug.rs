//! `thumbback debug`: a recorder that a GDB server drives.

use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Result;
use thumbback_debugger::Continuation;
use thumbback_gdb_server::Server;
use thumbback_recorder::Machine;
use thumbback_replayer::internal::Run;

use super::serve::{self, Listening};
use crate::output;
use crate::running::{self, Recorder, RunFlags, Summary, User, WatchedFlags};

#[derive(clap::Args)]
pub struct Debug {
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    watched: WatchedFlags,
    #[command(flatten)]
    listening: Listening,
}

impl Debug {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        self.watched.apply(&mut options);
        let (destination, stop) = (self.flags.destination()?, running::stop_flag()?);
        let console = self.flags.console(&setup, &destination)?;
        let (machine, listener) =
            (Machine::new(setup.clone(), options, console)?, self.listening.bind()?);
        let advice = "go backwards, or `monitor reset`";
        let recorder =
            Recorder::start(machine, destination, self.flags.ring, stop.clone(), advice)?;
        let server = Server {
            run: Run::open(&recorder.written.path.clone().unwrap_or_default())?,
            start: 0,
            report: output::note,
            future: Continuation::Live(recorder.clone()),
            leader: Default::default(),
        };
        serve::announce(&listener)?;
        std::thread::spawn(move || server.listen(&listener));
        while !stop.load(Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(20));
        }
        User::new(Summary::new(&self.flags, &setup, &symbols), stop).conclude(
            recorder.finish(),
            &recorder.written,
            &Default::default(),
        )
    }
}
