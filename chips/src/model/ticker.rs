//! A clock that runs at another rate than the board's, and may change it.

use crate::Cycle;

/// Counts ticks, and is worked out when it is asked.
#[derive(Clone, Copy)]
pub struct Ticker {
    board_hertz: u32,
    /// It ticks `ticks` times in `cycles` cycles.
    ticks: u64,
    cycles: u64,
    /// Its count at its last change of rate, and when that was.
    base: (u64, Cycle),
}

impl Ticker {
    /// A ticker that counts the board's cycles.
    pub fn new(board_hertz: u32) -> Self {
        Self { board_hertz, ticks: board_hertz.into(), cycles: board_hertz.into(), base: (0, 0) }
    }

    /// Ticks at `hertz / divider` from `now` on. At 0 Hz it stands still.
    pub fn set_rate(&mut self, now: Cycle, hertz: u32, divider: u64) {
        let rate = (u64::from(hertz), u64::from(self.board_hertz) * divider.max(1));
        if rate != (self.ticks, self.cycles) {
            self.restart(now);
            (self.ticks, self.cycles) = rate;
        }
    }

    /// Drops the part of a tick that has passed.
    pub(crate) fn restart(&mut self, now: Cycle) {
        self.base = (self.count(now), now);
    }

    /// The ticks up to `now`.
    #[inline]
    pub fn count(&self, now: Cycle) -> u64 {
        let elapsed = now.saturating_sub(self.base.1);
        if self.ticks == self.cycles {
            return self.base.0 + elapsed;
        }
        self.base.0.saturating_add(
            (u128::from(elapsed) * u128::from(self.ticks) / u128::from(self.cycles)) as u64,
        )
    }

    /// When it reaches `count`, which is [`Cycle::MAX`] while it stands still.
    #[inline]
    pub fn cycle_of(&self, count: u64) -> Cycle {
        let ticks = count.saturating_sub(self.base.0);
        if self.ticks == self.cycles {
            return self.base.1 + ticks;
        }
        if self.ticks == 0 {
            return Cycle::MAX;
        }
        let cycles = (u128::from(ticks) * u128::from(self.cycles)).div_ceil(self.ticks.into());
        self.base.1.saturating_add(cycles.try_into().unwrap_or(Cycle::MAX))
    }
}
