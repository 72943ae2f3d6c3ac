//! `target extended-remote`, which editors use. Running the program again resets it.

use gdbstub::common::Pid;
use gdbstub::target::ext::extended_mode::*;
use gdbstub::target::{TargetError, TargetResult};
use thumbback_replayer::Error;

use super::Replayed;

const PROCESS: Pid = Pid::MIN;

impl ExtendedMode for Replayed {
    fn run(&mut self, _file: Option<&[u8]>, _arguments: Args<'_, '_>) -> TargetResult<Pid, Self> {
        self.restart().map(|()| PROCESS).map_err(TargetError::Fatal)
    }

    fn attach(&mut self, _process: Pid) -> TargetResult<(), Self> {
        self.is_killed = false;
        Ok(())
    }

    fn query_if_attached(&mut self, _process: Pid) -> TargetResult<AttachKind, Self> {
        Ok(AttachKind::Attach)
    }

    /// After `extended-remote`, GDB kills the program in order to run it again.
    fn kill(&mut self, _process: Option<Pid>) -> TargetResult<ShouldTerminate, Self> {
        self.is_killed = true;
        Ok(if self.is_extended { ShouldTerminate::No } else { ShouldTerminate::Yes })
    }

    fn restart(&mut self) -> Result<(), Error> {
        self.is_killed = false;
        self.debugger.reset().map(|()| self.note_jump())
    }

    fn on_start(&mut self) -> Result<(), Error> {
        self.is_extended = true;
        Ok(())
    }

    fn support_current_active_pid(&mut self) -> Option<CurrentActivePidOps<'_, Self>> {
        Some(self)
    }
}

impl CurrentActivePid for Replayed {
    fn current_active_pid(&mut self) -> Result<Pid, Error> {
        Ok(PROCESS)
    }
}
