//! Where more of a recording comes from.

use std::sync::Arc;

use thumbback_cpu::Watches;
use thumbback_formats::{Address, CoreNumber, Crash, FpRegisters, Registers, Step};
use thumbback_replayer::internal::{Cancel, error};
use thumbback_replayer::{Error, ErrorKind};

/// Where more of a recording comes from.
#[derive(Clone)]
pub enum Continuation {
    /// Nowhere.
    None,
    /// Something appends to its file.
    Followed,
    /// A recorder runs when it is told to.
    Live(Arc<dyn Live>),
}

/// What a live run should pause for.
pub struct StopConditions {
    /// It pauses before these instructions.
    pub breakpoints: Vec<Address>,
    /// It pauses after a step that touches these.
    pub watches: Watches,
    /// It pauses at this step at the latest.
    pub until: Step,
}

/// Why a live run has paused.
pub enum PauseReason {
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
    fn run(&self, wanted: StopConditions, cancel: Cancel) -> Result<PauseReason, String>;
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

pub(crate) fn recorder_error(message: String) -> Error {
    error(ErrorKind::Emulator, message)
}

/// Later than any recording goes.
pub(crate) const FAR_FUTURE: Step = Step::MAX / 2;
