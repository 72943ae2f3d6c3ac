//! Starting a live run. The command line does that, since it knows `record`'s flags.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use thumbback_debugger::Live;
use thumbback_formats::RegisterFields;

/// Starts the recorder, halted at reset.
pub type Launcher<'a> = &'a dyn Fn(Program) -> anyhow::Result<LiveRun>;

/// What to record.
pub struct Program {
    /// The image.
    pub path: PathBuf,
    /// Flags of `record`.
    pub arguments: Vec<String>,
    /// What the user types into the debug console.
    pub input: Box<dyn Read + Send>,
}

/// A run that is being recorded.
pub struct LiveRun {
    /// The recording.
    pub path: PathBuf,
    /// Its recorder.
    pub recorder: Arc<dyn Live>,
    /// The chip's registers. A recording has their fields only once it has ended.
    pub registers: Vec<RegisterFields>,
    /// Ends the recording.
    pub finish: Box<dyn FnOnce() -> anyhow::Result<()>>,
}
