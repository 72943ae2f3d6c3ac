//! The PPI, which triggers tasks on events.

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

/// The nRF52's number of programmable channels. The nRF51 has 16, and no forks.
const PROGRAMMABLE: u32 = 20;
const FORK0: u32 = 0x910;
/// The event and the task of each further channel, as offsets from the first peripheral.
const FIXED: [(u32, u32); 12] = [
    (0x8140, 0x1000),
    (0x8140, 0x1004),
    (0x8144, 0x1010),
    (0x1128, 0xF000),
    (0x1100, 0xF000),
    (0x1104, 0xF004),
    (0x1104, 0x8044),
    (0x110C, 0x8048),
    (0xB140, 0x1000),
    (0xB140, 0x1004),
    (0xB140, 0x800C),
    (0xB140, 0x8000),
];
const PERIPHERALS: u32 = 0x4000_0000;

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
            // The tasks of the six groups.
            ..0x30 => (offset.is_multiple_of(8), self.block.settings[CHG0 + offset / 8 * 4]),
            CHENSET | CHENCLR => (offset == CHENSET, write.value),
            _ => return,
        };
        let enabled = &mut self.block.settings[CHEN];
        *enabled = if enables { *enabled | channels } else { *enabled & !channels };
    }

    fn starts_others(&self) -> bool {
        self.block.settings[CHEN] != 0
    }
}

impl Listener for Ppi {
    fn hears(&self, signal: &Signal) -> bool {
        self.starts_others() && matches!(signal, Signal::Event(_))
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        let (&Signal::Event(event), settings) = (signal, &self.block.settings) else { return };
        for channel in (0..32u32).filter(|channel| settings[CHEN] >> channel & 1 != 0) {
            let (own, task) =
                match channel.checked_sub(PROGRAMMABLE).map(|index| FIXED[index as usize]) {
                    Some((own, task)) => (PERIPHERALS + own, PERIPHERALS + task),
                    None => (settings[CH0_EEP + 8 * channel], settings[CH0_TEP + 8 * channel]),
                };
            for task in [task, settings[FORK0 + 4 * channel]]
                .into_iter()
                .filter(|&task| own == event && task != 0)
            {
                io.signal(Signal::Task(task));
            }
        }
    }
}

roles!(Ppi: Listener);
