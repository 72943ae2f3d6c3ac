//! What lies past the end of a recording.

use std::sync::Arc;
use std::time::Duration;

use thumbback_formats::{Crash, Step};
use thumbback_replayer::internal::{Cancel, Direction, Filter, Result};

use crate::live::recorder_error;
use crate::{Continuation, Debugger, Halt, Live, PauseReason, StopConditions};

/// How often a file that is followed is looked at.
const FOLLOW_INTERVAL: Duration = Duration::from_millis(20);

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
                        EDGE
                    }
                })
            }
        }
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
