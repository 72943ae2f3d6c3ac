//! What lies past the end of a recording.

use std::sync::Arc;
use std::time::Duration;

use thumbback_cpu::Watches;
use thumbback_formats::{Address, CoreNumber, Crash, FpRegisters, Registers, Step};

use super::{Debugger, Halt};
use crate::error::{Error, Result};
use crate::search::{Cancel, Direction, Filter};

/// How often a file that is followed is looked at.
const FOLLOW_INTERVAL: Duration = Duration::from_millis(20);

/// Where more of a recording comes from.
#[derive(Clone)]
pub enum Future {
    /// Nowhere.
    None,
    /// Something appends to its file.
    Followed,
    /// A recorder runs when it is told to.
    Live(Arc<dyn Live>),
}

/// What a live run should pause for.
pub struct Wanted {
    /// It pauses before these instructions.
    pub breakpoints: Vec<Address>,
    /// It pauses after a step that touches these.
    pub watches: Watches,
    /// It pauses at this step at the latest.
    pub until: Step,
}

/// Why a live run has paused.
pub enum Growth {
    /// It has taken steps that may hold a stop.
    More,
    /// Its next instruction has a breakpoint.
    Breakpoint,
    /// It was cancelled.
    Cancelled,
    /// It cannot go on as it is.
    Ended(Option<Crash>),
}

/// A recorder under a debugger's control. Each call returns once the file holds what it did, or
/// else gives an error for the user.
pub trait Live: Send + Sync {
    /// Records more.
    fn run(&self, wanted: Wanted, cancel: Cancel) -> Result<Growth, String>;
    /// Records a write. Gives `false` if nothing is there to take it.
    fn write_memory(
        &self,
        core: CoreNumber,
        address: Address,
        bytes: &[u8],
    ) -> Result<bool, String>;
    /// Records a change to a core's registers.
    fn write_registers(
        &self,
        core: CoreNumber,
        registers: &(Registers, FpRegisters),
    ) -> Result<(), String>;
    /// Records a reset.
    fn reset(&self) -> Result<(), String>;
    /// Asks for the end of the recording.
    fn kill(&self);
}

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
            Future::None => Ok(EDGE),
            _ if self.cursor.follow()? => Ok(None),
            Future::Followed if !self.cursor.run.reader().may_grow() => Ok(EDGE),
            Future::Followed if cancel() => Ok(Some(Halt::Cancelled)),
            Future::Followed => {
                std::thread::sleep(FOLLOW_INTERVAL);
                Ok(None)
            }
            Future::Live(live) => {
                let wanted =
                    Wanted { breakpoints: filter.breakpoints, watches: filter.watches, until };
                let growth = live.run(wanted, cancel).map_err(Error)?;
                self.cursor.follow()?;
                Ok(match growth {
                    Growth::More => None,
                    Growth::Breakpoint => Some(Halt::Breakpoint),
                    Growth::Cancelled => Some(Halt::Cancelled),
                    Growth::Ended(crash) => {
                        self.live_crash = crash;
                        EDGE
                    }
                })
            }
        }
    }

    /// Takes in what has been recorded meanwhile.
    pub fn catch_up(&mut self) -> Result<()> {
        if matches!(self.future, Future::None) { Ok(()) } else { self.cursor.follow().map(drop) }
    }

    /// The fault that comes next, or else how the run crashed.
    pub fn crash(&mut self) -> Result<Option<Crash>> {
        let (run, step) = (self.cursor.run.clone(), self.cursor.now());
        let fault = self.cursor.last_fault_in(step..step + 1)?;
        Ok(fault.or_else(|| run.crash().or(self.live_crash.as_ref()).cloned()))
    }

    /// The recorder, if the run is live.
    pub fn live(&self) -> Option<Arc<dyn Live>> {
        if let Future::Live(live) = &self.future { Some(live.clone()) } else { None }
    }

    /// Resets the chip of a live run. In a recording, it goes to the start.
    pub fn reset(&mut self) -> Result<()> {
        let Some(live) = self.live() else { return self.jump(self.cursor.run.first()) };
        live.reset().map_err(Error)?;
        self.live_crash = None;
        self.go_to_present()
    }

    pub(super) fn go_to_present(&mut self) -> Result<()> {
        self.cursor.follow()?;
        self.jump(self.cursor.run.last())
    }
}
