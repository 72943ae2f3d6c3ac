//! Keeping firmware time to the host's clock, for a person at the console.

use std::time::{Duration, Instant};

use thumbback_chips::Cycle;

use crate::RealTime;
use crate::machine::state::machine::{Machine, WAIT};

/// Firmware that has fallen further behind than this does not race to catch up.
const MAX_LAG: Duration = Duration::from_millis(200);

impl Machine {
    pub(crate) fn keeps_pace(&self) -> bool {
        self.options.real_time == RealTime::On
            || self.options.real_time == RealTime::OnceListening
                && self.world.console.is_listened_to
    }

    /// Waits a little for the host's clock to reach `time`, or for input. Gives the firmware time
    /// that it has reached, up to `time`.
    pub(crate) fn wait_for_clock(&mut self, time: Cycle) -> Cycle {
        let (clock, now) = (self.world.clock, self.world.now(self.cpu.step()));
        let host_time = |(start, nanoseconds): (Instant, u64)| {
            Duration::from_nanos(nanoseconds) + start.elapsed()
        };
        let lags = |&origin: &(Instant, u64)| {
            host_time(origin) > Duration::from_nanos(clock.nanoseconds(now)) + MAX_LAG
        };
        let origin = self
            .origin
            .filter(|origin| !lags(origin))
            .unwrap_or((Instant::now(), clock.nanoseconds(now)));
        self.origin = Some(origin);
        let ahead = Duration::from_nanos(clock.nanoseconds(time))
            .saturating_sub(host_time(origin))
            .min(WAIT);
        if !ahead.is_zero() {
            self.world.console.flush();
            if self.world.console.is_starved() {
                self.world.console.wait(ahead);
            } else {
                std::thread::sleep(ahead);
            }
        }
        clock.cycles_in_nanoseconds(host_time(origin).as_nanos() as u64).clamp(now.min(time), time)
    }
}
