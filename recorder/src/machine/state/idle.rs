//! The probe that notices a core which only spins.

use thumbback_formats::{FpRegisters, MAX_CORES, Registers, Step};

/// The gap between probes doubles from the first of these to the second. A probe costs as much as
/// some 30,000 steps.
pub(crate) const SHORTEST_GAP: Step = 1 << 10;

const LONGEST_GAP: Step = 1 << 22;

/// Now and then, single-steps the core to see whether it comes back to the same state. When it
/// looks depends on the run alone, so that the run ends at the same step every time.
pub(crate) struct Probe {
    pub(crate) next: Step,
    gap: Step,
    /// The hash of memory at its start.
    pub(crate) start: Option<u64>,
    pub(crate) laps: [Option<Lap>; MAX_CORES],
}

/// One core's way round its loop.
#[derive(Clone, Copy)]
pub(crate) struct Lap {
    pub(crate) start: (Registers, FpRegisters),
    /// Whether the core has taken a step since it was last looked at.
    pub(crate) has_moved: bool,
    pub(crate) steps: Step,
    pub(crate) is_closed: bool,
    /// Its registers where it masks the fewest interrupts.
    pub(crate) most_open: Registers,
}

impl Probe {
    pub(crate) fn new(step: Step) -> Self {
        Self { next: step + SHORTEST_GAP, gap: SHORTEST_GAP, start: None, laps: [None; _] }
    }

    /// Gives up a probe, since something outside the core has acted.
    pub(crate) fn disturb(&mut self) {
        if self.start.take().is_some() {
            self.postpone();
        }
    }

    #[inline]
    pub(crate) fn note_steps(&mut self, core: usize, steps: Step) {
        if let Some(lap) = self.laps[core].as_mut().filter(|_| self.start.is_some()) {
            lap.has_moved |= steps > 0;
        }
    }

    pub(crate) fn postpone(&mut self) {
        self.gap = (self.gap * 2).min(LONGEST_GAP);
        self.next += self.gap;
    }
}
