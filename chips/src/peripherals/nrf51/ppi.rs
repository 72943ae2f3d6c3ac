//! The PPI, which triggers tasks on events. Its fixed channels, for the radio, do nothing.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Listener, Peripheral, Signal, Write, roles};
use crate::registers;

registers!(
    CHEN = 0x500,
    CHENSET = 0x504,
    CHENCLR = 0x508,
    CH0_EEP = 0x510,
    CH0_TEP = 0x514,
    CHG0 = 0x800
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-ppi",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Ppi { block: Block::new(placed, &[]) }),
};

const CHANNELS: u32 = 16;

struct Ppi {
    block: Block,
}

impl Peripheral for Ppi {
    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(if (CHEN..=CHENCLR).contains(&offset) { CHEN } else { offset })
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let (enables, channels) = match offset {
            _ if !self.block.write(offset, write) => return,
            // The tasks of the four groups.
            ..0x20 => (offset.is_multiple_of(8), self.block.settings[CHG0 + offset / 8 * 4]),
            CHENSET | CHENCLR => (offset == CHENSET, write.value),
            _ => return,
        };
        let enabled = &mut self.block.settings[CHEN];
        *enabled = if enables { *enabled | channels } else { *enabled & !channels };
    }
}

impl Listener for Ppi {
    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        let (&Signal::Event(event), settings) = (signal, &self.block.settings) else { return };
        for channel in (0..CHANNELS).filter(|channel| settings[CHEN] >> channel & 1 != 0) {
            if settings[CH0_EEP + 8 * channel] == event {
                io.signal(Signal::Task(settings[CH0_TEP + 8 * channel]));
            }
        }
    }
}

roles!(Ppi: Listener);
