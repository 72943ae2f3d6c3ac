//! What the commands that run firmware share: `record`, `debug` and `hunt`.

mod channel_files;
mod destination;
mod flags;
mod guesses;
mod judge;
mod junit;
mod live;
mod log_notes;
mod saved_board;
mod summary;
mod terminal;

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};
pub use destination::{Destination, Written};
pub use flags::RunFlags;
use flags::Switch;
pub use judge::{Judge, JudgeFlags, Judgement};
pub use live::Recorder;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1};
pub use summary::Summary;
pub use terminal::RawTerminal;
use thumbback_formats::{EndReason, Step};
use thumbback_recorder::{Observer, Outcome, RealTime, Resets, Stuck};

use crate::output::note;

/// The flags of a run that a person or a script watches.
#[derive(clap::Args)]
pub struct WatchedFlags {
    /// Vary the timing of interrupts, input and cores, the same way for the same seed
    #[arg(long, value_name = "SEED", value_parser = crate::arguments::steps)]
    pub chaos: Option<u64>,
    /// Keep firmware time to the clock [default: on a terminal, once the firmware listens]
    #[arg(long, ignore_case = true)]
    real_time: Option<Switch>,
}

impl WatchedFlags {
    pub fn apply(&self, options: &mut thumbback_recorder::Options) {
        self.apply_for(io::stdin().is_terminal(), options);
    }

    /// `is_typed` says whether a person types the input.
    pub fn apply_for(&self, is_typed: bool, options: &mut thumbback_recorder::Options) {
        options.chaos = self.chaos.map(thumbback_recorder::Chaos::Seed).unwrap_or_default();
        options.real_time = match self.real_time {
            Some(Switch::On) => RealTime::On,
            None if is_typed => RealTime::OnceListening,
            _ => RealTime::Off,
        };
    }
}

/// A flag that Ctrl-C sets, as do the signals that a shell or a job scheduler sends.
pub fn stop_flag() -> io::Result<Arc<AtomicBool>> {
    let stop = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    Ok(stop)
}

/// The person or script that waits for a run.
pub struct User<'a> {
    stop: Arc<AtomicBool>,
    wants_copy: Arc<AtomicBool>,
    /// The path of a ring, and that of its latest copy.
    ring: Option<(PathBuf, PathBuf)>,
    terminal: Option<RawTerminal>,
    summary: Summary<'a>,
}

impl<'a> User<'a> {
    pub fn new(summary: Summary<'a>, stop: Arc<AtomicBool>) -> Self {
        Self { stop, wants_copy: Arc::default(), ring: None, terminal: None, summary }
    }

    /// Makes SIGUSR1 save the ring at `path`.
    pub fn save_on_signal(&mut self, path: PathBuf) -> io::Result<()> {
        self.ring = Some((path, PathBuf::new()));
        signal_hook::flag::register(SIGUSR1, self.wants_copy.clone()).map(drop)
    }

    /// Prints the summary, and gives the exit status.
    pub fn conclude(
        mut self,
        outcome: io::Result<Outcome>,
        written: &Written,
        judge: &Judge,
    ) -> Result<ExitCode> {
        self.terminal = None;
        let outcome = outcome.map_err(|error| written.failure(&error))?;
        let judgement = judge.look(&outcome, written.path.as_deref())?;
        self.summary.print(&outcome, written.path.as_deref(), &judgement);
        judge.write_junit(
            "record",
            self.summary.firmware(),
            Some((&outcome.reason, &judgement)),
        )?;
        self.summary.save_board(&outcome)?;
        if let Some(error) =
            outcome.channels.error.filter(|error| error.kind() != io::ErrorKind::BrokenPipe)
        {
            bail!(error);
        }
        match (outcome.failure, outcome.console_error) {
            (Some(failure), _) => bail!(failure),
            (_, Some(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
                bail!("cannot write the console's output: {error}")
            }
            // A status has eight bits, and a failure must not wrap round to success.
            _ => Ok(match outcome.reason.code() {
                0 if !judgement.findings.is_empty() => {
                    ExitCode::from(EndReason::CRASH_STATUS as u8)
                }
                status if status != 0 && status as u8 == 0 => ExitCode::FAILURE,
                status => ExitCode::from(status as u8),
            }),
        }
    }
}

impl Observer for User<'_> {
    fn goes_on(&mut self, _step: Step) -> bool {
        !self.stop.load(Ordering::Relaxed)
    }

    fn listens(&mut self) {
        self.terminal = RawTerminal::enter();
    }

    fn seems_stuck(&mut self, stuck: &Stuck) {
        self.summary.explain(stuck);
    }

    fn keeps_resetting(&mut self, resets: Resets) {
        self.summary.explain_resets(resets);
    }

    fn wants_copy(&mut self) -> Option<File> {
        let (ring, copy) =
            self.ring.as_mut().filter(|_| self.wants_copy.swap(false, Ordering::Relaxed))?;
        let mut stem = ring.with_extension("").into_os_string();
        stem.push("-saved");
        let (file, path) = destination::create_after(&stem, |path| File::create_new(path))
            .inspect_err(|error| note(&format!("warning: {error}")))
            .ok()?;
        *copy = path;
        Some(file)
    }

    fn has_copy(&mut self, outcome: io::Result<()>, step: Step) {
        let path =
            self.ring.as_ref().map(|(_, copy)| copy.display().to_string()).unwrap_or_default();
        note(&match outcome {
            Ok(()) => format!("saved the ring up to step {step} to {path}"),
            Err(error) => {
                format!("warning: {path}: cannot save the ring: {error}; the run goes on")
            }
        });
    }
}
