//! The message handling unit: four bits for each core, which interrupt it while any is set.

use thumbback_formats::{Address, CoreNumber, EventKind, MAX_CORES};

use crate::model::{Io, Kind, Mailbox, Peripheral, Signal, Write, flag, roles};
use crate::registers;

registers!(
    CPU0INTR_STAT = 0x00,
    CPU0INTR_SET = 0x04,
    CPU0INTR_CLR = 0x08,
    CPU1INTR_STAT = 0x10,
    CPU1INTR_SET = 0x14,
    CPU1INTR_CLR = 0x18,
);

const STRIDE: u32 = CPU1INTR_STAT;

pub(crate) const KIND: Kind = Kind {
    name: "sse-mailbox",
    size: 0x1000,
    registers: REGISTERS,
    build: |placed, _| Box::new(MessageUnit { start: placed.span.start, ..MessageUnit::default() }),
};

#[derive(Default)]
struct MessageUnit {
    start: Address,
    bits: [u32; MAX_CORES],
    /// For each core's bits: the cores that have not looked at them since another wrote them.
    unheard: [u32; MAX_CORES],
}

impl MessageUnit {
    fn hear_of(&mut self, owner: CoreNumber, io: &mut Io) {
        if let Some(unheard) =
            self.unheard.get_mut(owner).filter(|cores| **cores >> io.links.core & 1 != 0)
        {
            *unheard &= !(1 << io.links.core);
            io.signal(Signal::Sync(EventKind::Receive(self.start + owner as u32 * STRIDE)));
        }
    }
}

impl Peripheral for MessageUnit {
    fn peek(&self, offset: u32) -> u32 {
        let bits = self.bits.get((offset / STRIDE) as usize).copied().unwrap_or(0);
        flag(offset % STRIDE == CPU0INTR_STAT, bits)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        self.hear_of((offset / STRIDE) as usize, io);
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let owner = (offset / STRIDE) as usize;
        let Some(bits) = self.bits.get_mut(owner) else { return };
        match offset % STRIDE {
            CPU0INTR_SET => *bits |= write.value & 0xF,
            CPU0INTR_CLR => *bits &= !write.value,
            _ => return,
        }
        self.unheard[owner] |= !(1 << io.links.core);
        io.signal(Signal::Sync(EventKind::Send(self.start + owner as u32 * STRIDE)));
    }

    fn outputs(&self) -> u32 {
        (0..).zip(self.bits).map(|(core, bits)| flag(bits != 0, 1 << core)).sum()
    }
}

impl Mailbox for MessageUnit {
    fn core_of(&self, output: usize) -> Option<CoreNumber> {
        Some(output)
    }

    fn on_interrupt_entry(&mut self, io: &mut Io) {
        self.hear_of(io.links.core, io);
    }
}

roles!(MessageUnit: Mailbox);
