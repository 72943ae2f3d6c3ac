//! Observed replay: what a stretch of the run did, handed over a window of steps at a time.

use std::ops::{ControlFlow, Range};

use thumbback_cpu::{Access, BreakOn, Cpu, OnBreakpoint, Watches};
use thumbback_formats::{Address, Step};

use crate::error::Result;
use crate::internal::{Replay, Store};

/// The most steps whose observations are held at once.
const WINDOW: Step = 1 << 16;

/// What a replay is to observe. The default is nothing.
#[derive(Clone, Default)]
pub struct Interest {
    /// The instructions whose runs are reported.
    pub breakpoints: Vec<Address>,
    /// If there are any, a breakpoint at the start of a block may be left out unless SP is one of them.
    pub stack_pointers: Vec<Address>,
    /// A kind of instruction whose runs are reported too.
    pub instructions: BreakOn,
    /// The addresses whose accesses are reported.
    pub watches: Watches,
    /// The pages of which only the used words are wanted. This costs far less than a watch.
    pub surveyed: Watches,
    /// Whether every block of code is logged, for [`Cpu::trail`]. That hides the breakpoints.
    pub code: bool,
}

/// What some steps did, in order.
pub struct Observed<'a> {
    /// The steps.
    pub steps: Range<Step>,
    /// The step and the address of each run of an instruction of interest.
    pub hits: Vec<(Step, Address)>,
    /// The accesses to watched addresses.
    pub accesses: Vec<Access>,
    /// The core after the last of the steps.
    pub cpu: &'a Cpu,
}

impl Replay {
    /// Observes `interest` from now on, and drops what has been observed so far.
    pub fn look_for(&mut self, interest: &Interest) {
        let _ = (self.cpu.take_hits(), self.cpu.take_accesses(), self.cpu.take_words());
        self.cpu.set_breakpoints(interest.breakpoints.iter().copied(), OnBreakpoint::Log);
        self.cpu.find(interest.instructions);
        self.cpu.log_hits_with_sp(&interest.stack_pointers);
        self.cpu.set_watches(&interest.watches, &interest.surveyed);
        self.cpu.leave_trail(interest.code);
    }

    /// Observes nothing from now on.
    pub fn stop_looking(&mut self) {
        self.look_for(&Interest::default());
    }

    /// Replays up to `end`, and hands `take` each window until it breaks.
    pub fn observe(
        &mut self,
        run: &Store,
        interest: &Interest,
        end: Step,
        mut take: impl FnMut(Observed) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.look_for(interest);
        while self.cpu.step() < end {
            let steps = self.cpu.step()..end.min(self.cpu.step() + WINDOW);
            self.run_to(run, steps.end)?;
            let (hits, accesses) = (self.cpu.take_hits(), self.cpu.take_accesses());
            if take(Observed { steps, hits, accesses, cpu: &self.cpu })?.is_break() {
                break;
            }
        }
        Ok(())
    }
}
