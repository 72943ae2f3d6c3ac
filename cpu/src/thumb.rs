//! The little that must be known of a Thumb instruction before it runs.

use thumbback_formats::{Address, CoreModel, Registers, Span, xpsr};

use crate::memory::Memory;
use crate::transfer::Transfer;

/// An instruction's halfwords. `second` is zero in a 16-bit one.
#[derive(Clone, Copy)]
pub(crate) struct Instruction {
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
    #[inline]
    pub(crate) fn at(memory: &Memory, address: Address) -> Option<Self> {
        let first = memory.halfword(address)?;
        let second = if is_wide(first) { memory.halfword(address.wrapping_add(2))? } else { 0 };
        Some(Self { first, second })
    }

    #[inline]
    pub(crate) fn size(self) -> u32 {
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

    pub(crate) fn is_clrex(self) -> bool {
        (self.first, self.second) == (0xF3BF, 0x8F2F)
    }

    /// A NEON load or store, or a store relative to the PC.
    pub(crate) fn is_undefined_access(self) -> bool {
        self.first & 0xFF10 == 0xF900 || self.first & 0xFF1F == 0xF80F
    }

    /// LDREX, STREX, LDAEX or STLEX, of any size.
    pub(crate) fn is_exclusive_access(self) -> bool {
        let is_test_target = self.first & 0xFFF0 == 0xE840 && self.second >> 12 == 15;
        self.first & 0xFFE0 == 0xE840 && !is_test_target
            || self.first & 0xFFE0 == 0xE8C0 && self.second & 0x40 != 0
    }

    /// Whether Unicorn must not run it: its exclusive monitor cannot be saved, it ignores SEV,
    /// it reports the other hints as halts or errors, and it runs some undefined accesses.
    pub(crate) fn needs_hand(self, model: CoreModel) -> bool {
        let baseline = model.is_baseline();
        self.hint(baseline).is_some()
            || self.is_undefined_access()
            || !baseline && (self.is_clrex() || self.is_exclusive_access())
            || model.is_v8() && (self.moves_hidden_register() || self.changes_security())
    }

    /// An MRS or MSR of a stack limit, or of a register of the non-secure state.
    pub(crate) fn moves_hidden_register(self) -> bool {
        let is_move = (self.first & 0xFFF0 == 0xF380 || self.first == 0xF3EF)
            && self.second & 0xF000 == 0x8000;
        is_move && matches!(self.second & 0xFF, 0x0A | 0x0B | 0x80..)
    }

    /// BXNS, BLXNS, VLLDM or VLSTM, which are undefined here.
    pub(crate) fn changes_security(self) -> bool {
        self.first & 0xFF07 == 0x4704 || self.first & 0xFFE0 == 0xEC20 && self.uses_fpu()
    }

    /// An acquire or release access of Armv8-M.
    pub(crate) fn is_ordered_access(self) -> bool {
        self.first & 0xFFE0 == 0xE8C0 && self.second & 0x80 != 0
    }

    fn base(self) -> Option<usize> {
        Transfer::decode(self, &Registers::default()).map(|transfer| transfer.base)
    }

    pub(crate) fn ordering(self) -> Ordering {
        match self {
            Self { first: 0xF3BF, second: 0x8F40..0x8F60 } => Ordering::Barrier,
            _ if self.is_exclusive_access() => Ordering::Exclusive,
            _ if self.is_ordered_access() => Ordering::Ordered,
            _ if self.base() == Some(13) => Ordering::Stack,
            _ => Ordering::Plain,
        }
    }

    /// Whether it may matter that an interrupt comes just before it: it accesses more than the
    /// stack and literals, sleeps, or changes the masks.
    pub(crate) fn is_sensitive(self) -> bool {
        self.base().is_some_and(|base| base != 13 && base != 15)
            || self.hint(false).is_some()
            || self.may_unmask()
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
    pub(crate) fn may_unmask(self) -> bool {
        self.first & 0xFFE0 == 0xB660
            || self.first & 0xFFF0 == 0xF380 && self.second & 0xD000 == 0x8000
    }

    /// BL or BLX.
    pub(crate) fn is_call(self) -> bool {
        self.first & 0xFF87 == 0x4780
            || self.first & 0xF800 == 0xF000 && self.second & 0xD000 == 0xD000
    }

    /// B, CBZ, CBNZ, TBB or TBH.
    pub(crate) fn is_plain_branch(self) -> bool {
        let is_wide_branch = self.second & 0xD000 == 0x9000
            || self.second & 0xD000 == 0x8000 && self.first & 0x380 != 0x380;
        matches!(self.first, 0xD000..0xDE00 | 0xE000..0xE800)
            || self.first & 0xF500 == 0xB100
            || self.first & 0xF800 == 0xF000 && is_wide_branch
            || self.first & 0xFFF0 == 0xE8D0 && self.second & 0xFFE0 == 0xF000
    }

    pub(crate) fn uses_fpu(self) -> bool {
        self.first & 0xEC00 == 0xEC00 && self.second & 0x0E00 == 0x0A00
    }

    /// The number of instructions that it makes conditional.
    pub(crate) fn it_length(self) -> u32 {
        if self.first >> 8 == 0xBF { it_length(self.first as u8) } else { 0 }
    }
}

/// The instructions in `span`, with their addresses.
#[inline]
pub(crate) fn instructions(
    memory: &Memory,
    span: Span,
) -> impl Iterator<Item = (Address, Instruction)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let address = (offset < span.len).then(|| span.start.wrapping_add(offset))?;
        let instruction = Instruction::at(memory, address)?;
        offset += instruction.size();
        Some((address, instruction))
    })
}

/// ITSTATE, from xPSR.
pub(crate) fn it_state(status: u32) -> u8 {
    (status >> 25 & 3 | status >> 8 & 0xFC) as u8
}

/// The number of instructions that are left in an IT block.
pub(crate) fn it_length(state: u8) -> u32 {
    4 - (state | 0x10).trailing_zeros()
}

/// xPSR after an instruction that does not change the flags.
pub(crate) fn advance_it(status: u32) -> u32 {
    let state = u32::from(it_state(status));
    let state = if state & 7 == 0 { 0 } else { state & 0xE0 | state << 1 & 0x1F };
    status & !xpsr::IT | (state & 3) << 25 | (state & 0xFC) << 8
}

/// Whether the next instruction has any effect.
pub(crate) fn condition_holds(status: u32) -> bool {
    let state = it_state(status);
    let [negative, zero, carry, overflow] = [31, 30, 29, 28].map(|bit| status >> bit & 1 == 1);
    let holds = match state >> 5 {
        _ if it_length(state) == 0 => return true,
        0 => zero,
        1 => carry,
        2 => negative,
        3 => overflow,
        4 => carry && !zero,
        5 => negative == overflow,
        6 => negative == overflow && !zero,
        _ => return true,
    };
    holds != (state & 0x10 != 0)
}
