//! Failures, and which of them a run's end is blamed on.

use thumbback_formats::{Address, Code, Crash, CrashKind, EndReason};

use crate::GRACE_STEPS;
use crate::machine::state::idle::Probe;
use crate::machine::state::machine::{Ending, Machine, PendingFailure, Progress};

impl Machine {
    pub(crate) fn watchdog_is_running(&self) -> bool {
        self.world.devices.all.iter().any(|device| device.will_reset())
    }

    /// The core stands at a symbol that counts as a failure.
    pub(crate) fn reach_failure(&mut self) -> Progress {
        let pc = self.cpu.registers().pc;
        let Some(failure) =
            self.options.failures.iter().find(|failure| failure.address == pc).cloned()
        else {
            return Ok(());
        };
        self.note_failure(CrashKind::Symbol(failure.name.clone()), None);
        if failure.reports { Ok(()) } else { Err(self.crash(CrashKind::Symbol(failure.name))) }
    }

    pub(crate) fn note_failure(&mut self, kind: CrashKind, handler: Option<u16>) {
        let step = self.cpu.step();
        if self.failure.is_none() {
            let is_panic =
                matches!(&kind, CrashKind::Symbol(name) if name.ends_with("rust_begin_unwind"));
            self.failure = Some(PendingFailure {
                panic_place: is_panic.then(|| self.read_panic_place()).flatten(),
                crash: self.crash_here(kind),
                handler,
                deadline: step + GRACE_STEPS,
            });
            self.idle = Probe::new(step);
        }
    }

    pub(crate) fn crash(&mut self, kind: CrashKind) -> Ending {
        EndReason::Crash(self.crash_here(kind)).into()
    }

    fn crash_here(&mut self, kind: CrashKind) -> Crash {
        let pc = self.cpu.registers().pc;
        let code = |address: Address| Code {
            address,
            bytes: (address..=Address::MAX).take(4).map_while(|at| self.cpu.peek(at)).collect(),
        };
        Crash {
            step: self.cpu.step(),
            core: self.cpu.running() as u8,
            kind,
            at: code(pc),
            from: self.cpu.last_instruction().map(code),
        }
    }

    /// Blames the end of a run on the earlier failure that it follows from, if there is one.
    pub(crate) fn judge(&mut self, reason: EndReason) -> EndReason {
        match (&self.failure, &reason) {
            (_, EndReason::Crash(Crash { kind: CrashKind::Fault(fault), .. }))
                if fault.exception.is_none() =>
            {
                reason
            }
            (Some(failure), EndReason::Crash(_) | EndReason::Idle) => {
                EndReason::Crash(failure.crash.clone())
            }
            (Some(failure), EndReason::Exit(_)) if failure.handler.is_none() => {
                EndReason::Crash(failure.crash.clone())
            }
            (_, EndReason::Idle) if self.options.fail_on_idle => {
                EndReason::Crash(self.crash_here(CrashKind::Idle))
            }
            _ => reason,
        }
    }
}
