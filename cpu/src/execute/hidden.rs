//! State that Unicorn has no register numbers for: the stack limits, and the bits of CCR, FPCCR and
//! FPDSCR that change what instructions do. Instructions that set them are run by hand.

use thumbback_formats::{Address, Span, configuration};

use crate::EngineError;
use crate::core::Core;
use crate::state::engine::HiddenState;

const MSPLIM: u16 = 0x0A;
const CCR: Address = 0xE000_ED14;
const FPCCR: Address = 0xE000_EF34;
const FPDSCR: Address = 0xE000_EF3C;

#[inline]
pub(crate) fn configures_core(address: Address) -> bool {
    matches!(address & !3, CCR | FPCCR | FPDSCR)
}

impl Core {
    #[inline]
    pub(crate) fn hand_over_hidden(&mut self) -> Result<(), EngineError> {
        let (mut stack_limits, bits) = self.registers.hidden();
        if bits & configuration::URGENT_IGNORES_LIMITS != 0 && self.registers.get().ignores_limits()
        {
            stack_limits = [0; 2];
        }
        let wanted = HiddenState {
            stack_limits,
            is_fp_manual: bits & configuration::MANUAL_FP != 0,
            default_fpscr: bits & configuration::DEFAULT_FPSCR,
        };
        if wanted == self.engine_hidden.0 {
            return Ok(());
        }
        self.engine_hidden.0 = wanted;
        self.engine.set_hidden(wanted, &mut self.engine_hidden.1)
    }

    /// Follows a store to CCR, FPCCR or FPDSCR. A replay has no model of them, so the core must.
    #[cold]
    pub(crate) fn configure(&mut self, span: Span, value: u32) {
        let shift = span.start % 4 * 8;
        let (lanes, value) = (u32::MAX >> (32 - 8 * span.len) << shift, value << shift);
        let (field, value) = match span.start & !3 {
            CCR if self.model.is_v8() => (configuration::URGENT_IGNORES_LIMITS, value),
            FPCCR if self.model.has_fpu() => (configuration::MANUAL_FP, !value),
            FPDSCR if self.model.has_fpu() => (configuration::DEFAULT_FPSCR, value),
            _ => return,
        };
        let bits = &mut self.registers.get_mut().configuration;
        *bits = *bits & !(field & lanes) | value & field & lanes;
    }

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
