//! A Thumb instruction, and the classes that its encoding puts it in.

use thumbback_formats::CoreModel;

use crate::decode::it_block;

/// An instruction's halfwords. `second` is zero in a 16-bit instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Instruction {
    pub(crate) first: u16,
    pub(crate) second: u16,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hint {
    Yield,
    WaitForEvent,
    WaitForInterrupt,
    SendEvent,
}

/// What an instruction says about the order of accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    /// Nothing.
    Plain,
    /// Nothing, and it addresses the stack.
    Stack,
    /// It is an acquire or a release.
    Ordered,
    /// It is an exclusive access.
    Exclusive,
    /// It is a DMB or a DSB.
    Barrier,
}

#[inline]
fn is_wide(first: u16) -> bool {
    first >= 0xE800
}

impl Instruction {
    /// The instruction whose halfwords `halfword` gives by index, unless one is missing.
    #[inline]
    pub fn read(halfword: impl Fn(u32) -> Option<u16>) -> Option<Self> {
        let first = halfword(0)?;
        Some(Self { first, second: if is_wide(first) { halfword(1)? } else { 0 } })
    }

    /// The instruction that `bytes` start with, if it is whole.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Self::read(|index| bytes.as_chunks().0.get(index as usize).copied().map(u16::from_le_bytes))
    }

    /// The instruction whose bytes are the little-endian `code`.
    pub fn from_code(code: u32) -> Self {
        let first = code as u16;
        Self { first, second: if is_wide(first) { (code >> 16) as u16 } else { 0 } }
    }

    /// The instruction's bytes, as a little-endian number.
    pub fn code(self) -> u32 {
        u32::from(self.first) | u32::from(self.second) << 16
    }

    /// The instruction's size in bytes: 2 or 4.
    #[inline]
    pub fn size(self) -> u32 {
        if is_wide(self.first) { 4 } else { 2 }
    }

    pub(crate) fn hint(self, baseline: bool) -> Option<Hint> {
        let number = match (self.first, self.second) {
            (0xBF10 | 0xBF20 | 0xBF30 | 0xBF40, _) => self.first >> 4 & 7,
            (0xF3AF, 0x8001..=0x8004) if !baseline => self.second & 7,
            _ => return None,
        };
        let hints = [Hint::Yield, Hint::WaitForEvent, Hint::WaitForInterrupt, Hint::SendEvent];
        Some(hints[usize::from(number) - 1])
    }

    /// WFI or WFE.
    pub fn sleeps(self) -> bool {
        matches!(self.hint(false), Some(Hint::WaitForEvent | Hint::WaitForInterrupt))
    }

    pub(crate) fn is_clrex(self) -> bool {
        (self.first, self.second) == (0xF3BF, 0x8F2F)
    }

    /// A NEON load or store, or a store relative to the PC.
    pub(crate) fn is_undefined_access(self) -> bool {
        self.first & 0xFF10 == 0xF900 || self.first & 0xFF1F == 0xF80F
    }

    /// LDRD or STRD.
    pub(crate) fn is_dual_access(self) -> bool {
        self.first & 0xFE40 == 0xE840 && self.first & 0x0120 != 0
    }

    /// LDREX, STREX, LDAEX or STLEX, of any size.
    pub(crate) fn is_exclusive_access(self) -> bool {
        self.first & 0xFFE0 == 0xE840 && !self.is_test_target()
            || self.first & 0xFFE0 == 0xE8C0 && self.second & 0x40 != 0
    }

    /// Whether Unicorn must not run it: its exclusive monitor cannot be saved, it ignores SEV,
    /// it reports the other hints as halts or errors, and it runs some undefined accesses.
    pub(crate) fn needs_hand(self, model: CoreModel) -> bool {
        let baseline = model.is_baseline() && !model.is_v8();
        self.hint(baseline).is_some()
            || self.is_undefined_access()
            || !baseline && (self.is_clrex() || self.is_exclusive_access())
            || model.is_v8()
                && (self.moves_hidden_register()
                    || self.changes_security()
                    || self.moves_fp_context())
    }

    /// An MRS or MSR of a stack limit, or of a register of the non-secure state.
    pub fn moves_hidden_register(self) -> bool {
        let is_move = (self.first & 0xFFF0 == 0xF380 || self.first == 0xF3EF)
            && self.second & 0xF000 == 0x8000;
        is_move && matches!(self.second & 0xFF, 0x0A | 0x0B | 0x80..)
    }

    /// BXNS or BLXNS, which are undefined here.
    pub fn changes_security(self) -> bool {
        self.first & 0xFF07 == 0x4704
    }

    /// VLSTM or VLLDM.
    pub(crate) fn moves_fp_context(self) -> bool {
        self.first & 0xFFE0 == 0xEC20 && self.uses_fpu()
    }

    /// TT, or one of its three variants.
    pub(crate) fn is_test_target(self) -> bool {
        self.first & 0xFFF0 == 0xE840 && self.second >> 12 == 15
    }

    /// An acquire or release access of Armv8-M.
    pub(crate) fn is_ordered_access(self) -> bool {
        self.first & 0xFFE0 == 0xE8C0 && self.second & 0x80 != 0
    }

    /// WLS, DLS, LE or a conditional select, which Armv8.1-M added.
    pub fn needs_armv8_1(self) -> bool {
        self.first & 0xFF80 == 0xF000 && self.second & 0xD001 == 0xC001
            || self.first & 0xFFF0 == 0xEA50 && self.second >> 14 == 2
    }

    /// The least core that an image with this instruction is likely to be built for.
    pub fn least_core(self) -> CoreModel {
        let Self { first, second } = self;
        let is_move_special =
            (first & 0xFFF0 == 0xF380 || first == 0xF3EF) && second & 0xF000 == 0x8000;
        let is_barrier = first == 0xF3BF && matches!(second, 0x8F40..0x8F70);
        let is_call = first & 0xF800 == 0xF000 && second & 0xD000 == 0xD000;
        let is_udf = first & 0xFFF0 == 0xF7F0 && second >> 12 == 0xA;
        let is_test_target = first & 0xFFF0 == 0xE840 && second & 0xF03F == 0xF000;
        let is_arithmetic = first & 0xEF00 == 0xEE00 && second & 0x10 == 0;
        match self {
            _ if self.moves_hidden_register() || self.is_ordered_access() || is_test_target => {
                CoreModel::M23
            }
            _ if self.uses_fpu() && is_arithmetic && (second & 0x100 != 0 || first >= 0xF000) => {
                CoreModel::M7
            }
            _ if self.uses_fpu() => CoreModel::M4F,
            _ if first & 0xF500 == 0xB100 || self.it_length() > 0 => CoreModel::M3,
            _ if self.size() == 2 || is_move_special || is_barrier || is_call || is_udf => {
                CoreModel::M0
            }
            _ => CoreModel::M3,
        }
    }

    /// A PUSH of LR, as most functions start with.
    pub fn pushes_lr(self) -> bool {
        self.first >> 8 == 0xB5 || self.first == 0xE92D && self.second & 0x4000 != 0
    }

    /// What compilers and linkers fill the gaps between functions with.
    pub fn is_padding(self) -> bool {
        matches!(self.first, 0 | 0xBF00 | 0x46C0 | 0xD4D4)
    }

    /// SDIV or UDIV.
    pub(crate) fn is_division(self) -> bool {
        self.first & 0xFFD0 == 0xFB90 && self.second & 0xF0F0 == 0xF0F0
    }

    /// LDRT, STRT and their like.
    pub(crate) fn is_unprivileged_access(self) -> bool {
        self.first & 0xFE80 == 0xF800 && self.first & 15 != 15 && self.second & 0x0F00 == 0x0E00
    }

    /// CPS or MSR.
    pub fn may_unmask(self) -> bool {
        self.first & 0xFFE0 == 0xB660
            || self.first & 0xFFF0 == 0xF380 && self.second & 0xD000 == 0x8000
    }

    /// SVC, BKPT, CPS, MSR, ISB, YIELD, WFE or WFI, after which a pending exception may be taken.
    pub fn is_exception_boundary(self) -> bool {
        matches!(self.first, 0xDF00..=0xDFFF | 0xBE00..=0xBEFF | 0xBF10 | 0xBF20 | 0xBF30)
            || self.may_unmask()
            || (self.first, self.second) == (0xF3BF, 0x8F6F)
    }

    pub(crate) fn uses_fpu(self) -> bool {
        self.first & 0xEC00 == 0xEC00 && self.second & 0x0E00 == 0x0A00
    }

    /// The number of instructions that it makes conditional.
    pub fn it_length(self) -> u32 {
        if self.first >> 8 == 0xBF { it_block::it_length(self.first as u8) } else { 0 }
    }
}
