//! A buffer in RAM that a peripheral reads or writes by itself.

use thumbback_formats::{Address, Span};

use super::common::Block;
use crate::model::DmaTransfer;

/// The offsets of its other registers from PTR.
const MAXCNT: u32 = 4;
const AMOUNT: u32 = 8;
const LIST: u32 = 12;
/// Each datum passes through one of the registers that the peripherals without EasyDMA have.
pub(super) const RXD: u32 = 0x518;
pub(super) const TXD: u32 = 0x51C;

pub(super) struct Buffer {
    /// The offset of PTR.
    registers: u32,
    /// RXD or TXD.
    port: u32,
    datum_size: u32,
    /// What PTR and MAXCNT held at the start, so that the firmware can prepare the next buffer.
    start: Address,
    count: u32,
    done: u32,
    pub(super) is_open: bool,
}

impl Buffer {
    pub(super) fn new(registers: u32, port: u32, datum_size: u32) -> Self {
        Self { registers, port, datum_size, start: 0, count: 0, done: 0, is_open: false }
    }

    pub(super) fn open(&mut self, block: &Block) {
        (self.start, self.count) =
            (block.settings[self.registers], block.settings[self.registers + MAXCNT] & 0xFFFF);
        (self.done, self.is_open) = (0, true);
    }

    pub(super) fn has_more(&self) -> bool {
        self.is_open && self.done < self.count
    }

    /// The transfer of its next datum. The channel is the port.
    pub(super) fn transfer(&self, block: &Block) -> Option<DmaTransfer> {
        let address = self.start.wrapping_add(self.done * self.datum_size) / self.datum_size
            * self.datum_size;
        let [memory, port] =
            [address, block.start + self.port].map(|address| Span::new(address, self.datum_size));
        let (from, to) = if self.port == TXD { (memory, port) } else { (port, memory) };
        self.has_more().then_some(DmaTransfer {
            channel: self.port as usize,
            from,
            to,
            request: None,
        })
    }

    /// Counts a transfer, even a failed one: EasyDMA reports no errors.
    pub(super) fn count_transfer(&mut self) {
        self.done += 1;
    }

    /// Sets AMOUNT. Gives `false` if it was not open.
    pub(super) fn close(&mut self, block: &mut Block) -> bool {
        if self.is_open {
            block.settings[self.registers + AMOUNT] = self.done;
        }
        std::mem::take(&mut self.is_open)
    }

    /// With an array list, moves PTR on to the next buffer.
    pub(super) fn follow_list(&self, block: &mut Block) {
        if block.settings[self.registers + LIST] == 1 {
            block.settings[self.registers] = self.start.wrapping_add(self.count);
        }
    }
}
