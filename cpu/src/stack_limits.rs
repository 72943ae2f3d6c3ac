//! MSPLIM and PSPLIM, for which Unicorn has no register numbers. Instructions that name them are
//! run by hand, and a hidden stub hands their values to the engine, which checks the stack.

use thumbback_formats::{Address, PAGE_SIZE, Registers, xpsr};

use crate::Bus;
use crate::core::{Core, Cpu};

/// Where the stub appears: in a region from which firmware can never fetch.
pub(crate) const STUB: Address = 0xE000_0000 - PAGE_SIZE;
/// `msr msplim, r0; msr psplim, r1; bkpt`
pub(crate) const STUB_CODE: [u8; 10] = [0x80, 0xF3, 0x0A, 0x88, 0x81, 0xF3, 0x0B, 0x88, 0x00, 0xBE];

const MSPLIM: u16 = 0x0A;

impl Cpu {
    #[inline]
    pub(crate) fn hand_over_stack_limits(&mut self, bus: &mut dyn Bus) {
        let core = self.core_mut();
        let limits = core.registers.stack_limits();
        if std::mem::replace(&mut core.engine_stack_limits, limits) == limits {
            return;
        }
        let saved = *core.registers.get();
        let registers = core.registers.get_mut();
        *registers = Registers { pc: STUB, xpsr: xpsr::THUMB | 1, ..saved };
        registers.r[..2].copy_from_slice(&limits);
        (core.in_stub, core.single) = (true, false);
        core.blocks.allow(0, 0);
        self.start(bus, STUB);
        let core = self.core_mut();
        (core.in_stub, core.halt) = (false, None);
        *core.registers.get_mut() = saved;
    }
}

impl Core {
    /// Runs an MRS or MSR of a stack limit. The registers of the other security state read as zero.
    pub(crate) fn move_special(&mut self, first: u16, second: u16) {
        let registers = self.registers.get_mut();
        let index = usize::from((second & 0xFF).wrapping_sub(MSPLIM));
        let is_open = index < 2 && registers.is_privileged();
        if first == 0xF3EF {
            registers.set(
                usize::from(second >> 8 & 15),
                if is_open { registers.stack_limits[index] } else { 0 },
            );
        } else if is_open {
            registers.stack_limits[index] = registers.get(usize::from(first & 15)) & !7;
        }
    }
}
