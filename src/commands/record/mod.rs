//! `thumbback record`.

mod destination;
mod flags;
mod summary;
mod terminal;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow, bail};
use destination::Destination;
use flags::RunFlags;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use summary::Summary;
use terminal::RawTerminal;
use thumbback_formats::Step;
use thumbback_recorder::{Console, Input, Machine, Observer, RealTime, Stuck};

#[derive(clap::Args)]
pub struct Record {
    #[command(flatten)]
    flags: RunFlags,
    /// The recording, or - for standard output [default: the firmware's name, with .tbk]
    #[arg(short, long, value_name = "RUN")]
    output: Option<PathBuf>,
    /// Keep firmware time to the clock [default: on a terminal, once the firmware listens]
    #[arg(long, ignore_case = true)]
    real_time: Option<Switch>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Switch {
    On,
    Off,
}

/// The person or script that waits for a run.
struct User<'a> {
    /// Set by Ctrl-C, and by the signals that a shell or a job scheduler sends.
    stop: Arc<AtomicBool>,
    terminal: Option<RawTerminal>,
    summary: Summary<'a>,
}

impl Observer for User<'_> {
    fn goes_on(&mut self, _step: Step) -> bool {
        !self.stop.load(Ordering::Relaxed)
    }

    fn listens(&mut self) {
        self.terminal = RawTerminal::enter();
    }

    fn seems_stuck(&mut self, stuck: Stuck) {
        self.summary.explain(stuck);
    }
}

impl Record {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        options.real_time = match self.real_time {
            Some(Switch::On) => RealTime::On,
            None if io::stdin().is_terminal() => RealTime::OnceListening,
            _ => RealTime::Off,
        };
        let destination =
            Destination::choose(self.output, &self.flags.firmware[self.flags.firmware.len() - 1]);
        let console = Console::new(Input::Stream(Box::new(io::stdin())), destination.console());
        let machine = Machine::new(setup.clone(), options, console)?;
        let mut user = User {
            stop: Arc::default(),
            terminal: None,
            summary: Summary::new(&self.flags, &setup, &symbols),
        };
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, user.stop.clone())?;
        }
        let (file, path) = destination.create()?;
        let name =
            path.as_ref().map_or("standard output".into(), |path| path.display().to_string());
        // As text, since a closed pipe is a failure here.
        let outcome = machine.record(file, &mut user).map_err(|error| {
            anyhow!(
                "{name}: the recording stops short: {error}; what was written before still opens"
            )
        })?;
        user.terminal = None;
        user.summary.print(&outcome, path.as_deref());
        if let Some(failure) = outcome.failure {
            bail!(failure);
        }
        match outcome.console_error {
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                bail!("cannot write the console's output: {error}")
            }
            _ => Ok(exit_code(outcome.reason.code())),
        }
    }
}

/// A status has eight bits, and a failure must not wrap round to success.
pub fn exit_code(status: i32) -> ExitCode {
    ExitCode::from(if status != 0 && status as u8 == 0 { 1 } else { status as u8 })
}
