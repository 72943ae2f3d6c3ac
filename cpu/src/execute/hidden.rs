//! State that Unicorn has no register numbers for: the stack limits, and the bits of CCR, FPCCR and
//! FPDSCR that change what instructions do. Instructions that set them are run by hand.

use thumbback_formats::{Address, CoreModel, Registers, Span, configuration};

use crate::core::Core;
use crate::state::engine::HiddenState;

const MSPLIM: u16 = 0x0A;
const CCR: Address = 0xE000_ED14;
const FPCCR: Address = 0xE000_EF34;
const FPCAR: Address = 0xE000_EF38;
const FPDSCR: Address = 0xE000_EF3C;

#[inline]
pub(crate) fn configures_core(address: Address) -> bool {
    matches!(address & !3, CCR | FPCCR | FPCAR | FPDSCR)
}

/// The bits of FPCCR that a configuration has as they are, and those that it has inverted.
const FPCCR_PLAIN: u32 = configuration::LAZY_ACTIVE | configuration::LAZY_MODE;
const FPCCR_INVERTED: u32 = configuration::MANUAL_FP | configuration::EAGER_FP;

fn fpccr(configuration: u32) -> u32 {
    configuration & FPCCR_PLAIN | !configuration & FPCCR_INVERTED
}

/// Where FPCCR and FPCAR lie.
pub const FP_CONTEXT_REGISTERS: Span = Span::new(FPCCR, 8);

/// The value of FPCCR or FPCAR. The core changes them by itself, so no bus knows them.
pub fn fp_context_register(
    model: CoreModel,
    registers: &Registers,
    address: Address,
) -> Option<u32> {
    const SECURE: u32 = 1 << 2;
    let word = match address & !3 {
        FPCCR => fpccr(registers.configuration) | if model.is_v8() { SECURE } else { 0 },
        FPCAR => registers.fp_context,
        _ => return None,
    };
    model.has_fpu().then_some(word >> (address % 4 * 8))
}

impl Core {
    #[inline]
    pub(crate) fn hand_over_hidden(&mut self) {
        let (mut stack_limits, bits) = self.registers.hidden();
        if bits & configuration::URGENT_IGNORES_LIMITS != 0 && self.registers.get().ignores_limits()
        {
            stack_limits = [0; 2];
        }
        let wanted = HiddenState {
            stack_limits,
            fpccr: fpccr(bits),
            default_fpscr: bits & configuration::DEFAULT_FPSCR,
        };
        if self.engine_hidden.replace(wanted) != Some(wanted) {
            self.engine.set_hidden(wanted);
        }
    }

    /// Follows a store to CCR, FPCCR, FPCAR or FPDSCR. A replay has no model of them, so the core must.
    #[cold]
    pub(crate) fn configure(&mut self, span: Span, value: u32) {
        let shift = span.start % 4 * 8;
        let (lanes, value) = (u32::MAX >> (32 - 8 * span.len) << shift, value << shift);
        let is_lazy = self.model.has_fpu() && self.is_corrected();
        let (field, value) = match span.start & !3 {
            CCR if self.model.is_v8() => (configuration::URGENT_IGNORES_LIMITS, value),
            FPCCR if is_lazy => (FPCCR_PLAIN | FPCCR_INVERTED, value ^ FPCCR_INVERTED),
            FPCCR if self.model.has_fpu() => (configuration::MANUAL_FP, !value),
            FPCAR if is_lazy => {
                let address = &mut self.registers.get_mut().fp_context;
                *address = *address & !lanes | value & lanes & !7;
                return;
            }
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
