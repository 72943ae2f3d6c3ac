//! The machine: a core, the world around it, and the state of each job that the recorder does.

use std::sync::Arc;
use std::time::{Duration, Instant};

use thumbback_chips::Cycle;
use thumbback_cpu::{Cpu, EngineError};
use thumbback_formats::{Address, Crash, EndReason, FaultCause, Stacking, Step};

use crate::machine::state::chaos::ChaosState;
use crate::machine::state::idle::Probe;
use crate::machine::state::intake::Intake;
use crate::machine::state::live::Live;
use crate::machine::state::rtt::Rtt;
use crate::machine::state::segments::Segments;
use crate::machine::state::trials::Trials;
use crate::machine::state::turns::{Turns, Wait};
use crate::semihosting::Host;
use crate::world::World;
use crate::{Options, Resets, Setup};

/// How long the recorder waits for the host before it looks for Ctrl-C again.
pub(crate) const WAIT: Duration = Duration::from_millis(50);

/// The run goes on, or ends for this reason.
pub(crate) type Progress = Result<(), Ending>;

pub(crate) enum Ending {
    Run(EndReason),
    Emulator(EngineError),
}

impl From<EndReason> for Ending {
    fn from(reason: EndReason) -> Self {
        Self::Run(reason)
    }
}

/// A moment on both clocks, in nanoseconds on the firmware's.
pub(crate) type Origin = Option<(Instant, u64)>;

/// A failure that ends the run, unless the firmware recovers from it in time.
pub(crate) struct PendingFailure {
    pub(crate) crash: Crash,
    /// The handler whose return would clear it, or 0 if only a reset would.
    pub(crate) handler: Option<u16>,
    /// Where a kernel's fatal hook returns to, if the firmware carries on.
    pub(crate) return_address: Option<thumbback_formats::Address>,
    pub(crate) deadline: Step,
    /// The file and line that Rust's panic handler was given.
    pub(crate) panic_place: Option<(String, u32)>,
}

/// A board that runs a firmware.
pub struct Machine {
    pub(crate) setup: Arc<Setup>,
    pub(crate) options: Options,
    pub(crate) cpu: Cpu,
    pub(crate) world: World,
    pub(crate) host: Host,
    pub(crate) segments: Segments,
    pub(crate) turns: Turns,
    pub(crate) trials: Trials,
    pub(crate) resets: Resets,
    pub(crate) chaos: ChaosState,
    pub(crate) live: Live,
    pub(crate) sleep: Option<Wait>,
    /// The event register, which WFE waits for.
    pub(crate) event: bool,
    /// Where the frame of an exception comes from if it is taken before the next instruction.
    pub(crate) stacking: Stacking,
    /// A fault that the last instruction raised after its step.
    pub(crate) late_fault: Option<FaultCause>,
    pub(crate) failure: Option<PendingFailure>,
    pub(crate) lock_up: Option<Crash>,
    pub(crate) idle: Probe,
    pub(crate) intake: Intake,
    pub(crate) rtt: Rtt,
    pub(crate) origin: Origin,
    /// The first step at which DMA may move again.
    pub(crate) next_dma: Step,
    pub(crate) has_listened: bool,
    pub(crate) time_limit: Cycle,
    pub(crate) poll_steps: Step,
    pub(crate) next_poll: Step,
    pub(crate) flushed: Instant,
}

impl Machine {
    pub(crate) fn place_breakpoints(&mut self) {
        let failures = self.options.failures.iter().map(|failure| failure.address);
        let skips = self.options.skips.iter().map(|&(address, _)| address);
        let statements = self.options.defmt_entries.iter().filter(|_| self.rtt.is_watch_resting());
        let all = failures
            .chain(self.failure.as_ref().and_then(|failure| failure.return_address))
            .chain(skips)
            .chain(statements.copied())
            .chain(self.trials.site.map(|site| site.pc))
            .chain(self.chaos.sites())
            .chain(self.live.breakpoints.iter().copied());
        self.cpu.set_breakpoints(all, thumbback_cpu::OnBreakpoint::Stop);
    }

    /// The stack pointer and the reset handler in a vector table.
    pub(crate) fn vectors_at(&self, table: Address) -> [u32; 2] {
        [0, 4].map(|offset| self.cpu.peek_word(table.wrapping_add(offset)).unwrap_or(0))
    }
}
