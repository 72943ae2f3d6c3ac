//! The pins whose changes are stored.

use thumbback_chips::{Cycle, Pin};
use thumbback_formats::{EventKind, PinChange, Step};

use crate::journal::Journal;

/// A segment can end only at a step, so all pin changes of one sleep must fit into one segment.
const MAX_CHANGES_IN_SLEEP: u64 = 1_000_000;

pub(crate) struct FollowedPins {
    /// Each with the level that was last stored.
    pins: Vec<(Pin, Option<bool>)>,
    /// The step of the last change, and the number of changes at that step.
    latest: (Step, u64),
}

impl FollowedPins {
    pub(crate) fn new(pins: &[Pin]) -> Self {
        Self { pins: pins.iter().map(|pin| (pin.clone(), None)).collect(), latest: (0, 0) }
    }

    /// Stores an event for each followed pin that `is_meant` selects, if its level has changed.
    pub(crate) fn note(
        &mut self,
        is_meant: impl Fn(&Pin) -> bool,
        high: bool,
        (step, cycle): (Step, Cycle),
        journal: &mut Journal,
    ) {
        for (pin, level) in self.pins.iter_mut().filter(|(pin, _)| is_meant(pin)) {
            if level.replace(high) != Some(high) {
                journal.event(
                    step,
                    EventKind::Pin(Box::new(PinChange { name: pin.name.clone(), high, cycle })),
                );
                self.latest = (step, if self.latest.0 == step { self.latest.1 + 1 } else { 1 });
            }
        }
    }

    /// Why the run cannot go on, if it cannot.
    pub(crate) fn failure(&self) -> Option<String> {
        (self.latest.1 > MAX_CHANGES_IN_SLEEP).then(|| {
            "--pins: the pins changed over 1,000,000 times in one sleep; name fewer, or give --max-time".into()
        })
    }
}
