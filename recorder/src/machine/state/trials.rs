//! The trials of a run.

use thumbback_cpu::Cpu;
use thumbback_formats::Step;

use crate::guessing::watch::Site;
use crate::outcome::Stuck;

#[derive(Default)]
pub(crate) struct Trials {
    /// The copy of the core, once there has been a trial.
    pub(crate) cpu: Option<Cpu>,
    /// The read that has a breakpoint, to be tried when it is next reached.
    pub(crate) site: Option<Site>,
    pub(crate) count: u32,
    /// The waits that got no guess.
    pub(crate) unanswered: Vec<Stuck>,
    /// The step of the last read after which the core was woken for a trial.
    pub(crate) woken_at: Option<Step>,
}
