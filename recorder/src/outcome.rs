//! What a run tells whoever waits for it.

use std::io;

use thumbback_formats::{Address, EndReason, Step};

use crate::Disturbed;

/// Whoever waits for a run.
pub trait Observer {
    /// Called many times a second. Gives `false` to end the run.
    fn goes_on(&mut self, step: Step) -> bool;

    /// Called once, when a UART or RTT first listens for input.
    fn listens(&mut self) {}

    /// Called when the firmware seems to be stuck, though the run goes on.
    fn seems_stuck(&mut self, _stuck: Stuck) {}

    /// Called many times a second. Gives a file to save the ring to, without ending the run.
    fn wants_copy(&mut self) -> Option<std::fs::File> {
        None
    }

    /// Called when that is done, with the step that the copy ends at.
    fn has_copy(&mut self, _outcome: io::Result<()>, _step: Step) {}
}

/// What a core is doing, if the run is idle.
pub struct Waiting {
    /// In words.
    pub how: &'static str,
    /// The instruction that it is at, unless it has not started.
    pub pc: Option<Address>,
}

/// How a run went.
pub struct Outcome {
    /// Why it ended.
    pub reason: EndReason,
    /// Its steps.
    pub steps: Step,
    /// Its firmware time.
    pub nanoseconds: u64,
    /// The bytes of its recording.
    pub size: u64,
    /// A file that the firmware could not open, since no folder was named.
    pub refused_file: Option<String>,
    /// The words that were touched, and that neither a model nor a rule covers.
    pub unmodelled: Vec<Address>,
    /// What the firmware was waiting for at the end, if nothing models that.
    pub stuck: Option<Stuck>,
    /// Each core.
    pub cores: Vec<Waiting>,
    /// What chaos did, up to a limit.
    pub disturbed: Vec<Disturbed>,
    /// The failure of a device's program, which ends a run.
    pub failure: Option<String>,
    /// Why the console's output could not be written, which ends a run.
    pub console_error: Option<io::Error>,
}

/// A loop that waits for a register that nothing models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stuck {
    /// The word that it reads.
    pub address: Address,
    /// The instruction that reads it.
    pub pc: Address,
    /// The bits that it waits for and their value, if they could be found.
    pub wanted: Option<(u32, u32)>,
    /// The bits of the same word that the firmware has just set to that value.
    pub follows: Option<u32>,
}
