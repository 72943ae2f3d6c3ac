//! What a debugger has asked of a live run.

use thumbback_formats::{Address, EndReason, Step};

pub(crate) struct Live {
    pub(crate) breakpoints: Vec<Address>,
    pub(crate) until: Step,
    pub(crate) is_at_breakpoint: bool,
    /// An exit or a crash, which holds until a reset or a change to the registers.
    pub(crate) ended: Option<EndReason>,
}

impl Default for Live {
    fn default() -> Self {
        Self { breakpoints: Vec::new(), until: Step::MAX, is_at_breakpoint: false, ended: None }
    }
}

impl Live {
    pub(crate) fn note_breakpoint(&mut self, pc: Address) {
        self.is_at_breakpoint = self.breakpoints.contains(&pc);
    }

    /// Pauses after the step that enters a fault's handler.
    pub(crate) fn note_fault(&mut self, step: Step) {
        if self.until != Step::MAX {
            self.until = step + 1;
        }
    }
}
