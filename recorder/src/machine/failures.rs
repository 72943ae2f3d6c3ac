//! Failures, and which of them a run's end is blamed on.

use thumbback_cpu::Branch;
use thumbback_formats::{Address, Code, Crash, CrashKind, EndReason, Entry, Registers, exception};

use crate::GRACE_STEPS;
use crate::machine::state::idle::Probe;
use crate::machine::state::machine::{Ending, Machine, PendingFailure, Progress};

impl Machine {
    pub(crate) fn watchdog_is_running(&self) -> bool {
        self.world.devices.all.iter().any(|device| device.will_reset())
    }

    /// The core stands at a symbol that counts as a failure.
    pub(crate) fn reach_failure(&mut self) -> Progress {
        let Registers { pc, lr, .. } = *self.cpu.registers();
        if self.failure.take_if(|failure| failure.return_address == Some(pc)).is_some() {
            self.place_breakpoints();
        }
        let Some(failure) =
            self.options.failures.iter().find(|failure| failure.address == pc).cloned()
        else {
            return Ok(());
        };
        let is_first = self.failure.is_none();
        self.note_failure(CrashKind::Symbol(failure.name.clone()), None);
        if let Some(pending) = self.failure.as_mut().filter(|_| is_first && failure.may_return) {
            // A hook that a handler has tail-called returns with that handler.
            (pending.return_address, pending.handler) =
                (Some(lr & !1), (lr >= 0xFF00_0000).then(|| self.cpu.registers().exception()));
            self.place_breakpoints();
        }
        if failure.reports { Ok(()) } else { Err(self.crash(CrashKind::Symbol(failure.name))) }
    }

    /// Whether the code at `pc` is a loop of a branch and at most one NOP.
    fn spins_at(&self, pc: Address) -> bool {
        let next = |pc| {
            let instruction = self.cpu.instruction_at(pc)?;
            match instruction.branch(pc) {
                Branch::Jump(target) if !instruction.is_conditional_branch() => Some(target),
                _ => instruction.is_padding().then(|| pc.wrapping_add(2)),
            }
        };
        std::iter::successors(next(pc), |&at| next(at)).take(2).any(|at| at == pc)
    }

    /// An interrupt that comes to the default handler is a failure, unless that returns.
    pub(crate) fn notice_missing_handler(&mut self, Entry { number, handler, .. }: Entry) {
        let Some(defaults) = &self.options.default_handlers else { return };
        if !exception::is_fault(number)
            && (defaults.contains(&(handler & !1)) || self.spins_at(handler & !1))
        {
            self.note_failure(CrashKind::NoHandler(number), Some(number));
        }
    }

    /// A kernel's assertion masks interrupts and spins. Other firmware ends that way too, but not by BASEPRI.
    pub(crate) fn notice_spinning_assertion(&mut self, registers: &Registers) {
        let is_masked =
            registers.basepri != 0 || registers.primask != 0 && self.options.asserts_with_primask;
        if is_masked && self.options.default_handlers.is_some() && self.spins_at(registers.pc) {
            self.note_failure(CrashKind::Halt, Some(0));
        }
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
                return_address: None,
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
            (
                Some(failure),
                EndReason::Crash(last @ Crash { kind: CrashKind::Fault(fault), .. }),
            ) if fault.exception.is_none() => {
                self.lock_up = Some(last.clone());
                EndReason::Crash(failure.crash.clone())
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
