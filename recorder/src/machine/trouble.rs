//! Failures, and which of them a run's end is blamed on.

use thumbback_formats::{Address, Code, Crash, CrashKind, EndReason, Step};

use super::{Ending, Flow, GRACE_STEPS, Machine, idle};

/// A failure that ends the run, unless the firmware recovers from it in time.
pub(super) struct Trouble {
    pub(super) crash: Crash,
    /// The fault handler whose return would clear it.
    pub(super) handler: Option<u16>,
    pub(super) deadline: Step,
}

impl Machine {
    pub(super) fn watchdog_is_running(&self) -> bool {
        self.world.devices.all.iter().any(|device| device.model.will_reset())
    }

    /// The core stands at a symbol that counts as a failure.
    pub(super) fn reach_failure(&mut self) -> Flow {
        let pc = self.cpu.registers().pc;
        let Some(failure) =
            self.options.failures.iter().find(|failure| failure.address == pc).cloned()
        else {
            return Ok(());
        };
        self.note_trouble(CrashKind::Symbol(failure.name.clone()), None);
        if failure.reports { Ok(()) } else { Err(self.crash(CrashKind::Symbol(failure.name))) }
    }

    pub(super) fn note_trouble(&mut self, kind: CrashKind, handler: Option<u16>) {
        let step = self.cpu.step();
        if self.trouble.is_none() {
            self.trouble = Some(Trouble {
                crash: self.crash_here(kind),
                handler,
                deadline: step + GRACE_STEPS,
            });
            self.idle = idle::Probe::new(step);
        }
    }

    pub(super) fn crash(&mut self, kind: CrashKind) -> Ending {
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
    pub(super) fn judge(&mut self, reason: EndReason) -> EndReason {
        match (&self.trouble, &reason) {
            (_, EndReason::Crash(Crash { kind: CrashKind::Fault(fault), .. }))
                if fault.exception.is_none() =>
            {
                reason
            }
            (Some(trouble), EndReason::Crash(_) | EndReason::Idle) => {
                EndReason::Crash(trouble.crash.clone())
            }
            (Some(trouble), EndReason::Exit(_)) if trouble.handler.is_none() => {
                EndReason::Crash(trouble.crash.clone())
            }
            (_, EndReason::Idle) if self.options.fail_on_idle => {
                EndReason::Crash(self.crash_here(CrashKind::Idle))
            }
            _ => reason,
        }
    }
}
