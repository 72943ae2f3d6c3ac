//! Decoding loads and stores, after chapter A5 of the Armv7-M Architecture Reference Manual.

use arrayvec::ArrayVec;
use thumbback_formats::{Address, Registers, Span};

use crate::Instruction;
use crate::decode::instruction::Ordering;

/// A register that a transfer loads or stores.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operand {
    Core(usize),
    Single(usize),
    /// The entry of a TBB or TBH.
    BranchOffset,
}

/// An instruction's accesses: one for each operand, at rising addresses.
pub(crate) struct Transfer {
    pub(crate) load: bool,
    pub(crate) size: u32,
    pub(crate) signed: bool,
    /// Whether an unaligned address is a fault on any core.
    pub(crate) needs_alignment: bool,
    pub(crate) address: Address,
    pub(crate) operands: ArrayVec<Operand, 32>,
    /// The base register.
    pub(crate) base: usize,
    /// The register that is added to it.
    pub(crate) index: Option<usize>,
    /// The new value of the base.
    pub(crate) write_back: Option<u32>,
    /// For a STREX: the register that gets its status.
    pub(crate) status: Option<usize>,
}

/// The first access of a load or store.
#[derive(Clone, Copy, Debug)]
pub struct MemoryAccess {
    /// Its bytes.
    pub span: Span,
    /// Whether it is a load.
    pub is_load: bool,
    /// The base register.
    pub base: u8,
    /// The register that is added to the base.
    pub index: Option<u8>,
    /// The core register that is loaded or stored, if the instruction moves just one.
    pub register: Option<u8>,
    /// All core registers that it moves, with a bit for each.
    pub moved: u16,
}

const SP: usize = 13;
const PC: usize = 15;

fn field(halfword: u16, low: u32, bits: u32) -> u32 {
    u32::from(halfword) >> low & ((1 << bits) - 1)
}

fn bit(halfword: u16, number: u32) -> bool {
    field(halfword, number, 1) == 1
}

/// A register as an instruction reads it.
pub(crate) fn operand(registers: &Registers, number: usize) -> u32 {
    registers.get(number).wrapping_add(if number == PC { 4 } else { 0 })
}

impl Transfer {
    /// The transfer that `instruction` makes from `registers`, unless it is no load or store.
    pub(crate) fn decode(instruction: Instruction, registers: &Registers) -> Option<Self> {
        let Instruction { first, second } = instruction;
        if instruction.size() == 2 {
            return Self::narrow(first, registers);
        }
        let (load, base) = (bit(first, 4), field(first, 0, 4) as usize);
        let [target, other] = [12, 8].map(|low| field(second, low, 4) as usize);
        let (index, add, write_back) = (bit(first, 8), bit(first, 7), bit(first, 5));
        let words = field(second, 0, 8) * 4;
        let is_table_branch = first & 0xFFE0 == 0xE8C0 && second & 0xC0 == 0;
        let needs_alignment = first >> 9 != 0x7C && !is_table_branch;
        let transfer = Self { needs_alignment, ..Self::from(registers, base, load) };
        Some(match first >> 9 {
            0x74 if !bit(first, 6) => transfer.list(second.into()).multiple(add, write_back),
            0x74 if index || write_back => {
                transfer.of(4, target).of(4, other).offset(words, index, add, write_back)
            }
            0x74 if !add && !instruction.is_exclusive_access() => return None,
            0x74 if !add => {
                Self { status: (!load).then_some(other), ..transfer.of(4, target).plus(words) }
            }
            0x74 if !is_table_branch => {
                let status = (!load && bit(second, 6)).then_some(field(second, 0, 4) as usize);
                Self { status, ..transfer.of(1 << field(second, 4, 2).min(2), target) }
            }
            0x74 => transfer.table_branch(second, registers),
            0x76 if instruction.uses_fpu() && (index || add) => {
                let (number, high) = (field(second, 12, 4) * 2, field(first, 6, 1));
                let double = bit(second, 8);
                let start = if double { number } else { number + high } as usize;
                if index && !write_back {
                    transfer.singles(start, 1 + u32::from(double)).offset(words, true, add, false)
                } else {
                    // FLDMX and FSTMX pass over one more word than they move.
                    let transfer = transfer.singles(start, (words / 4) & !u32::from(double));
                    transfer.offset(words, index, add, write_back)
                }
            }
            0x7C if !instruction.is_undefined_access() => {
                let transfer = Self { signed: bit(first, 8), ..transfer };
                let transfer = transfer.of(1 << field(first, 5, 2).min(2), target);
                if add || base == PC {
                    transfer.offset(field(second, 0, 12), true, add, false)
                } else if bit(second, 11) {
                    transfer.offset(
                        field(second, 0, 8),
                        bit(second, 10),
                        bit(second, 9),
                        bit(second, 8),
                    )
                } else {
                    transfer.indexed(registers, field(second, 0, 4) as usize, field(second, 4, 2))
                }
            }
            _ => return None,
        })
    }

    /// Whether it is a preload, which does nothing.
    pub(crate) fn is_hint(&self) -> bool {
        self.size < 4 && self.operands[..] == [Operand::Core(PC)]
    }

    fn narrow(code: u16, registers: &Registers) -> Option<Self> {
        let [target, base, index, high] = [0, 3, 6, 8].map(|low| field(code, low, 3) as usize);
        let (load, small, byte) = (bit(code, 11), field(code, 6, 5), field(code, 0, 8));
        let from = |base| Self::from(registers, base, load);
        Some(match code >> 12 {
            0x4 if load => from(PC).of(4, high).plus(byte * 4),
            0x5 => {
                let kind = field(code, 9, 3) as usize;
                let transfer = from(base).of([4, 2, 1, 1, 4, 2, 1, 2][kind], target);
                Self {
                    load: kind >= 3,
                    signed: kind % 4 == 3,
                    ..transfer.indexed(registers, index, 0)
                }
            }
            0x6 => from(base).of(4, target).plus(small * 4),
            0x7 => from(base).of(1, target).plus(small),
            0x8 => from(base).of(2, target).plus(small * 2),
            0x9 => from(SP).of(4, high).plus(byte * 4),
            0xB if field(code, 9, 2) == 2 => {
                let extra = field(code, 8, 1) << if load { 15 } else { 14 };
                from(SP).list(byte | extra).multiple(load, true)
            }
            0xC => from(high).list(byte).multiple(true, !load || byte >> high & 1 == 0),
            _ => return None,
        })
    }

    fn from(registers: &Registers, base: usize, load: bool) -> Self {
        let address = operand(registers, base) & if base == PC { !3 } else { !0 };
        let operands = ArrayVec::new();
        Self {
            load,
            size: 4,
            signed: false,
            needs_alignment: false,
            address,
            operands,
            base,
            index: None,
            write_back: None,
            status: None,
        }
    }

    fn of(mut self, size: u32, register: usize) -> Self {
        self.operands.push(Operand::Core(register));
        Self { size, ..self }
    }

    fn list(mut self, bits: u32) -> Self {
        self.operands.extend((0..16).filter(|number| bits >> number & 1 == 1).map(Operand::Core));
        Self { needs_alignment: true, ..self }
    }

    fn singles(mut self, first: usize, count: u32) -> Self {
        self.operands.extend((first..32).take(count as usize).map(Operand::Single));
        self
    }

    fn table_branch(mut self, second: u16, registers: &Registers) -> Self {
        self.address = operand(registers, self.base);
        self.operands.push(Operand::BranchOffset);
        self.size = 1 << field(second, 4, 1);
        self.indexed(registers, field(second, 0, 4) as usize, field(second, 4, 1))
    }

    fn indexed(self, registers: &Registers, index: usize, shift: u32) -> Self {
        Self { index: Some(index), ..self.plus(operand(registers, index) << shift) }
    }

    fn plus(self, offset: u32) -> Self {
        self.offset(offset, true, true, false)
    }

    fn multiple(self, increment: bool, write_back: bool) -> Self {
        let bytes = 4 * self.operands.len() as u32;
        self.offset(bytes, !increment, increment, write_back)
    }

    fn offset(self, offset: u32, before: bool, add: bool, write_back: bool) -> Self {
        let moved = self.address.wrapping_add(if add { offset } else { offset.wrapping_neg() });
        let address = if before { moved } else { self.address };
        Self { address, write_back: write_back.then_some(moved), ..self }
    }
}

impl Instruction {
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

    /// The first access that the instruction makes from `registers`, if it is a load or store.
    pub fn memory_access(self, registers: &Registers) -> Option<MemoryAccess> {
        let transfer = Transfer::decode(self, registers).filter(|own| !own.is_hint())?;
        Some(MemoryAccess {
            span: Span::new(transfer.address, transfer.size),
            is_load: transfer.load,
            base: transfer.base as u8,
            index: transfer.index.map(|index| index as u8),
            moved: transfer.operands.iter().fold(0, |mask, operand| match operand {
                Operand::Core(number) => mask | 1 << number,
                _ => mask,
            }),
            register: match transfer.operands[..] {
                [Operand::Core(number)] => Some(number as u8),
                _ => None,
            },
        })
    }
}
