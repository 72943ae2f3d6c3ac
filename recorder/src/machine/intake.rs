//! Holding input back until the firmware has dealt with what it has.
//!
//! A receive handler takes each byte at once, and drops it if its buffer is full. So this watches
//! where the handler stores the bytes, and lets only a few lie there that no other code has read.

use thumbback_chips::Cycle;
use thumbback_cpu::Watches;
use thumbback_formats::{Actor, AddressSet, RegionKind, Span, Step};

use crate::machine::state::intake::{Arrival, Intake};
use crate::machine::state::machine::Machine;

/// How far round a stored byte the next is looked for.
const REACH: u32 = 128;
/// A handler that stores none of this many bytes in a row has no buffer.
const MAX_MISSES: u32 = 4;
const MAX_REPEATS: u32 = 64;
/// Input is released only at multiples of this, so that key frames make no difference.
const CHECK_STEPS: Step = 256;
/// The seconds of firmware time after which more input is let in all the same: for firmware that
/// reads as it goes, and for firmware that may be waiting for the end of a line.
const LONG_PATIENCE: Cycle = 3600;
const SHORT_PATIENCE: Cycle = 1;

impl Machine {
    /// Follows the bytes, and gives the step at which to look again.
    #[inline]
    pub(crate) fn follow_input(&mut self) -> Step {
        if self.intake.arrival.is_none()
            && self.intake.buffer.is_empty()
            && self.world.console.just_read.is_none()
        {
            return Step::MAX;
        }
        self.note_buffer_accesses();
        if let Some(byte) = self.world.console.just_read.take() {
            self.finish_arrival();
            let registers = self.cpu.registers();
            let stack = Span::new(registers.sp().saturating_sub(REACH), 2 * REACH);
            self.intake.arrival =
                Some(Arrival { byte, exception: registers.exception(), stack, stored_at: None });
            self.watch_memory();
        }
        let step = self.cpu.step();
        if self.world.console.is_held && step.is_multiple_of(CHECK_STEPS) {
            self.review_hold(false);
        }
        if self.world.console.is_held {
            (step + 1).next_multiple_of(CHECK_STEPS)
        } else {
            Step::MAX
        }
    }

    /// Call this before the core returns from `exception`.
    pub(crate) fn note_return(&mut self, exception: u16) {
        if self.intake.arrival.as_ref().is_some_and(|arrival| arrival.exception == exception) {
            self.note_buffer_accesses();
            self.finish_arrival();
            self.watch_memory();
        }
    }

    /// Lets input in if there is room, if the firmware has had its time, or `by_force`.
    pub(crate) fn review_hold(&mut self, by_force: bool) {
        self.note_buffer_accesses();
        let (intake, step) = (&mut self.intake, self.cpu.step());
        let patience = Cycle::from(self.world.clock.hertz())
            * if intake.reads_as_it_goes { LONG_PATIENCE } else { SHORT_PATIENCE };
        if intake.is_full() && (by_force || self.world.now(step) > intake.last_arrival + patience) {
            intake.widenings = (intake.widenings + 1).min(16);
            intake.unread.clear();
        }
        if std::mem::replace(&mut self.world.console.is_held, intake.is_full()) && !intake.is_full()
        {
            self.world.advance(step, true);
        }
    }

    fn note_buffer_accesses(&mut self) {
        let intake = &mut self.intake;
        for access in self.cpu.take_accesses().into_iter().filter(|access| access.by == Actor::Cpu)
        {
            match &mut intake.arrival {
                Some(arrival)
                    if access.write
                        && access.span.len <= 2
                        && access.value == u32::from(arrival.byte)
                        && !arrival.stack.overlaps(access.span) =>
                {
                    arrival.stored_at = Some(access.span.start);
                }
                None if !access.write
                    && intake.unread.iter().any(|&(address, _)| access.span.contains(address)) =>
                {
                    intake.reads_as_it_goes |=
                        intake.unread.iter().all(|(_, byte)| !b"\r\n".contains(byte));
                    intake.unread.retain(|&(address, _)| !access.span.contains(address));
                }
                _ => {}
            }
        }
    }

    fn finish_arrival(&mut self) {
        let intake = &mut self.intake;
        let Some(Arrival { byte, stored_at, .. }) = intake.arrival.take() else { return };
        intake.last_arrival = self.world.now(self.cpu.step());
        intake.misses = if stored_at.is_some() { 0 } else { intake.misses + 1 };
        if let Some(address) = stored_at {
            intake.unread.retain(|&(other, _)| other != address);
            intake.unread.push_back((address, byte));
            let near = Span::new((address / REACH * REACH).saturating_sub(REACH), 3 * REACH);
            intake.buffer = intake.buffer.spans().iter().copied().chain([near]).collect();
        }
        // A handler that keeps just the latest byte has nothing that could fill up.
        intake.repeats = if intake.last_place == stored_at { intake.repeats + 1 } else { 0 };
        intake.last_place = stored_at;
        if intake.misses >= MAX_MISSES
            || intake.repeats >= MAX_REPEATS
            || self.world.console.is_exhausted()
        {
            (*intake, self.world.follows_input) = (Intake::default(), false);
        }
        self.review_hold(false);
    }

    /// Watches the input's buffer, and RTT's write offsets.
    pub(crate) fn watch_memory(&mut self) {
        let Intake { arrival, buffer, misses, .. } = &self.intake;
        let is_searching = arrival.is_some() && (buffer.is_empty() || *misses > 0);
        let writes: AddressSet = if is_searching {
            self.setup.board.memory.spans_of(RegionKind::Ram).collect()
        } else {
            buffer.clone()
        };
        let offsets = self.rtt.watched.spans().iter().filter(|_| !self.rtt.is_watch_resting());
        let writes = writes.spans().iter().chain(offsets).copied().collect();
        self.cpu.set_watches(&Watches { reads: buffer.clone(), writes }, &Watches::default());
    }
}
