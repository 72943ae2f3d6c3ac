//! Continuing and stepping, both ways.

use gdbstub::common::{Signal, Tid};
use gdbstub::stub::MultiThreadStopReason as Reason;
use gdbstub::target::ext::base::multithread::*;
use gdbstub::target::ext::base::reverse_exec::*;
use gdbstub::target::ext::breakpoints::WatchKind;
use thumbback_formats::{Address, CrashKind, FaultCause};
use thumbback_replayer::Error;
use thumbback_replayer::internal::{Cancel, Direction, Halt};

use super::{CORE, Replayed};
use crate::arch::{EXPEDITED, RegisterNumber};

/// What the client has asked for.
#[derive(Clone, Copy, Default)]
pub(super) enum Motion {
    #[default]
    Continue,
    Step,
    ReverseContinue,
    ReverseStep,
}

/// Registers that go with a stop, to save GDB a packet.
type Expedited = [(RegisterNumber, [u8; 4]); EXPEDITED.len()];

/// The signal that the same failure would raise in a process.
fn signal(kind: &CrashKind) -> Signal {
    match kind {
        CrashKind::Fault(fault) => match fault.cause {
            FaultCause::Undefined | FaultCause::InvalidState | FaultCause::NoCoprocessor => {
                Signal::SIGILL
            }
            FaultCause::InvalidReturn(_) | FaultCause::MaskedSvc => Signal::SIGILL,
            FaultCause::DivideByZero => Signal::SIGFPE,
            FaultCause::Unaligned(_) => Signal::SIGBUS,
            _ => Signal::SIGSEGV,
        },
        CrashKind::Breakpoint(_) => Signal::SIGTRAP,
        _ => Signal::SIGABRT,
    }
}

impl Replayed {
    /// Moves as the client has asked.
    pub(crate) fn go(&mut self, cancel: Cancel) -> Result<(Reason<Address>, Expedited), Error> {
        let halt = match self.motion {
            Motion::Continue => self.debugger.resume(Direction::Forward, cancel),
            Motion::Step => self.debugger.step(Direction::Forward, cancel),
            Motion::ReverseContinue => self.debugger.resume(Direction::Backward, cancel),
            Motion::ReverseStep => self.debugger.step(Direction::Backward, cancel),
        };
        let tid = CORE;
        let reason = match halt? {
            Halt::Stepped => Reason::SignalWithThread { tid, signal: Signal::SIGTRAP },
            Halt::Breakpoint => Reason::SwBreak(tid),
            Halt::Watch(watch, addr) => {
                let kind = match (watch.reads, watch.writes) {
                    (true, true) => WatchKind::ReadWrite,
                    (true, false) => WatchKind::Read,
                    _ => WatchKind::Write,
                };
                Reason::Watch { tid, kind, addr }
            }
            Halt::Failure(kind) => Reason::SignalWithThread { tid, signal: signal(&kind) },
            Halt::Edge(Direction::Forward) => {
                Reason::ReplayLog { tid: Some(tid), pos: ReplayLogPosition::End }
            }
            Halt::Edge(Direction::Backward) => {
                Reason::ReplayLog { tid: Some(tid), pos: ReplayLogPosition::Begin }
            }
            Halt::Cancelled => Reason::SignalWithThread { tid, signal: Signal::SIGINT },
        };
        let words = self.register_words()?;
        Ok((
            reason,
            EXPEDITED.map(|number| (RegisterNumber(number), words.0[number].to_le_bytes())),
        ))
    }
}

impl MultiThreadResume for Replayed {
    fn resume(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Error> {
        self.motion = Motion::Continue;
        Ok(())
    }

    /// The recording says what follows a signal.
    fn set_resume_action_continue(
        &mut self,
        _thread: Tid,
        _signal: Option<Signal>,
    ) -> Result<(), Error> {
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<MultiThreadSingleStepOps<'_, Self>> {
        Some(self)
    }

    fn support_reverse_step(&mut self) -> Option<ReverseStepOps<'_, Tid, Self>> {
        Some(self)
    }

    fn support_reverse_cont(&mut self) -> Option<ReverseContOps<'_, Tid, Self>> {
        Some(self)
    }

    fn support_scheduler_locking(&mut self) -> Option<MultiThreadSchedulerLockingOps<'_, Self>> {
        Some(self)
    }
}

impl MultiThreadSingleStep for Replayed {
    fn set_resume_action_step(
        &mut self,
        _thread: Tid,
        _signal: Option<Signal>,
    ) -> Result<(), Error> {
        self.motion = Motion::Step;
        Ok(())
    }
}

/// Without this, gdbstub ends the connection on a `vCont` that names one thread.
impl MultiThreadSchedulerLocking for Replayed {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Error> {
        Ok(())
    }
}

impl ReverseStep<Tid> for Replayed {
    fn reverse_step(&mut self, _thread: Tid) -> Result<(), Error> {
        self.motion = Motion::ReverseStep;
        Ok(())
    }
}

impl ReverseCont<Tid> for Replayed {
    fn reverse_cont(&mut self) -> Result<(), Error> {
        self.motion = Motion::ReverseContinue;
        Ok(())
    }
}
