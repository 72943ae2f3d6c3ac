//! A task, or one run of a handler: its calls, its stack, and when it did not run.

use std::ops::Range;

use thumbback_formats::{Address, Span, Step};

use super::reports::Mark;
use super::value::{Shadow, Taint};

const RECENT_ACCESSES: usize = 8;
const RECENT_BREAKS: usize = 4;

/// A call that has not returned.
#[derive(Clone, Copy, Default)]
pub(crate) struct Frame {
    pub(crate) return_address: Address,
    /// SP at the call.
    pub(crate) top: Address,
    /// The lowest SP so far.
    pub(crate) bottom: Address,
    pub(crate) call: Mark,
    /// The number of its life, once an address in it has been taken.
    pub(crate) life: Option<u32>,
    /// Whether the checkers want to know when it returns.
    pub(crate) is_watched: bool,
}

/// A load or a store outside the context's own frames.
#[derive(Clone, Copy, Default)]
pub(crate) struct RecentAccess {
    pub(crate) span: Span,
    pub(crate) is_store: bool,
    pub(crate) mark: Mark,
    /// The steps that the context had taken.
    pub(crate) own_steps: Step,
}

/// A conditional branch, and the comparison that decided it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Decision {
    pub(crate) time: Step,
    pub(crate) pc: Address,
    pub(crate) input: Shadow,
}

/// Where a stack ends.
#[derive(Clone, Copy, Default)]
pub(crate) struct StackBounds {
    /// The lowest address that it may use, or 0 if that is not known.
    pub(crate) limit: Address,
    /// The top of a stack that a heap may grow towards, or 0.
    pub(crate) open_top: Address,
    /// What is stored below the limit results from this finding.
    pub(crate) overflow: Taint,
}

#[derive(Default)]
pub(crate) struct Context {
    /// No other context has it.
    pub(crate) id: u64,
    /// The exception that it handles, or 0.
    pub(crate) exception: u16,
    /// The innermost call. The outermost is the context's own start.
    pub(crate) frame: Frame,
    pub(crate) callers: Vec<Frame>,
    /// The last call or jump in the user's own code.
    pub(crate) own: Address,
    pub(crate) stack: StackBounds,
    /// Whether it is inside an allocator, whose accesses break the rules of blocks.
    pub(crate) is_allocating: bool,
    /// The last one.
    pub(crate) decision: Decision,
    /// While it does not run: its flags, and its next instruction.
    pub(crate) flags: Shadow,
    pub(crate) pc: Address,
    /// The latest times in which it did not run, the last first.
    pub(crate) breaks: [Range<Step>; RECENT_BREAKS],
    /// The steps since the start of the run that it did not take.
    pub(crate) missed_steps: Step,
    recent: [RecentAccess; RECENT_ACCESSES],
    accesses: usize,
}

impl Context {
    pub(crate) fn new(id: u64, exception: u16, sp: Address, start: Mark) -> Self {
        let frame = Frame {
            return_address: Address::MAX,
            top: sp,
            bottom: sp,
            call: start,
            ..Frame::default()
        };
        Self { id, exception, frame, missed_steps: start.time, ..Self::default() }
    }

    /// Its frames, innermost first.
    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        std::iter::once(&self.frame).chain(self.callers.iter().rev())
    }

    pub(crate) fn outermost(&self) -> &Frame {
        self.callers.first().unwrap_or(&self.frame)
    }

    pub(crate) fn suspend(&mut self, time: Step) {
        // Between tail-chained handlers it takes no step, and that is one break.
        if self.breaks[0].end == time {
            self.missed_steps -= time - self.breaks[0].start;
        } else {
            self.breaks.rotate_right(1);
            self.breaks[0].start = time;
        }
        self.breaks[0].end = Step::MAX;
    }

    pub(crate) fn resume(&mut self, time: Step) {
        self.breaks[0].end = time;
        self.missed_steps += time - self.breaks[0].start;
    }

    /// The steps that it has taken up to `now`.
    pub(crate) fn own_steps(&self, now: Step) -> Step {
        let end = if self.breaks[0].end == Step::MAX { self.breaks[0].start } else { now };
        end - self.missed_steps
    }

    /// Whether something else took the step at `time`, as far as that is remembered.
    pub(crate) fn was_away_at(&self, time: Step) -> bool {
        self.breaks.iter().any(|away| away.contains(&time))
    }

    #[inline]
    pub(crate) fn note_access(&mut self, access: RecentAccess) {
        self.recent[self.accesses % RECENT_ACCESSES] = access;
        self.accesses += 1;
    }

    /// Its last accesses, the latest first.
    pub(crate) fn recent(&self) -> impl Iterator<Item = &RecentAccess> {
        (0..self.accesses)
            .rev()
            .take(RECENT_ACCESSES)
            .map(|index| &self.recent[index % RECENT_ACCESSES])
    }
}
