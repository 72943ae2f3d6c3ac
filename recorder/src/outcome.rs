//! What a run tells whoever waits for it.

use std::io;

use thumbback_chips::Rule;
use thumbback_chips::model::ResetCause;
use thumbback_formats::{Address, EndReason, Guess, GuessBasis, Panic, Step};

use crate::{ChannelReport, DefmtReport, Disturbed};

/// Whoever waits for a run.
pub trait Observer {
    /// Called many times a second. Gives `false` to end the run.
    fn goes_on(&mut self, step: Step) -> bool;

    /// Called once, when a UART or RTT first listens for input.
    fn listens(&mut self) {}

    /// Called when the firmware seems to be stuck, though the run goes on.
    fn seems_stuck(&mut self, _stuck: &Stuck) {}

    /// Called once, when the firmware seems to be in a loop of resets, though the run goes on.
    fn keeps_resetting(&mut self, _resets: Resets) {}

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
    /// The waits on such words that got no guess.
    pub stuck: Vec<Stuck>,
    /// The guesses, in order.
    pub guesses: Vec<Guess>,
    /// The guessed rules that were in force at the end.
    pub guessed_rules: Vec<(Rule, GuessBasis)>,
    /// The unmodelled bytes that served as consoles: the board's, then the guessed ones.
    pub consoles: Vec<Address>,
    /// The exceptions that came in each millisecond: the board's, then the guessed ones.
    pub periodic_exceptions: Vec<u16>,
    /// The rate of the crystal, if the firmware turned on one that the user has not named.
    pub assumed_crystal: Option<u32>,
    /// Its resets.
    pub resets: Resets,
    /// Each core.
    pub cores: Vec<Waiting>,
    /// What chaos did, up to a limit.
    pub disturbed: Vec<Disturbed>,
    /// The lock-up that followed the crash, if one did.
    pub lock_up: Option<thumbback_formats::Crash>,
    /// The failure of a device's program, which ends a run.
    pub failure: Option<String>,
    /// Why the console's output could not be written, which ends a run.
    pub console_error: Option<io::Error>,
    /// What the channels carried.
    pub channels: ChannelReport,
    /// What the defmt log held.
    pub defmt: DefmtReport,
    /// The address of the RTT control block and what is wrong with it, if it is corrupt at the end.
    pub rtt_damage: Option<(Address, String)>,
    /// The panic that the crash is, if it is one.
    pub panic: Option<Panic>,
}

/// A loop that waits for a register that nothing models, and that got no guess.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stuck {
    /// The word that it reads.
    pub address: Address,
    /// The instruction that reads it.
    pub pc: Address,
    /// The bits that it waits for and their value, unless it waits for any change.
    pub wanted: Option<(u32, u32)>,
    /// A rule that gets past it.
    pub rule: Rule,
    /// Whether it seems to wait for input, which is never guessed.
    pub is_input: bool,
    /// Whether it is surely a wait, and so matters even if a timeout has ended it.
    pub(crate) is_certain: bool,
}

/// The resets of a run, after its first.
#[derive(Clone, Copy, Default)]
pub struct Resets {
    /// How many there were.
    pub count: u64,
    /// How many in a row had the cause of the last.
    pub in_a_row: u64,
    /// The cause of the last.
    pub cause: Option<ResetCause>,
    /// The last instruction before it.
    pub pc: Address,
    /// The step of the last that a watchdog made.
    pub last_by_watchdog: Option<Step>,
}

impl Resets {
    /// So many in a row are a loop.
    pub const LOOP: u64 = 5;
}
