//! The core's accesses to devices.

use thumbback_chips::Decorated;
use thumbback_chips::model::{DmaTransfer, Signal, Write};
use thumbback_cpu::{Bus, Mode, Requester};
use thumbback_formats::{
    Address, FaultCause, Guess, GuessBasis, Peeked, SYSTEM_REGION, Span, Step, TEST_TARGET_PORT,
    is_core_register,
};

use super::state::io;
use crate::system;
use crate::world::World;

impl World {
    pub(crate) fn finish_move(
        &mut self,
        step: Step,
        controller: usize,
        transfer: DmaTransfer,
        succeeded: bool,
    ) {
        self.devices.finish_transfer(controller, transfer, succeeded, &mut io!(self, step));
        self.after_devices(step);
    }

    /// An aligned access to a device, by the core, by DMA or by a debugger.
    #[inline]
    pub(crate) fn access_device(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        by: Requester,
    ) -> Option<u32> {
        let (word, shift) = (span.start & !3, span.start % 4 * 8);
        let lanes = u32::MAX >> (32 - 8 * span.len) << shift;
        let write = stored.map(|value| Write { value: value << shift, lanes });
        let mut io = io!(self, step);
        if is_core_register(word) {
            return Some(
                (self.system.access(word, write, by.privileged, &mut io)? & lanes) >> shift,
            );
        }
        if SYSTEM_REGION.contains(word) && !by.privileged {
            return None;
        }
        io.links.access_size = span.len;
        let (word, write) = match self.has_atomic_aliases {
            true => self.devices.without_alias(span, stored, &mut io),
            false => (word, write),
        };
        let mut value = self.devices.access(word, write, &mut io)?;
        let is_unmodelled = self.devices.all[self.devices.last_accessed()].is_unmodelled;
        if let Some(write) = write {
            self.watch.writes += 1;
            if is_unmodelled {
                self.note_unmodelled_write(step, by.pc, span, write);
            }
        } else if is_unmodelled {
            value = self.apply_guesses(step, by.pc, word, lanes, value);
        }
        if !self.rules.is_empty() {
            value = self.apply_rules(step, word, value, write.is_some());
        }
        if is_unmodelled && write.is_none() {
            self.note_unmodelled_read(step, by.pc, word, value);
        }
        stored.or(Some((value & lanes) >> shift))
    }

    #[cold]
    fn access_decorated(
        &mut self,
        step: Step,
        span: Span,
        decorated: &Decorated,
        stored: Option<u32>,
        by: Requester,
    ) -> Option<u32> {
        let (target, mask) =
            (Span::new(decorated.target(), span.len), u32::MAX >> (32 - 8 * span.len));
        let (value, written) = decorated.apply(self.access_device(step, target, None, by)?, stored);
        written
            .map_or(Some(0), |written| self.access_device(step, target, Some(written & mask), by))
            .map(|_| value & mask)
    }

    fn apply_rules(&mut self, step: Step, word: Address, mut value: u32, is_write: bool) -> u32 {
        let (clock, now) = (self.clock, self.now(step));
        for rule in self.rules.iter_mut().filter(|rule| rule.address == word) {
            if is_write {
                rule.note_write(clock.nanoseconds(now));
            } else {
                value = rule.apply(
                    value,
                    || clock.nanoseconds(now),
                    |address| self.devices.peek_word(address).unwrap_or(0),
                );
                self.system.counter_was_read |= rule.is_changing();
            }
        }
        value
    }

    /// The device registers that can be read without side effects.
    pub(crate) fn peek(&mut self, step: Step) -> Peeked {
        self.advance(step, true);
        let mut cores: Vec<Vec<_>> = (0..self.waiting.len().max(1))
            .map(|core| self.system_of(core).peek_all().collect())
            .collect();
        cores[0].extend(self.devices.peek().filter(|&(word, _)| self.ruled_bits(word) == 0));
        cores.iter_mut().for_each(|words| words.sort_unstable());
        Peeked { step, cores }
    }
}

impl Bus for World {
    fn access(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        by: Requester,
    ) -> Option<u32> {
        let value = match Decorated::at(span.start)
            .filter(|_| self.setup.board.has_bit_manipulation_engine)
        {
            Some(decorated) => self.access_decorated(step, span, &decorated, stored, by)?,
            None => self.access_device(step, span, stored, by)?,
        };
        self.journal.access(step, span, stored.is_some(), value);
        self.after_devices(step);
        Some(value)
    }

    fn ignore_error(&mut self, step: Step, span: Span, stored: Option<u32>) -> Option<u32> {
        (self.system.scb.ccr & system::ccr::URGENT_IGNORES_BUS_ERRORS != 0).then(|| {
            self.system.scb.note_fault(FaultCause::Load(span.start));
            self.journal.access(step, span, stored.is_some(), stored.unwrap_or(0));
            stored.unwrap_or(0)
        })
    }

    fn test_target(&mut self, step: Step, address: Address, mode: Mode) -> Option<u32> {
        let value = self.system.mpu.test_target(address, mode);
        self.journal.access(step, TEST_TARGET_PORT, false, value);
        Some(value)
    }

    fn store_to_flash(&mut self, step: Step, span: Span, value: u32) {
        let is_in_image = || self.setup.is_loaded(span.start);
        if !self.devices.store_to_flash(span, value, &mut io!(self, step))
            && self.setup.board.has_writable_flash
            && !is_in_image()
        {
            self.links.signals.push(Signal::Overwrite(span, value));
            if !std::mem::replace(&mut self.has_overwritten_flash, true) {
                let text = "stores to the flash outside the image take effect, as nothing models its controller".into();
                self.announce(
                    step,
                    Guess {
                        address: span.start & !3,
                        bits: 0,
                        pc: 0,
                        basis: GuessBasis::Use,
                        text,
                    },
                );
            }
        }
        self.after_devices(step);
    }

    fn deadline(&self) -> Step {
        if self.needs_machine { 0 } else { self.next_event.1 }
    }
}
