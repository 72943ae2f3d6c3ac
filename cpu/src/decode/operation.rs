//! The common data-processing instructions, for those who follow constants and bits through code.

use super::flow::Register;
use super::instruction::Instruction;

/// What an instruction computes from its two sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// The right source.
    Move,
    /// The inverse of the right source.
    Not,
    /// The left source's low half, below the right source.
    MoveTop,
    /// AND, TST, UXTB and UXTH.
    And,
    /// BIC.
    Clear,
    /// ORR.
    Or,
    /// EOR and TEQ.
    Xor,
    /// ADD and CMN.
    Add,
    /// SUB and CMP, and CBZ and CBNZ as a comparison with 0.
    Subtract,
    /// RSB.
    ReverseSubtract,
    /// LSL.
    ShiftLeft,
    /// LSR.
    ShiftRight,
    /// UBFX of so many bits, from the bit that the right source names.
    Extract(u8),
}

/// An input of an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A register other than the PC.
    Register(Register),
    /// A constant in the instruction.
    Immediate(u32),
}

/// A data-processing instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    /// What it computes.
    pub operator: Operator,
    /// The register that gets the result. A test or comparison has none.
    pub output: Option<Register>,
    /// Its left and right source.
    pub sources: [Source; 2],
}

impl Operator {
    /// The result for two values.
    pub fn apply(self, left: u32, right: u32) -> u32 {
        match self {
            Self::Move => right,
            Self::Not => !right,
            Self::MoveTop => left & 0xFFFF | right << 16,
            Self::And => left & right,
            Self::Clear => left & !right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::ReverseSubtract => right.wrapping_sub(left),
            Self::ShiftLeft => left.checked_shl(right & 0xFF).unwrap_or(0),
            Self::ShiftRight => left.checked_shr(right & 0xFF).unwrap_or(0),
            Self::Extract(width) => left >> (right & 31) & u32::MAX >> (32 - width),
        }
    }
}

/// The manual's ThumbExpandImm.
fn expand_immediate(code: u32) -> u32 {
    match code >> 8 {
        pattern @ 0..4 => {
            (code & 0xFF) * [1, 0x0001_0001, 0x0100_0100, 0x0101_0101][pattern as usize]
        }
        _ => (0x80 | code & 0x7F).rotate_right(code >> 7),
    }
}

/// An operation, unless it reads or writes the PC. An `output` of 16 stands for none.
fn operation(operator: Operator, output: u32, left: Source, right: Source) -> Option<Operation> {
    let sources = [left, right];
    (output != 15 && !sources.contains(&Source::Register(15))).then_some(Operation {
        operator,
        output: (output < 16).then_some(output as Register),
        sources,
    })
}

fn register(number: u32) -> Source {
    Source::Register(number as Register)
}

const FLAGS_ONLY: u32 = 16;
const NOTHING: Source = Source::Immediate(0);

impl Instruction {
    /// What the instruction computes, if it is one of the operations in [`Operator`].
    pub fn operation(self) -> Option<Operation> {
        if self.size() == 2 {
            narrow(self.first.into())
        } else {
            wide(self.first.into(), self.second.into())
        }
    }
}

fn narrow(code: u32) -> Option<Operation> {
    use Operator::*;
    use Source::Immediate;
    let [low, middle, high, upper] = [0, 3, 6, 8].map(|at| code >> at & 7);
    let (byte, shift) = (Immediate(code & 0xFF), code >> 6 & 31);
    let (wide_low, wide_middle) = (low | code >> 4 & 8, register(code >> 3 & 15));
    let two_registers =
        |operator, output| operation(operator, output, register(low), register(middle));
    let add_or_subtract = if code & 0x200 == 0 { Add } else { Subtract };
    match code {
        0x0000..0x0040 => operation(Move, low, NOTHING, register(middle)),
        0x0040..0x0800 => operation(ShiftLeft, low, register(middle), Immediate(shift)),
        0x0800..0x1000 => {
            operation(ShiftRight, low, register(middle), Immediate((shift + 31) % 32 + 1))
        }
        0x1800..0x1C00 => operation(add_or_subtract, low, register(middle), register(high)),
        // Before Armv6, assemblers wrote a move as an addition of 0.
        0x1C00..0x1C40 => operation(Move, low, NOTHING, register(middle)),
        0x1C40..0x2000 => operation(add_or_subtract, low, register(middle), Immediate(high)),
        0x2000..0x2800 => operation(Move, upper, NOTHING, byte),
        0x2800..0x3000 => operation(Subtract, FLAGS_ONLY, register(upper), byte),
        0x3000..0x3800 => operation(Add, upper, register(upper), byte),
        0x3800..0x4000 => operation(Subtract, upper, register(upper), byte),
        0x4000..0x4400 => match code >> 6 & 15 {
            0 => two_registers(And, low),
            1 => two_registers(Xor, low),
            2 => two_registers(ShiftLeft, low),
            3 => two_registers(ShiftRight, low),
            8 => two_registers(And, FLAGS_ONLY),
            9 => operation(ReverseSubtract, low, register(middle), NOTHING),
            10 => two_registers(Subtract, FLAGS_ONLY),
            11 => two_registers(Add, FLAGS_ONLY),
            12 => two_registers(Or, low),
            14 => two_registers(Clear, low),
            15 => operation(Not, low, NOTHING, register(middle)),
            _ => None,
        },
        0x4400..0x4500 => operation(Add, wide_low, register(wide_low), wide_middle),
        0x4500..0x4600 => operation(Subtract, FLAGS_ONLY, register(wide_low), wide_middle),
        0x4600..0x4700 => operation(Move, wide_low, NOTHING, wide_middle),
        0xB280..0xB2C0 => operation(And, low, register(middle), Immediate(0xFFFF)),
        0xB2C0..0xB300 => operation(And, low, register(middle), Immediate(0xFF)),
        _ if code & 0xF500 == 0xB100 => operation(Subtract, FLAGS_ONLY, register(low), NOTHING),
        _ => None,
    }
}

fn wide(first: u32, second: u32) -> Option<Operation> {
    use Operator::*;
    use Source::Immediate;
    let (left, output, right) = (register(first & 15), second >> 8 & 15, register(second & 15));
    let twelve = (first >> 10 & 1) << 11 | (second >> 12 & 7) << 8 | second & 0xFF;
    let (sixteen, shift) =
        (Immediate((first & 15) << 12 | twelve), second >> 10 & 0x1C | second >> 6 & 3);
    let general = |right| {
        let (is_alone, tests) = (first & 15 == 15, output == 15 && first & 0x10 != 0);
        let operator = match first >> 5 & 15 {
            2 if is_alone => return operation(Move, output, NOTHING, right),
            3 if is_alone => return operation(Not, output, NOTHING, right),
            0 => And,
            1 => Clear,
            2 => Or,
            4 => Xor,
            8 => Add,
            13 => Subtract,
            14 => ReverseSubtract,
            _ => return None,
        };
        operation(operator, if tests { FLAGS_ONLY } else { output }, left, right)
    };
    match first {
        0xEA00..0xEC00 if second & 0xF0F0 == 0 => general(right),
        0xEA4F | 0xEA5F if second & 0x8030 == 0 => {
            operation(ShiftLeft, output, right, Immediate(shift))
        }
        0xEA4F | 0xEA5F if second & 0x8030 == 0x10 => {
            operation(ShiftRight, output, right, Immediate((shift + 31) % 32 + 1))
        }
        0xF000..0xF800 if second & 0x8000 == 0 => match first & 0x3F0 {
            ..0x200 => general(Immediate(expand_immediate(twelve))),
            0x200 => operation(Add, output, left, Immediate(twelve)),
            0x240 => operation(Move, output, NOTHING, sixteen),
            0x2A0 => operation(Subtract, output, left, Immediate(twelve)),
            0x2C0 => operation(MoveTop, output, register(output), sixteen),
            0x3C0 => operation(Extract((second & 31) as u8 + 1), output, left, Immediate(shift)),
            _ => None,
        },
        0xFA1F if second & 0xF0F0 == 0xF080 => operation(And, output, right, Immediate(0xFFFF)),
        0xFA5F if second & 0xF0F0 == 0xF080 => operation(And, output, right, Immediate(0xFF)),
        0xFA00..0xFA20 if second & 0xF0F0 == 0xF000 => operation(ShiftLeft, output, left, right),
        0xFA20..0xFA40 if second & 0xF0F0 == 0xF000 => operation(ShiftRight, output, left, right),
        _ => None,
    }
}
