//! The security attribution unit and NSACR. They keep their settings, but all code runs as secure.

use thumbback_chips::model::Write;
use thumbback_chips::registers;

registers!(NSACR = 0xD8C, CTRL = 0xDD0, TYPE = 0xDD4, RNR = 0xDD8, RBAR = 0xDDC, RLAR = 0xDE0);

const REGIONS: usize = 8;

#[derive(Default)]
pub(super) struct Sau {
    nsacr: u32,
    control: u32,
    number: usize,
    /// RBAR and RLAR.
    regions: [[u32; 2]; REGIONS],
}

impl Sau {
    pub(super) fn has(offset: u32) -> bool {
        REGISTERS.iter().any(|&(_, own)| own == offset)
    }

    pub(super) fn peek(&self, offset: u32) -> u32 {
        match offset {
            NSACR => self.nsacr,
            CTRL => self.control,
            TYPE => REGIONS as u32,
            RNR => self.number as u32,
            _ => self.regions[self.number][usize::from(offset == RLAR)],
        }
    }

    pub(super) fn write(&mut self, offset: u32, write: Write) {
        let value = write.over(self.peek(offset));
        match offset {
            NSACR => self.nsacr = value & 0xCFF,
            CTRL => self.control = value & 3,
            RNR if (value as usize) < REGIONS => self.number = value as usize,
            RBAR => self.regions[self.number][0] = value & !0x1F,
            RLAR => self.regions[self.number][1] = value & !0x1C,
            _ => {}
        }
    }
}
