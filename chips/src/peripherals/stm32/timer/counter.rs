//! A timer's counter, which jumps from one value that matters to the next.

use super::channels::{ON_RESET, ON_UPDATE};
use super::registers::*;
use super::state::Timer;
use crate::Cycle;
use crate::model::{Io, flag};

impl Timer {
    fn is_centred(&self) -> bool {
        self.words[CR1] & CENTRED != 0
    }

    /// The ticks until it overflows or underflows.
    fn ticks_to_turn(&self) -> u64 {
        let count = self.words[CNT];
        let top = if count > self.top { self.largest } else { self.top };
        let to_end = u64::from(if self.is_down() { count } else { top - count });
        if self.is_centred() { to_end.max(1) } else { to_end + 1 }
    }

    /// The ticks until it turns, or meets one of the channels whose flags are `wanted`.
    pub(super) fn ticks_to_stop(&self, wanted: u32) -> u64 {
        let count = self.words[CNT];
        let ahead = |channel: u32| {
            let compare = self.compares[channel as usize];
            let ticks = if self.is_down() {
                count.checked_sub(compare)
            } else {
                compare.checked_sub(count)
            };
            ticks
                .filter(|&ticks| ticks > 0 && wanted & 2 << channel != 0 && self.is_output(channel))
        };
        (0..4).filter_map(ahead).map(u64::from).fold(self.ticks_to_turn(), u64::min)
    }

    fn update(&mut self, is_flagged: bool, io: &mut Io) {
        if self.words[CR1] & NO_UPDATE == 0 {
            (self.prescaler, self.top) = (self.words[PSC], self.words[ARR]);
            self.compares = [CCR1, CCR2, CCR3, CCR4].map(|register| self.words[register]);
            self.repeats = self.words[RCR] & 0xFFFF;
            self.raise(flag(is_flagged, UPDATE));
            self.pulse(ON_UPDATE, io);
        }
    }

    /// Starts the counter anew, as the UG bit and a reset from the trigger do.
    pub(super) fn restart(&mut self, io: &mut Io) {
        self.update(self.words[CR1] & ONLY_OVERFLOW == 0, io);
        self.words[CR1] &= !flag(self.is_centred(), DOWN);
        (self.words[CNT], self.clock_edges) = (flag(self.is_down(), self.top), 0);
        self.ticker.restart(io.now);
        self.pulse(ON_RESET, io);
    }

    /// Counts no further than [`Self::ticks_to_stop`]. Gives `true` at an update.
    pub(super) fn count(&mut self, ticks: u64, io: &mut Io) -> bool {
        let (turns, was_down) = (ticks == self.ticks_to_turn(), self.is_down());
        let updates = turns && self.repeats == 0;
        if updates {
            self.update(true, io);
            self.words[CR1] &=
                !flag(self.words[CR1] & (ONE_PULSE | NO_UPDATE) == ONE_PULSE, ENABLE);
        } else if turns {
            self.repeats -= 1;
        }
        self.words[CNT] = match (turns, was_down) {
            (true, _) => flag(was_down != self.is_centred(), self.top),
            (false, true) => self.words[CNT] - ticks as u32,
            (false, false) => self.words[CNT] + ticks as u32,
        };
        for channel in 0..4 {
            let compare = self.compares[channel as usize];
            if self.is_output(channel) && compare == self.words[CNT] {
                self.on_match(channel, io);
            } else if self.is_output(channel) && turns && compare > self.top {
                self.raise(2 << channel);
            }
        }
        self.words[CR1] ^= flag(turns && self.is_centred(), DOWN);
        self.settle_outputs(io);
        updates
    }

    fn follow_clock(&mut self, now: Cycle, io: &Io) {
        self.ticker.set_rate(now, self.clock.hertz(io), u64::from(self.prescaler) + 1);
    }

    pub(super) fn catch_up(&mut self, io: &mut Io) {
        while self.counts_clock() && self.tick < self.ticker.count(io.now) {
            let ticks = (self.ticker.count(io.now) - self.tick).min(self.ticks_to_stop(COMPARES));
            self.tick += ticks;
            if self.count(ticks, io) {
                if self.clock.hertz(io) > 0 {
                    self.follow_clock(self.ticker.cycle_of(self.tick), io);
                }
                // Two more periods set every flag that any number would, and leave a toggle as it was.
                let turn = u64::from(self.top) + u64::from(!self.is_centred());
                let turns = (2 * (u64::from(self.repeats) + 1)) << u32::from(self.is_centred());
                let two_periods = (turn * turns).max(1);
                let left = self.ticker.count(io.now).saturating_sub(self.tick);
                self.tick += (left / two_periods).saturating_sub(1) * two_periods;
            }
        }
        self.follow_clock(io.now, io);
        self.tick = self.ticker.count(io.now);
    }
}
