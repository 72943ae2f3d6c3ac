//! Continuing and stepping, both ways.

use gdbstub::common::{Signal, Tid};
use gdbstub::stub::MultiThreadStopReason as Reason;
use gdbstub::target::ext::base::multithread::*;
use gdbstub::target::ext::base::reverse_exec::*;
use gdbstub::target::ext::breakpoints::WatchKind;
use thumbback_debugger::{Halt, Thread};
use thumbback_formats::{Address, CrashKind, FaultCause};
use thumbback_replayer::Error;
use thumbback_replayer::internal::{Cancel, Direction};

use super::packets::Client;
use super::{Replayed, threads};
use crate::arch::{EXPEDITED, RegisterNumber};

/// What the client has asked for.
#[derive(Clone, Copy, Default)]
pub(super) struct Request {
    is_backward: bool,
    /// The thread that it has named, and whether that takes one step.
    thread: Option<(Tid, bool)>,
    /// Whether it wants to hear of no other.
    is_locked: bool,
}

/// Registers that go with a stop, to save GDB a packet.
type Expedited = Vec<(RegisterNumber, [u8; 4])>;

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
    pub(crate) fn stop_with(&self, signal: Signal) -> Reason<Address> {
        let tid = self.request.thread.map_or(self.threads.last_stopped, |(tid, _)| tid);
        Reason::SignalWithThread { tid, signal }
    }

    /// Moves as the client has asked.
    pub(crate) fn go(&mut self, cancel: Cancel) -> Result<(Reason<Address>, Expedited), Error> {
        let Request { is_backward, thread: named, is_locked } = self.request;
        let direction = if is_backward { Direction::Backward } else { Direction::Forward };
        let (number, is_step) = named.unwrap_or((self.threads.last_stopped, false));
        let thread = self.thread(number)?;
        let is_leaving_hit = is_step && self.debugger.is_leaving_hit(thread)?;
        self.debugger.only = is_locked.then_some(thread);
        if self.debugger.live().is_some() {
            // Other clients show the newest step while this one runs.
            self.leader.set(self.position.get_or_insert_default(), u64::MAX);
        }
        // GDB takes a breakpoint out in order to leave it. One that it leaves in must stop it at
        // once, as after a `jump` to the current line.
        if std::mem::replace(&mut self.knows_stop, true) && self.client == Client::Gdb && !is_step {
            self.debugger.restarted =
                self.debugger.restarted.or(Some(Thread(self.threads.last_stopped.get())));
        }
        let halt = match is_step {
            true => self.debugger.step(thread, direction, cancel)?,
            false => self.debugger.resume(direction, cancel)?,
        };
        let stopped = self.debugger.thread_of(&halt, direction)?;
        if self.client == Client::Lldb
            && matches!(halt, Halt::Watch(..))
            && !self.debugger.is_in_copy()
        {
            self.debugger.step(stopped, direction, cancel)?;
        }
        self.note_move();
        if halt == Halt::Edge(Direction::Forward) && self.debugger.live().is_none() {
            self.console.extend(self.run().truncation().map(|text| format!("warning: {text}")));
        }
        // GDB fails if another thread ends its step past a breakpoint. Any other step follows its core into the next task.
        let is_own = match halt {
            Halt::Stepped => is_leaving_hit || is_step && self.run().header().cores.len() > 1,
            Halt::Edge(_) | Halt::Cancelled => {
                is_leaving_hit
                    || (is_step || is_locked) && self.debugger.registers(thread)?.is_some()
            }
            _ => false,
        };
        let tid =
            if is_own && !self.debugger.is_in_copy() { number } else { threads::number(stopped) };
        (self.threads.last_stopped, self.threads.selected) = (tid, tid);
        let reason = match halt {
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
        let words = self.register_words(tid)?;
        Ok((
            reason,
            EXPEDITED
                .into_iter()
                .filter_map(|number| {
                    Some((RegisterNumber(number), (*words.0.get(number)?)?.to_le_bytes()))
                })
                .collect(),
        ))
    }
}

impl MultiThreadResume for Replayed {
    fn resume(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Error> {
        self.request = Request::default();
        Ok(())
    }

    /// The recording says what follows a signal.
    fn set_resume_action_continue(
        &mut self,
        thread: Tid,
        _signal: Option<Signal>,
    ) -> Result<(), Error> {
        self.request.thread.get_or_insert((thread, false));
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
        thread: Tid,
        _signal: Option<Signal>,
    ) -> Result<(), Error> {
        self.request.thread = Some((thread, true));
        Ok(())
    }
}

/// Without this, gdbstub ends the connection on a `vCont` that names one thread.
impl MultiThreadSchedulerLocking for Replayed {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Error> {
        self.request.is_locked = true;
        Ok(())
    }
}

impl ReverseStep<Tid> for Replayed {
    /// gdbstub's thread is only a guess.
    fn reverse_step(&mut self, _thread: Tid) -> Result<(), Error> {
        let (resumed, selected) = (self.threads.resumed, self.threads.selected);
        let thread = Some((resumed.unwrap_or(selected), true));
        self.request = Request { is_backward: true, thread, is_locked: resumed.is_some() };
        Ok(())
    }
}

impl ReverseCont<Tid> for Replayed {
    fn reverse_cont(&mut self) -> Result<(), Error> {
        let thread = self.threads.resumed.map(|resumed| (resumed, false));
        self.request = Request { is_backward: true, thread, is_locked: thread.is_some() };
        Ok(())
    }
}
