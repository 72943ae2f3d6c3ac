//! The core's accesses to devices.

use thumbback_chips::model::{Signal, Write};
use thumbback_cpu::{Bus, Requester};
use thumbback_formats::{Address, FaultCause, Peeked, SYSTEM_REGION, Span, Step};

use super::state::io;
use crate::system;
use crate::world::World;

impl World {
    pub(crate) fn finish_move(
        &mut self,
        step: Step,
        controller: usize,
        channel: usize,
        succeeded: bool,
    ) {
        self.devices.visit(controller, &mut io!(self, step), |model, _| {
            model.dma_controller_mut().map(|dma| dma.finish_transfer(channel, succeeded))
        });
        self.note_dma(controller);
        self.after_devices(step);
    }

    fn note_dma(&mut self, index: usize) {
        let is_active = self.devices.all[index]
            .model
            .dma_controller()
            .is_some_and(|dma| dma.next_transfer(&|_| true).is_some());
        match (self.active_dma.binary_search(&index), is_active) {
            (Err(position), true) => self.active_dma.insert(position, index),
            (Ok(_), false) => self.active_dma.retain(|&other| other != index),
            _ => {}
        }
    }

    /// An aligned access to a device, by the core or by DMA.
    #[inline]
    pub(crate) fn access_device(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        privileged: bool,
    ) -> Option<u32> {
        let (word, shift) = (span.start & !3, span.start % 4 * 8);
        let lanes = u32::MAX >> (32 - 8 * span.len) << shift;
        let write = stored.map(|value| Write { value: value << shift, lanes });
        let mut io = io!(self, step);
        if SYSTEM_REGION.contains(word) {
            return Some((self.system.access(word, write, privileged, &mut io)? & lanes) >> shift);
        }
        let mut value = self.devices.access(word, write, &mut io)?;
        if write.is_some() {
            self.note_dma(self.devices.last_accessed());
        } else if !self.rules.is_empty() {
            value = self.apply_rules(word, value);
        }
        if self.devices.all[self.devices.last_accessed()].is_background {
            self.needs_machine |= self.unmodelled.note(step, word, write, value);
        }
        Some((value & lanes) >> shift)
    }

    fn apply_rules(&mut self, word: Address, mut value: u32) -> u32 {
        for rule in self.rules.iter_mut().filter(|rule| rule.address == word) {
            value = rule.apply(value, |address| {
                self.devices.at(address).map_or(0, |(device, offset)| device.model.peek(offset))
            });
            self.system.counter_was_read |= rule.is_changing();
        }
        value
    }

    pub(crate) fn has_rule_for(&self, word: Address) -> bool {
        self.rules.iter().any(|rule| rule.address == word)
    }

    /// The device registers that can be read without side effects.
    pub(crate) fn peek(&mut self, step: Step) -> Peeked {
        self.advance(step, true);
        let mut cores: Vec<Vec<_>> = (0..self.waiting.len().max(1))
            .map(|core| self.system_of(core).peek_all().collect())
            .collect();
        cores[0].extend(self.devices.peek().filter(|&(word, _)| !self.has_rule_for(word)));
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
        let value = self.access_device(step, span, stored, by.privileged)?;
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

    fn store_to_flash(&mut self, step: Step, span: Span, value: u32) {
        self.links.signals.push(Signal::FlashStore(span, value));
        self.after_devices(step);
    }

    fn deadline(&self) -> Step {
        if self.needs_machine { 0 } else { self.next_event.1 }
    }
}
