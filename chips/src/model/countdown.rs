//! A counter that is worked out when it is asked, and never ticks.

/// Counts down to zero, and takes its reload value on the tick after.
#[derive(Clone, Copy, Default)]
pub struct Countdown {
    /// The count at the last call of [`Self::advance`].
    pub value: u32,
    /// The value that follows zero.
    pub reload: u32,
    /// Whether it counts.
    pub running: bool,
    at: u64,
}

impl Countdown {
    pub(crate) fn stopped_at(value: u32) -> Self {
        Self { value, reload: value, running: false, at: 0 }
    }

    /// The tick at which it next reaches zero.
    pub fn next_zero(&self) -> Option<u64> {
        match (self.value, self.reload) {
            _ if !self.running => None,
            (0, 0) => None,
            (0, reload) => Some(self.at + u64::from(reload) + 1),
            (value, _) => Some(self.at + u64::from(value)),
        }
    }

    pub(crate) fn value_at(&self, tick: u64) -> u32 {
        let elapsed = if self.running { tick.saturating_sub(self.at) } else { 0 };
        match elapsed.checked_sub(u64::from(self.value) + 1) {
            None => self.value - elapsed as u32,
            Some(beyond) => self.reload - (beyond % (u64::from(self.reload) + 1)) as u32,
        }
    }

    /// Moves on to `tick`. Gives `true` if it reached zero on the way.
    pub fn advance(&mut self, tick: u64) -> bool {
        let reached = self.next_zero().is_some_and(|zero| zero <= tick);
        (self.value, self.at) = (self.value_at(tick), tick);
        reached
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_equals_ticking() {
        for (value, reload, ticks) in
            (0..5).flat_map(|v| (0..5).flat_map(move |r| (0..20).map(move |t| (v, r, t))))
        {
            let (mut ticked, mut reached) = (value, false);
            for _ in 0..ticks {
                reached |= ticked == 1;
                ticked = if ticked == 0 { reload } else { ticked - 1 };
            }
            let mut counter = Countdown { value, reload, running: true, at: 7 };
            assert_eq!((counter.advance(7 + ticks), counter.value), (reached, ticked));
        }
    }
}
