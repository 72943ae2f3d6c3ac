//! What a run is told, and what it tells.

use std::io;
use std::path::PathBuf;

use thumbback_formats::{Address, EndReason, Step};
use thumbback_symbols::{NameError, Symbols};

use super::{Chaos, Disturbed, Stuck};

/// The steps that a fault handler has to return in, and a panic or assert to print its message.
pub const GRACE_STEPS: Step = 1_000_000;

/// Functions that print why the firmware gives up, and never return.
const REPORTING_SYMBOLS: [&str; 13] = [
    "__assert_func",
    "__assert_fail",
    "__aeabi_assert",
    "__stack_chk_fail",
    "assert_failed",
    "vAssertCalled",
    "vApplicationStackOverflowHook",
    "rust_begin_unwind",
    "__rustc::rust_begin_unwind",
    "_defmt_panic",
    "z_fatal_error",
    "app_error_fault_handler",
    "panic",
];

/// A function that the firmware must not reach.
#[derive(Clone)]
pub(super) struct Failure {
    pub(super) address: Address,
    pub(super) name: String,
    /// Whether it gets [`GRACE_STEPS`] to print its message.
    pub(super) reports: bool,
}

/// When firmware time keeps pace with the host's clock.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum RealTime {
    /// Never.
    #[default]
    Off,
    /// Once a UART or RTT listens for input.
    OnceListening,
    /// From the start.
    On,
}

/// How to run a firmware. Times are in nanoseconds.
#[derive(Clone, Default)]
pub struct Options {
    /// Stop at this step.
    pub max_steps: Option<Step>,
    /// Stop at this firmware time.
    pub max_time: Option<u64>,
    /// Stop when the console shows any of these.
    pub until_output: Vec<String>,
    /// Crash when the console shows any of these.
    pub fail_on_output: Vec<String>,
    /// Count going idle as a crash.
    pub fail_on_idle: bool,
    /// Count reaching `max_steps` or `max_time` as a crash.
    pub fail_on_limit: bool,
    /// The steps between key frames, instead of a distance that follows the cost of replay.
    pub key_frame_every: Option<Step>,
    /// The firmware time of a step, instead of one cycle.
    pub step_time: Option<u64>,
    /// The folder that semihosting may reach.
    pub files: Option<PathBuf>,
    /// Whether firmware time keeps pace with the host's clock.
    pub real_time: RealTime,
    /// Check every LDRD, LDM and VLDR for alignment, and not only the first runs of each.
    pub check_alignment: bool,
    /// The steps in a core's turn, instead of [`super::DEFAULT_TURN`].
    pub turn: Option<Step>,
    /// How the timing is disturbed.
    pub chaos: Chaos,
    pub(super) failures: Vec<Failure>,
    pub(super) rtt_block: Option<Address>,
}

impl Options {
    /// Counts reaching the function that `name` stands for as a crash.
    pub fn fail_at(&mut self, symbols: &Symbols, name: &str) -> Result<(), NameError> {
        let function = symbols.function(name)?;
        let entries =
            function.entries.iter().map(|&(address, _)| address).chain(function.inlined_entries);
        self.failures.extend(entries.map(|address| Failure {
            address,
            name: function.name.clone(),
            reports: false,
        }));
        Ok(())
    }

    /// Finds the firmware's RTT console, if it has a symbol for one.
    pub fn find_rtt(&mut self, symbols: &Symbols) {
        self.rtt_block = symbols.variable("_SEGGER_RTT");
    }

    /// Counts the usual panic, assert and abort functions as crashes.
    pub fn fail_at_usual_symbols(&mut self, symbols: &Symbols) {
        for name in REPORTING_SYMBOLS.into_iter().chain(["abort"]) {
            let failure =
                |address| Failure { address, name: name.to_owned(), reports: name != "abort" };
            self.failures.extend(symbols.entries_of(name).map(failure));
        }
    }
}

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
