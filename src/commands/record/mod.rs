//! `thumbback record`.

mod destination;
mod flags;
mod summary;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow, bail};
use destination::Destination;
use flags::RunFlags;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use thumbback_formats::Step;
use thumbback_recorder::{Console, Input, Machine, Observer};

#[derive(clap::Args)]
pub struct Record {
    #[command(flatten)]
    flags: RunFlags,
    /// The recording, or - for standard output [default: the firmware's name, with .tbk]
    #[arg(short, long, value_name = "RUN")]
    output: Option<PathBuf>,
}

/// Ends the run on Ctrl-C, and on the signals that a shell or a job scheduler sends.
struct Signals {
    stop: Arc<AtomicBool>,
}

impl Signals {
    fn catch() -> io::Result<Self> {
        let stop = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, stop.clone())?;
        }
        Ok(Self { stop })
    }
}

impl Observer for Signals {
    fn goes_on(&mut self, _step: Step) -> bool {
        !self.stop.load(Ordering::Relaxed)
    }
}

impl Record {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, options, symbols) = self.flags.load()?;
        let destination = Destination::choose(self.output, &self.flags.firmware);
        let console = Console::new(Input::Stream(Box::new(io::stdin())), destination.console());
        let machine = Machine::new(setup.clone(), options, console)?;
        let mut signals = Signals::catch()?;
        let (file, path) = destination.create()?;
        let name =
            path.as_ref().map_or("standard output".into(), |path| path.display().to_string());
        // As text, since a closed pipe is a failure here.
        let outcome = machine.record(file, &mut signals).map_err(|error| {
            anyhow!(
                "{name}: the recording stops short: {error}; what was written before still opens"
            )
        })?;
        summary::print(&outcome, &setup, &symbols, path.as_deref());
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
