//! `thumbback debug`: a recorder that a GDB server drives.

use std::io;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;
use thumbback_debugger::{Continuation, Live, PauseReason, StopConditions};
use thumbback_formats::{Address, CoreNumber, EndReason, FpRegisters, Registers, Step};
use thumbback_gdb_server::Server;
use thumbback_recorder::{Machine, Observer, Pause, Stops};
use thumbback_replayer::internal::{Cancel, Run};

use super::serve::{self, Listening};
use crate::output;
use crate::running::{self, RawTerminal, RunFlags, Summary, User, WatchedFlags};

#[derive(clap::Args)]
pub struct Debug {
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    watched: WatchedFlags,
    #[command(flatten)]
    listening: Listening,
}

struct Recorder {
    machine: Mutex<Machine>,
    stop: Arc<AtomicBool>,
    terminal: Mutex<Option<RawTerminal>>,
}

/// The client that waits for a live run.
struct Client<'a>(&'a Recorder, Cancel<'a>);

impl Observer for Client<'_> {
    fn goes_on(&mut self, _step: Step) -> bool {
        !self.0.stop.load(Ordering::Relaxed) && !self.1()
    }

    fn listens(&mut self) {
        *lock(&self.0.terminal) = RawTerminal::enter();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Recorder {
    /// A failure ends the recording, which then says why.
    fn with<T>(&self, work: impl FnOnce(&mut Machine) -> io::Result<T>) -> Result<T, String> {
        work(&mut lock(&self.machine))
            .inspect_err(|_| self.kill())
            .map_err(|error| error.to_string())
    }
}

impl Live for Recorder {
    fn run(
        &self,
        StopConditions { breakpoints, watches, until }: StopConditions,
        cancel: Cancel,
    ) -> Result<PauseReason, String> {
        let stops = Stops { breakpoints, watches, until };
        Ok(
            match self.with(|machine| machine.resume(stops, &mut Client(self, &mut || cancel())))? {
                Pause::Stepped => PauseReason::More,
                Pause::Breakpoint => PauseReason::Breakpoint,
                Pause::Ended(EndReason::Interrupted) => PauseReason::Cancelled,
                Pause::Ended(EndReason::Crash(crash)) => PauseReason::Ended(Some(crash)),
                Pause::Ended(EndReason::Exit(status)) => {
                    output::note(&format!(
                        "the firmware has exited with status {status}; go backwards, or `monitor reset`"
                    ));
                    PauseReason::Ended(None)
                }
                Pause::Ended(reason) => {
                    output::note(&format!("the run has paused: {}", reason.name()));
                    PauseReason::Ended(None)
                }
            },
        )
    }

    fn write_memory(
        &self,
        core: CoreNumber,
        address: Address,
        bytes: &[u8],
    ) -> Result<bool, String> {
        self.with(|machine| machine.write_memory(core, address, bytes))
    }

    fn write_registers(
        &self,
        core: CoreNumber,
        registers: &(Registers, FpRegisters),
    ) -> Result<(), String> {
        self.with(|machine| machine.write_registers(core, registers))
    }

    fn reset(&self) -> Result<(), String> {
        self.with(Machine::reset_by_debugger)
    }

    fn kill(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

impl Debug {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        self.watched.apply(&mut options);
        let (destination, stop) = (self.flags.destination()?, running::stop_flag()?);
        let console = self.flags.console(&setup, &destination)?;
        let (mut machine, listener) =
            (Machine::new(setup.clone(), options, console)?, self.listening.bind()?);
        anyhow::ensure!(
            destination.is_file(),
            "-o: `debug` reads its recording as it writes it; name a file"
        );
        let (output, written) = destination.create(self.flags.ring)?;
        let name = written.path.clone().unwrap_or_default();
        if let Err(error) = machine.start_live(output) {
            // Ending the recording gives the writer's own error.
            return Err(
                written.failure(&machine.finish(EndReason::Interrupted).err().unwrap_or(error))
            );
        }
        let recorder = Arc::new(Recorder {
            machine: Mutex::new(machine),
            stop: stop.clone(),
            terminal: Mutex::default(),
        });
        let future = Continuation::Live(recorder.clone());
        let server = Server {
            run: Run::open(&name)?,
            start: 0,
            report: output::note,
            future,
            leader: Default::default(),
        };
        serve::announce(&listener)?;
        std::thread::spawn(move || server.listen(&listener));
        while !stop.load(Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(20));
        }
        // The lock is kept, so that no client runs the machine again.
        let machine = Box::leak(Box::new(lock(&recorder.machine)));
        let reason = machine.live_end();
        let outcome = machine.finish(reason);
        lock(&recorder.terminal).take();
        User::new(Summary::new(&self.flags, &setup, &symbols), stop).conclude(
            outcome,
            &written,
            &Default::default(),
        )
    }
}
