//! Loops that poll a device, at a third of the usual cost.
//!
//! Most of a device read's time goes to Unicorn's slow path. While one block runs again and again
//! whose only access is a device read at its start, the block hook does that read and leaves the
//! value in a spare page, which stands in for the device's. Any other block ends this first.

use thumbback_formats::{Actor, Address, PAGE_SIZE, Span};

use crate::access::Origin;
use crate::blocks::Site;
use crate::core::Core;
use crate::run::{BY_HAND, Halt};
use crate::transfer::Transfer;
use crate::{Bus, thumb};

/// Starting and ending each flush the TLB, which takes as long as this many slow reads.
const STREAK: u32 = 256;

#[derive(Clone, Copy)]
struct Loop {
    block: Span,
    steps: u64,
    read: Span,
    /// The base register of the read, and its value.
    base: (usize, u32),
    privileged: bool,
    is_mapped: bool,
}

#[derive(Default)]
pub(crate) struct Polling {
    pc: Address,
    streak: u32,
    active: Option<Loop>,
}

impl Polling {
    /// Whether the spare page stands in for `page`.
    pub(crate) fn replaces(&self, page: Address) -> bool {
        self.active.is_some_and(|active| {
            active.is_mapped && active.read.start / PAGE_SIZE == page / PAGE_SIZE
        })
    }

    pub(crate) fn is_active(&self) -> bool {
        self.active.is_some()
    }
}

impl Core {
    /// Notes a device read that Unicorn has made the slow way.
    #[inline]
    pub(crate) fn note_device_read(&mut self, site: Site, read: Span, privileged: bool) {
        let polling = &mut self.polling;
        polling.streak = if std::mem::replace(&mut polling.pc, site.pc) == site.pc {
            polling.streak.saturating_add(1)
        } else {
            0
        };
        if polling.streak == STREAK && !site.is_conditional && !self.single {
            self.polling.active = self.as_loop(site, read, privileged);
            if self.polling.is_active() {
                self.blocks.park();
            }
        }
    }

    #[cold]
    fn as_loop(&mut self, site: Site, read: Span, privileged: bool) -> Option<Loop> {
        let (block, (registers, _)) = (self.blocks.current(), self.registers.live_all());
        let steps = self.blocks.plain_steps(block).filter(|_| site.pc == block.start)?;
        let mut transfers = thumb::instructions(&self.memory, block)
            .map(|(_, code)| Transfer::decode(code, &registers));
        let transfer = transfers.next()??;
        // With the other registers changed, an address that depends on them would change too.
        let mut shifted = registers;
        shifted
            .r
            .iter_mut()
            .enumerate()
            .filter(|&(number, _)| number != transfer.base)
            .for_each(|(_, value)| *value ^= 1);
        shifted.lr ^= 1;
        let code = thumb::Instruction::at(&self.memory, site.pc)?;
        let is_simple = transfer.operands.len() == 1
            && transfer.base < 13
            && Transfer::decode(code, &shifted)?.address == read.start;
        let is_alone =
            transfers.all(|other| other.is_none()) && !self.tracer.is_watched(read, false);
        let base = (transfer.base, registers.get(transfer.base));
        (is_simple && is_alone).then_some(Loop {
            block,
            steps,
            read,
            base,
            privileged,
            is_mapped: false,
        })
    }

    /// Does the read of the block at `span` and enters it, unless the polling is over.
    #[inline]
    pub(crate) fn poll(&mut self, bus: &mut dyn Bus, span: Span) -> bool {
        let step = self.blocks.step_after();
        let goes_on = |active: &Loop| {
            active.block == span
                && step + active.steps <= self.limit
                && self.registers.live_general(active.base.0) == active.base.1
        };
        let Some(active) = self.polling.active.filter(goes_on) else {
            self.stop_polling();
            return false;
        };
        if !active.is_mapped {
            self.polling.active = Some(Loop { is_mapped: true, ..active });
            self.engine.flush_tlb();
        }
        let origin = Origin { step, pc: span.start, by: Actor::Cpu };
        let value = self.access_device(bus, active.read, None, active.privileged, origin);
        self.limit = self.limit.min(bus.deadline().max(step + 1));
        match value.filter(|_| step + active.steps <= self.limit) {
            Some(value) => {
                self.memory.put_in_spare_page(active.read, value);
                self.blocks.enter_parked(step + active.steps, span);
            }
            None => {
                self.halt = Some(Halt::Before(BY_HAND));
                self.engine.stop();
            }
        }
        true
    }

    pub(crate) fn stop_polling(&mut self) {
        let Some(active) = self.polling.active.take() else { return };
        self.polling.streak = 0;
        self.blocks.unpark(self.limit);
        if active.is_mapped {
            self.engine.flush_tlb();
        }
    }
}
