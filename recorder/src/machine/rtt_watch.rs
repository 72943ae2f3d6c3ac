//! Giving each defmt line the step that wrote it, by watching the stores to RTT's write offsets.
//!
//! A watch slows every store to its page, which holds other variables too. So the watch rests while
//! the log is quiet, and a breakpoint at the start of the next log statement wakes it.

use thumbback_cpu::{EngineError, Stop};
use thumbback_formats::Step;

use crate::machine::state::machine::Machine;

/// Waking the watch translates code anew, which takes about as long as this many watched steps.
const QUIET_STEPS: Step = 50_000;

impl Machine {
    /// Runs the core, and passes on what it writes to watched channels.
    #[inline]
    pub(crate) fn run_core(&mut self, limit: Step) -> Result<Stop, EngineError> {
        let Some(since) = self.rtt.watched_since else {
            return self.cpu.run(&mut self.world, limit);
        };
        // A trial run logs stores too, whose steps never happen.
        self.cpu.take_accesses_to(&self.rtt.watched);
        let stop = self.cpu.run(&mut self.world, limit)?;
        let (stores, step) = (self.cpu.take_accesses_to(&self.rtt.watched), self.cpu.step());
        if !stores.is_empty() {
            self.read_rtt(&stores);
            self.rtt.watched_since = Some(step);
        } else if step > since + QUIET_STEPS && !self.options.defmt_entries.is_empty() {
            self.set_rtt_watch(None);
        }
        Ok(stop)
    }

    /// Wakes the watch if the core stands at the start of a log statement.
    pub(crate) fn wake_rtt_watch(&mut self) {
        let pc = self.cpu.registers().pc;
        if self.rtt.is_watch_resting() && self.options.defmt_entries.contains(&pc) {
            self.set_rtt_watch(Some(self.cpu.step()));
        }
    }

    fn set_rtt_watch(&mut self, since: Option<Step>) {
        self.rtt.watched_since = since;
        self.watch_memory();
        self.place_breakpoints();
    }
}
