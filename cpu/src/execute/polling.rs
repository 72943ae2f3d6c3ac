//! Running a loop that polls a device, from the block hook.

use thumbback_formats::{Actor, Span};

use crate::Bus;
use crate::core::Core;
use crate::state::polling::Loop;
use crate::state::stop::{BY_HAND, Halt};
use crate::state::watch::Origin;

impl Core {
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
