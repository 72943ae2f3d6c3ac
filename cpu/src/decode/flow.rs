//! Which values an instruction makes from which, after chapters A5 and A6 of the Armv7-M
//! Architecture Reference Manual.

use arrayvec::ArrayVec;
use thumbback_formats::{Registers, Span};

use crate::Instruction;
use crate::decode::transfer::{Operand, Transfer};

/// A register: R0 to R15, then S0 to S31, then [`COMPARISON`] and [`FLAGS`].
pub type Register = u8;

/// The first floating-point register.
pub const S0: Register = 16;
/// Stands for the outcome of a CMP, CMN, TST, TEQ, CBZ or CBNZ.
pub const COMPARISON: Register = 48;
/// Stands for the condition flags. A floating-point comparison counts as setting them.
pub const FLAGS: Register = 49;

pub(crate) const LR: Register = 14;
pub(crate) const PC: Register = 15;

/// The registers that a value is made from.
pub type Inputs = ArrayVec<Register, 4>;

/// Where the next instruction takes a register's new value from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Nowhere: its condition fails, or it does not write that register.
    Unchanged,
    /// These registers, or with none a constant.
    Computed(Inputs),
    /// These bytes, whose address comes from these registers.
    Loaded(Span, Inputs),
    /// Something that is not followed.
    Unknown,
}

/// The registers that an instruction writes, other than by loading, and its inputs if they are known.
pub(super) fn computation(Instruction { first, second }: Instruction) -> (u64, Option<Inputs>) {
    let field =
        |halfword: u16, low: u32, bits: u32| (halfword >> low & ((1 << bits) - 1)) as Register;
    let made = |outputs: &[Register], inputs: &[Register]| {
        // As an operand the PC is a constant, or means that there is none.
        let is_new =
            |&(index, input): &(usize, &Register)| *input != PC && !inputs[..index].contains(input);
        let inputs: Inputs =
            inputs.iter().enumerate().filter(is_new).map(|(_, &input)| input).collect();
        (outputs.iter().fold(0, |mask, output| mask | 1 << output), Some(inputs))
    };
    let [low, middle, high, upper] = [0, 3, 6, 8].map(|at| field(first, at, 3));
    let (wide_low, wide_middle) = (low | field(first, 7, 1) << 3, field(first, 3, 4));
    let (n, [t, d, m]) = (field(first, 0, 4), [12, 8, 0].map(|at| field(second, at, 4)));
    let result = if d == PC { COMPARISON } else { d };
    let single = |number: Register, low: Register| S0 + 2 * number + low;
    let (sd, sn, sm) = (
        single(t, field(first, 6, 1)),
        single(n, field(second, 7, 1)),
        single(m, field(second, 5, 1)),
    );
    let is_fp = second & 0x0E00 == 0x0A00;
    match first {
        0x1800..0x1C00 => made(&[low], &[middle, high]),
        0x0000..0x2000 | 0xB200..0xB300 | 0xBA00..0xBB00 => made(&[low], &[middle]),
        0x2000..0x2800 | 0xA000..0xA800 => made(&[upper], &[]),
        0x2800..0x3000 => made(&[COMPARISON], &[upper]),
        0x3000..0x4000 => made(&[upper], &[upper]),
        0x4000..0x4400 => match field(first, 6, 4) {
            8 | 10 | 11 => made(&[COMPARISON], &[low, middle]),
            9 | 15 => made(&[low], &[middle]),
            _ => made(&[low], &[low, middle]),
        },
        0x4400..0x4500 => made(&[wide_low], &[wide_low, wide_middle]),
        0x4500..0x4600 => made(&[COMPARISON], &[wide_low, wide_middle]),
        0x4600..0x4700 => made(&[wide_low], &[wide_middle]),
        0x4700..0x4800 => made(&[PC], &[wide_middle]),
        0xA800..0xB000 => made(&[upper], &[13]),
        _ if first & 0xF500 == 0xB100 => made(&[COMPARISON], &[low]),
        0xEA00..0xEC00 => made(&[result], &[n, m]),
        0xF000..0xF800 if second & 0x8000 == 0 => match first & 0x3F0 {
            ..0x200 => made(&[result], &[n]),
            0x240 => made(&[d], &[]),
            0x2C0 => made(&[d], &[d]),
            0x360 => made(&[d], &[d, n]),
            _ => made(&[d], &[n]),
        },
        0xF3E0..0xF400 if second & 0xD000 == 0x8000 => (1 << d, None),
        0xFA00..0xFB00 | 0xFB90..0xFBA0 | 0xFBB0..0xFBC0 => made(&[d], &[n, m]),
        0xFB00..0xFB80 => made(&[d], &[n, m, t]),
        0xFB80..0xFBC0 => made(&[t, d], &[n, m]),
        0xFBC0..0xFC00 => made(&[t, d], &[n, m, t, d]),
        0xEC40..0xEC50 if is_fp => (3 << sm, None),
        0xEC50..0xEC60 if is_fp => (1 << t | 1 << n, None),
        0xEE00..0xEF00 | 0xFE00..0xFF00 if is_fp => match (first & 0xFFB0, second & 0x110) {
            (0xEE00, 0x010) => made(&[sn], &[t]),
            (0xEE10, 0x010) => made(&[t], &[sn]),
            (_, 0x010 | 0x110) if first & 0x10 == 0 => (3 << (sn & !1), None),
            (_, 0x010 | 0x110) => (u64::from(t != PC) << t, None),
            (0xEEB0, _) if second & 0x40 != 0 && matches!(n, 4 | 5) => {
                made(&[FLAGS], &[sd, sm][..if n == 4 { 2 } else { 1 }])
            }
            (0xEEB0, 0) if second & 0x40 == 0 => made(&[sd], &[]),
            (0xEEB0, 0) if matches!(n, 0 | 1 | 6 | 8 | 12 | 13) => made(&[sd], &[sm]),
            (0xEE20 | 0xEE30 | 0xEE80, 0) => made(&[sd], &[sn, sm]),
            (0xEE00 | 0xEE10 | 0xEE90 | 0xEEA0, 0) => made(&[sd], &[sn, sm, sd]),
            _ => (3 << (sd & !1), None),
        },
        _ => (0, None),
    }
}

pub(super) fn register_of(operand: Operand) -> Register {
    match operand {
        Operand::Core(number) => number as Register,
        Operand::Single(number) => S0 + number as Register,
        Operand::BranchOffset => PC,
    }
}

impl Transfer {
    pub(crate) fn address_inputs(&self) -> Inputs {
        [Some(self.base), self.index]
            .into_iter()
            .flatten()
            .map(|number| number as Register)
            .filter(|&input| input != PC)
            .collect()
    }

    pub(crate) fn accesses(&self) -> impl Iterator<Item = (Register, Span)> {
        let span = |index: u32| Span::new(self.address.wrapping_add(index * self.size), self.size);
        (0..).zip(&self.operands).map(move |(index, &operand)| (register_of(operand), span(index)))
    }
}

impl Instruction {
    pub(crate) fn flow(self, register: Register, registers: &Registers) -> Flow {
        let Some(transfer) = Transfer::decode(self, registers) else {
            return match computation(self) {
                _ if register == LR && self.is_call() => Flow::Computed(Inputs::new()),
                (_, Some(inputs)) if register == FLAGS && self.sets_flags(false) => {
                    Flow::Computed(inputs)
                }
                (outputs, _) if outputs >> register & 1 == 0 => Flow::Unchanged,
                (_, inputs) => inputs.map_or(Flow::Unknown, Flow::Computed),
            };
        };
        match transfer
            .accesses()
            .find(|&(own, _)| own == register && transfer.load && !transfer.is_hint())
        {
            Some((_, span)) => Flow::Loaded(span, transfer.address_inputs()),
            None if transfer.status == Some(register.into()) => Flow::Unknown,
            None if transfer.write_back.is_some() && transfer.base == usize::from(register) => {
                Flow::Computed([register].into_iter().collect())
            }
            None => Flow::Unchanged,
        }
    }

    /// Whether it writes `register` if its condition holds. A direct branch does not write the PC.
    pub(crate) fn writes(self, register: Register) -> bool {
        self.flow(register, &Registers::default()) != Flow::Unchanged
    }

    /// The registers that it writes if its condition holds, with a bit for each [`Register`].
    pub fn outputs(self) -> u64 {
        let Some(transfer) = Transfer::decode(self, &Registers::default()) else {
            return computation(self).0 | u64::from(self.is_call()) << LR;
        };
        let loaded = transfer.accesses().filter(|_| transfer.load && !transfer.is_hint());
        let others = transfer.write_back.map(|_| transfer.base).into_iter().chain(transfer.status);
        let all = loaded.map(|(register, _)| usize::from(register)).chain(others);
        all.fold(0, |mask, register| mask | 1 << register)
    }

    /// Whether it sets the condition flags. In an IT block, most 16-bit instructions do not.
    pub fn sets_flags(self, is_conditional: bool) -> bool {
        let outputs = computation(self).0;
        match self.first {
            0x0000..0x4400 | 0x4500..0x4600 if outputs == 1 << COMPARISON => true,
            0x0000..0x4400 => !is_conditional,
            0xEA00..0xEC00 => self.first & 0x10 != 0,
            0xF000..0xF800 => self.first & 0x210 == 0x10 && self.second & 0x8000 == 0,
            0xFA00..0xFA80 => self.first & 0x10 != 0 && self.second & 0xF0 == 0,
            _ => outputs == 1 << FLAGS,
        }
    }

    /// The registers that it computes from, if it is no load or store and they are known.
    pub fn inputs(self) -> Option<Inputs> {
        computation(self).1
    }
}
