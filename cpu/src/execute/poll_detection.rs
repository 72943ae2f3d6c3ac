//! Noticing that one block polls a device.

use thumbback_formats::Span;

use crate::core::Core;
use crate::decode::transfer::Transfer;
use crate::state::blocks::Site;
use crate::state::polling::{Loop, STREAK};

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
        let mut transfers =
            self.memory.instructions(block).map(|(_, code)| Transfer::decode(code, &registers));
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
        let code = self.memory.instruction(site.pc)?;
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
}
