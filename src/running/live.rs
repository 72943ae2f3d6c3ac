//! A recorder that a debugger drives.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use thumbback_debugger::{Live, PauseReason, StopConditions};
use thumbback_formats::{Address, CoreNumber, EndReason, FpRegisters, Registers, Step};
use thumbback_recorder::{Machine, Observer, Outcome, Pause, Stops};
use thumbback_replayer::internal::{Cancel, lock};

use super::destination::{Destination, Written};
use super::terminal::RawTerminal;
use crate::output::note;

pub struct Recorder {
    machine: Mutex<Machine>,
    stop: Arc<AtomicBool>,
    terminal: Mutex<Option<RawTerminal>>,
    advice_at_exit: &'static str,
    /// The file that it writes.
    pub written: Written,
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

impl Recorder {
    /// Starts the recording of `machine`, halted at reset.
    pub fn start(
        mut machine: Machine,
        destination: Destination,
        ring: Option<u64>,
        stop: Arc<AtomicBool>,
        advice_at_exit: &'static str,
    ) -> Result<Arc<Self>> {
        ensure!(
            destination.is_file(),
            "-o: a debugger reads the recording as it is written; name a file"
        );
        let (output, written) = destination.create(ring)?;
        if let Err(error) = machine.start_live(output) {
            // Ending the recording gives the writer's own error.
            return Err(
                written.failure(&machine.finish(EndReason::Interrupted).err().unwrap_or(error))
            );
        }
        let (machine, terminal) = (Mutex::new(machine), Mutex::default());
        Ok(Arc::new(Self { machine, stop, terminal, advice_at_exit, written }))
    }

    /// Ends the recording. The machine stays locked, so that no client runs it again.
    pub fn finish(&self) -> io::Result<Outcome> {
        let machine = Box::leak(Box::new(lock(&self.machine)));
        let reason = machine.live_end();
        let outcome = machine.finish(reason);
        lock(&self.terminal).take();
        outcome
    }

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
                    note(&format!(
                        "the firmware has exited with status {status}; {}",
                        self.advice_at_exit
                    ));
                    PauseReason::Ended(None)
                }
                Pause::Ended(reason) => {
                    note(&format!("the run has paused: {}", reason.name()));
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
