//! What lies past the end of a recording.

use std::sync::Arc;
use std::time::Duration;

use thumbback_formats::{Crash, CrashKind, Span, Step};
use thumbback_replayer::internal::{Cancel, Direction, Filter, Result};

use crate::live::recorder_error;
use crate::sandbox::SEMIHOSTING;
use crate::{Continuation, Debugger, Halt, Live, PauseReason, StopConditions, Thread};

/// How often a file that is followed is looked at.
const FOLLOW_INTERVAL: Duration = Duration::from_millis(20);
/// The high byte of a BKPT. Its low byte is its number.
const BKPT: u8 = 0xBE;

impl Debugger {
    /// Makes the recording longer if it can. Gives the stop that lies at its end, if one does.
    pub(super) fn grow(
        &mut self,
        filter: Filter,
        until: Step,
        cancel: Cancel,
    ) -> Result<Option<Halt>> {
        const EDGE: Option<Halt> = Some(Halt::Edge(Direction::Forward));
        match &self.future {
            Continuation::None => Ok(EDGE),
            _ if self.cursor.follow()? => Ok(None),
            Continuation::Followed if !self.cursor.run().reader().may_grow() => Ok(EDGE),
            Continuation::Followed if cancel() => Ok(Some(Halt::Cancelled)),
            Continuation::Followed => {
                std::thread::sleep(FOLLOW_INTERVAL);
                Ok(None)
            }
            Continuation::Live(live) => {
                let wanted = StopConditions {
                    breakpoints: filter.breakpoints,
                    watches: filter.watches,
                    until,
                };
                let pause = live.run(wanted, cancel).map_err(recorder_error)?;
                self.cursor.follow()?;
                Ok(match pause {
                    PauseReason::More => None,
                    PauseReason::Breakpoint => Some(Halt::Breakpoint),
                    PauseReason::Cancelled => Some(Halt::Cancelled),
                    PauseReason::Ended(crash) => {
                        self.live_crash = crash;
                        // In a fault's handler the crash is that fault, which has had its stop.
                        self.bkpt_at_present()?
                            .map(|(_, number)| Halt::Failure(CrashKind::Breakpoint(number)))
                            .or(EDGE)
                    }
                })
            }
        }
    }

    /// The stop at the newest step of a live run, for a move that starts earlier. That step's
    /// instruction has not run, so no search finds a breakpoint on it.
    pub(super) fn breakpoint_at_present(&mut self, start: Step) -> Result<Option<Halt>> {
        let present = self.cursor.run().last();
        if self.live().is_none() || start == present || self.breakpoints.is_empty() {
            return Ok(None);
        }
        let pc = self.cursor.registers_at(present)?.0.pc;
        Ok(self.breakpoints.contains(&pc).then_some(Halt::Breakpoint))
    }

    /// The thread and the number of the BKPT that a live run has crashed at, if it has.
    fn bkpt_at_present(&mut self) -> Result<Option<(Thread, u8)>> {
        if self.live_crash.is_none() {
            return Ok(None);
        }
        let present = self.cursor.run().last();
        let core = self.cursor.run().core_at(present)?;
        let pc = self.cursor.registers_of(core, present)?.0.pc;
        Ok(match self.cursor.bytes_at(Span::new(pc, 2), present)?[..] {
            [Some(number), Some(BKPT)] if number != SEMIHOSTING => {
                Some((Thread(self.tasks().id_on(core, present)?), number))
            }
            _ => None,
        })
    }

    /// Moves the PC past a BKPT that has stopped a live run, as a probe does. Gives its thread.
    pub(super) fn pass_bkpt(&mut self) -> Result<Option<Thread>> {
        let is_present = self.copy.is_none() && self.cursor.now() == self.cursor.run().last();
        let Some((thread, _)) = self.bkpt_at_present()?.filter(|_| is_present) else {
            return Ok(None);
        };
        let Some((mut core, fp)) = self.recorded_registers(thread)? else { return Ok(None) };
        (core.pc, core.xpsr) = (core.pc.wrapping_add(2), thumbback_cpu::advance_it(core.xpsr));
        self.set_registers(thread, (core, fp))?;
        Ok(self.restarted.take())
    }

    /// Takes in what has been recorded meanwhile.
    pub fn catch_up(&mut self) -> Result<()> {
        if matches!(self.future, Continuation::None) {
            Ok(())
        } else {
            self.cursor.follow().map(drop)
        }
    }

    /// The fault that comes next, or else how the run crashed.
    pub fn crash(&mut self) -> Result<Option<Crash>> {
        let (run, step) = (self.cursor.run().clone(), self.cursor.now());
        let fault = self.cursor.last_fault_in(step..step + 1)?;
        Ok(fault.or_else(|| run.crash().or(self.live_crash.as_ref()).cloned()))
    }

    /// The recorder, if the run is live.
    pub fn live(&self) -> Option<Arc<dyn Live>> {
        if let Continuation::Live(live) = &self.future { Some(live.clone()) } else { None }
    }

    /// Resets the chip of a live run. In a recording, it goes to the start.
    pub fn reset(&mut self) -> Result<()> {
        let Some(live) = self.live() else { return self.jump(self.cursor.run().first()) };
        live.reset().map_err(recorder_error)?;
        self.live_crash = None;
        self.go_to_present()
    }

    pub(super) fn go_to_present(&mut self) -> Result<()> {
        self.cursor.follow()?;
        self.jump(self.cursor.run().last())
    }
}
