//! System control. The PLL is always locked, and the crystal has 8 MHz.

use crate::model::{Clocks, Io, Kind, Peripheral, Signal, Words, Write, field, roles};
use crate::registers;

registers!(
    DID0 = 0x000,
    DID1 = 0x004,
    DC0 = 0x008,
    RIS = 0x050,
    RCC = 0x060,
    PLLCFG = 0x064,
    RCC2 = 0x070
);

pub(super) const KIND: Kind = Kind {
    name: "stellaris-sysctl",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, _| {
        let reset_values = [
            (DID0, 0x1001_0002),
            (DID1, 0x1073_402E),
            (DC0, 0x00FF_007F),
            (RIS, PLL_LOCKED),
            (RCC, 0x078E_3AD1),
            (PLLCFG, 0x0640),
            (RCC2, 0x0780_2810),
        ];
        Box::new(SystemControl(Words::new(&reset_values)))
    },
};

const PLL_LOCKED: u32 = 1 << 6;

struct SystemControl(Words<0x80>);

impl Peripheral for SystemControl {
    fn advance(&mut self, io: &mut Io) {
        let uses_rcc2 = self.0[RCC2] >> 31 == 1;
        let rcc = self.0[if uses_rcc2 { RCC2 } else { RCC }];
        let (bypassed, divider) =
            (field(rcc, 11, 1) == 1, 1 + field(rcc, 23, if uses_rcc2 { 6 } else { 4 }));
        let source = if bypassed {
            [8_000_000, 12_000_000, 3_000_000, 30_000][field(rcc, 4, 2) as usize]
        } else {
            200_000_000
        };
        let core =
            if bypassed && field(self.0[RCC], 22, 1) == 0 { source } else { source / divider };
        if core != io.links.clocks.core {
            io.signal(Signal::Clocks(Clocks { core, kernels: Default::default() }));
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.0[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if offset > DC0 && offset != RIS && offset != PLLCFG {
            self.0[offset] = write.over(self.0[offset]);
        }
        self.advance(io);
    }
}

roles!(SystemControl);
