//! How to run a firmware.

use std::path::PathBuf;
use std::sync::Arc;

use thumbback_formats::{Address, CoreNumber, Disturbance, Step};
use thumbback_logs::Table;
use thumbback_symbols::{NameError, Symbols};

/// The steps that a fault handler has to return in, and a panic or assert to print its message.
pub const GRACE_STEPS: Step = 1_000_000;

/// A change of turn costs as much as some thousand steps. A prime keeps clear of loops' lengths.
pub const DEFAULT_TURN: Step = 10_007;

/// Functions that print why the firmware gives up, and never return.
const REPORTING_SYMBOLS: [&str; 12] = [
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
    "app_error_fault_handler",
    "panic",
];

/// The functions that kernels call on a fatal error. The firmware carries on if one returns.
const FATAL_HOOKS: [&str; 8] = [
    "z_fatal_error",
    "_tx_thread_stack_error_handler",
    "osRtxErrorNotify",
    "chSysHalt",
    "core_panic",
    "mbed_error",
    "mbed_assert_internal",
    "mbed_die",
];

/// Each defmt statement calls one of these first.
const DEFMT_STARTS: [&str; 3] = [
    "_defmt_acquire",
    "defmt::export::acquire_and_header",
    "defmt::export::acquire_header_and_release",
];

/// A function that the firmware must not reach.
#[derive(Clone)]
pub(crate) struct Failure {
    pub(crate) address: Address,
    pub(crate) name: String,
    /// Whether it gets [`GRACE_STEPS`] to print its message.
    pub(crate) reports: bool,
    /// Whether its return takes the failure back.
    pub(crate) may_return: bool,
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
    /// The seconds since 1970 at which semihosting's clock starts, instead of 2020-01-01.
    pub date: Option<u32>,
    /// Whether firmware time keeps pace with the host's clock.
    pub real_time: RealTime,
    /// The steps in a core's turn, instead of [`DEFAULT_TURN`].
    pub turn: Option<Step>,
    /// Whether waits on hardware that nothing models are answered.
    pub guesses: bool,
    /// How the timing is disturbed.
    pub chaos: Chaos,
    /// The table that decodes the firmware's defmt log.
    pub defmt: Option<Arc<Table>>,
    pub(crate) failures: Vec<Failure>,
    /// The default handlers, if those and spinning assertions count as failures.
    pub(crate) default_handlers: Option<Vec<Address>>,
    /// Whether the firmware has a kernel whose assertions may set PRIMASK.
    pub(crate) asserts_with_primask: bool,
    /// The entry of each function to return from at once, and its result.
    pub(crate) skips: Vec<(Address, Option<u32>)>,
    pub(crate) rtt_block: Option<Address>,
    /// The entry of each function that starts a defmt frame.
    pub(crate) defmt_entries: Vec<Address>,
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
            may_return: false,
        }));
        Ok(())
    }

    /// Returns at once from the function that `text` names as `FUNCTION[=VALUE]`. Gives a warning if
    /// the compiler has also inlined it.
    pub fn skip(&mut self, symbols: &Symbols, text: &str) -> Result<Option<String>, String> {
        let (name, result) =
            match text.rsplit_once('=').filter(|(name, _)| !name.contains("operator")) {
                None => (text, None),
                Some((name, value)) => {
                    let truth = ["false", "true"]
                        .iter()
                        .position(|word| word.eq_ignore_ascii_case(value.trim()));
                    let number = truth
                        .map(|truth| truth as i64)
                        .or_else(|| thumbback_chips::text::parse_signed(value));
                    (
                    name,
                    Some(number.ok_or(format!(
                        "`{value}` is no whole number of 32 bits; write one such as 0, -1 or 0x10"
                    ))? as u32),
                )
                }
            };
        // An image without symbols has only addresses.
        if let Some(address) =
            thumbback_symbols::parse_number(name).and_then(|address| u32::try_from(address).ok())
        {
            self.skips.push((address & !1, result));
            return Ok(None);
        }
        let function = symbols.function(name.trim()).map_err(|error| error.to_string())?;
        let inlined = format!(
            "the compiler has inlined `{}`, and an inlined copy cannot be skipped; skip its caller, or mark it noinline",
            function.name
        );
        if function.entries.is_empty() {
            return Err(inlined);
        }
        self.skips.extend(function.entries.iter().map(|&(address, _)| (address, result)));
        Ok((!function.inlined_entries.is_empty()).then_some(inlined))
    }

    /// Finds the firmware's RTT control block and defmt's functions, if it has symbols for them.
    pub fn find_rtt(&mut self, symbols: &Symbols) {
        self.rtt_block = symbols.variable("_SEGGER_RTT");
        self.defmt_entries =
            DEFMT_STARTS.iter().flat_map(|name| symbols.entries_of(name)).collect();
    }

    /// Counts the usual panic, assert and abort functions as crashes, and so default handlers and spinning assertions.
    pub fn fail_at_usual_symbols(&mut self, symbols: &Symbols) {
        for name in REPORTING_SYMBOLS.into_iter().chain(FATAL_HOOKS).chain(["abort"]) {
            let failure = |address| Failure {
                address,
                name: name.to_owned(),
                reports: name != "abort",
                may_return: FATAL_HOOKS.contains(&name),
            };
            self.failures.extend(symbols.entries_of(name).map(failure));
        }
        self.default_handlers = Some(symbols.default_handlers().collect());
        self.asserts_with_primask = symbols.entries_of("vTaskSwitchContext").next().is_some();
    }
}

/// How the timing of a run is disturbed.
#[derive(Clone, Default)]
pub enum Chaos {
    /// Not at all.
    #[default]
    Off,
    /// As this seed has it.
    Seed(u64),
    /// Just these, each at its step. The outcome gives the `run` of each.
    AtSteps(Vec<Disturbed>),
    /// Just these, each at its `run`, which stays the same when others are left out.
    AtRuns(Vec<Disturbed>),
}

/// A disturbance, and where it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Disturbed {
    /// What was done.
    pub kind: Disturbance,
    /// The step that it came before.
    pub step: Step,
    /// The core that it came to.
    pub core: CoreNumber,
    /// The instruction that it came before.
    pub pc: Address,
    /// The instruction that it came after, if that is known.
    pub after: Option<Address>,
    /// How often the core had run that instruction, if that was counted.
    pub run: u64,
    /// The exception that it let in.
    pub exception: Option<u16>,
}
