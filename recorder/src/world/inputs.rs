//! Giving the board its inputs, each at its time.

use thumbback_chips::{Stimulus, StimulusEvent};
use thumbback_formats::Step;

use super::state::io;
use crate::world::World;
use crate::world::stimuli::set_register;

impl World {
    /// Whether something outside the chip will act of its own accord.
    pub(crate) fn expects_stimulus(&self) -> bool {
        self.stimuli.next_time().is_some() || self.links.attached.will_wake()
    }

    pub(crate) fn apply_due_stimuli(&mut self, step: Step) {
        let now = self.now(step);
        while let Some((_, event)) = self.stimuli.coming.pop_if(|(time, _)| *time <= now) {
            self.give(&event, step);
            if let Stimulus::Value { index, .. } = event.stimulus {
                self.stimuli.levels.insert((event.target.clone(), index), event);
            }
        }
    }

    pub(crate) fn repeat_levels(&mut self, step: Step) {
        for event in self.stimuli.levels.clone().values() {
            self.give(event, step);
        }
    }

    fn give(&mut self, event: &StimulusEvent, step: Step) {
        if !self.devices.stimulate(&event.target, &event.stimulus, &mut io!(self, step)) {
            set_register(event, &mut self.links);
        }
    }
}
