//! Steps that are not the core's: those of DMA and flash controllers.

use thumbback_chips::model::{DmaTransfer, Signal};
use thumbback_cpu::Requester;
use thumbback_formats::{Actor, Address, Outside, Span, Step};

use crate::machine::state::machine::Machine;

/// The steps from one DMA transfer to the next, so that a core is slowed but never starved.
const DMA_GAP: Step = 4;

const DMA: Requester = Requester { pc: 0, privileged: false };

impl Machine {
    /// Takes the step of an access from outside.
    pub(crate) fn apply(&mut self, outside: Outside) {
        let step = self.cpu.step();
        self.cpu.apply(&outside, &self.world);
        self.world.journal.outside(step, outside, &self.setup.board.memory);
        self.world.after_devices(step);
        self.idle.disturb();
    }

    /// Gives `true` if a flash controller had a step to take.
    pub(crate) fn change_flash(&mut self) -> bool {
        // Programming can only clear bits, so `erased` has those that are set first.
        let (span, value, erased) = match self.world.flash_work.pop_front() {
            Some(Signal::Program(span, value)) => (span, Some(value), 0),
            Some(Signal::Overwrite(span, value)) => (span, Some(value), 0xFF),
            Some(Signal::Erase(span)) => (span, None, 0xFF),
            _ => return false,
        };
        let old = |offset| self.cpu.peek(span.start + offset).unwrap_or(0) | erased;
        if self.cpu.is_memory(span) && !self.cpu.is_ram(Span::new(span.start, 1)) {
            let bytes = (0..span.len)
                .map(|offset| {
                    value.map_or(self.setup.board.erased_byte(), |value| {
                        old(offset) & (value >> (8 * offset)) as u8
                    })
                })
                .collect();
            self.apply(Outside { by: Actor::Flash, from: None, to: span.start, bytes });
        }
        true
    }

    /// Makes a DMA transfer if one is due and gives `None`, or else the step at which one will be.
    pub(crate) fn run_dma(&mut self) -> Option<Step> {
        let step = self.cpu.step();
        let Some((controller, wanted)) = self
            .world
            .devices
            .has_active_dma()
            .then(|| self.world.devices.next_transfer())
            .flatten()
        else {
            return Some(Step::MAX);
        };
        if step < self.next_dma && self.sleep.is_none() {
            return Some(self.next_dma);
        }
        self.next_dma = step + DMA_GAP;
        let value = self.move_value(controller, wanted, step);
        self.world.finish_move(step, controller, wanted, value.is_some());
        if let Some(value) = value {
            let bytes = value.to_le_bytes()[..wanted.to.len as usize].to_vec();
            self.apply(Outside {
                by: Actor::Dma,
                from: Some(wanted.from),
                to: wanted.to.start,
                bytes,
            });
        }
        None
    }

    /// Does the parts of a transfer that touch devices. Gives `None` after a bus error.
    fn move_value(&mut self, controller: usize, transfer: DmaTransfer, step: Step) -> Option<u32> {
        let DmaTransfer { from, to, .. } = transfer;
        let byte = |address: Address| self.cpu.peek(address).map(u32::from);
        let in_memory = (0..from.len)
            .try_fold(0, |value, offset| Some(value | byte(from.start + offset)? << (8 * offset)));
        let value = in_memory.or_else(|| self.world.access_device(step, from, None, DMA))?;
        (self.world.console.just_read, self.world.console.first_read) = (None, None);
        let value =
            self.world.devices.pass(controller, transfer, value) & u32::MAX >> (32 - 8 * to.len);
        if self.cpu.is_ram(to) {
            Some(value)
        } else {
            self.world.access_device(step, to, Some(value), DMA)
        }
    }
}
