//! All that an instruction does to registers and memory, decoded once for every run of it.

use arrayvec::ArrayVec;
use thumbback_formats::{Address, Registers};

use super::branch::Branch;
use super::flow::{Inputs, PC, Register, computation, register_of};
use super::instruction::Instruction;
use super::operation::{Operation, Operator, Source};
use super::transfer::Transfer;

const SP: Register = 13;

/// The accesses of a load or a store: one for each register, at rising addresses.
#[derive(Clone, Debug)]
pub struct Moves {
    /// Whether it is a load.
    pub is_load: bool,
    /// Whether it is LDREX or STREX.
    pub is_exclusive: bool,
    /// The bytes in each access.
    pub size: u32,
    /// The base register, unless that is the PC.
    pub base: Option<Register>,
    /// The index register, and its factor.
    pub index: Option<(Register, u32)>,
    /// The constant that is added to the base and the index to give the first address.
    pub offset: u32,
    /// The registers that are loaded or stored.
    pub registers: ArrayVec<Register, 32>,
    /// Whether the base register moves on.
    pub writes_back: bool,
    /// The register that gets the status of a STREX.
    pub status: Option<Register>,
}

/// A register that MRS and MSR reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpecialRegister {
    /// PSP.
    ProcessStack,
    /// PRIMASK.
    Primask,
    /// BASEPRI, or BASEPRI_MAX.
    Basepri,
    /// Any other.
    Other,
}

/// What an instruction does if its condition holds.
#[derive(Clone, Debug)]
pub enum Effect {
    /// It loads or stores.
    Moves(Moves),
    /// It computes `outputs`, which has a bit for each [`Register`].
    Computes {
        /// The registers that it writes.
        outputs: u64,
        /// The registers that it reads, as far as they are known.
        inputs: Inputs,
        /// What it computes, if that is a common operation.
        operation: Option<Operation>,
    },
    /// MRS, into this register.
    Reads(SpecialRegister, Register),
    /// MSR, from this register.
    Writes(SpecialRegister, Register),
    /// CPSID or CPSIE: whether it masks interrupts.
    Masks(bool),
}

impl Instruction {
    /// What the instruction does, if it lies at `pc`.
    pub fn effect(self, pc: Address) -> Effect {
        let Self { first, second } = self;
        let special = match second & 0xFF {
            9 => SpecialRegister::ProcessStack,
            16 => SpecialRegister::Primask,
            17 | 18 => SpecialRegister::Basepri,
            _ => SpecialRegister::Other,
        };
        let is_special = second & 0xD000 == 0x8000;
        match first {
            0xF3EF if is_special => Effect::Reads(special, (second >> 8 & 15) as Register),
            0xF380..0xF390 if is_special => Effect::Writes(special, (first & 15) as Register),
            0xB660..0xB680 => Effect::Masks(first & 0x10 != 0),
            0xB000..0xB100 => {
                let operator = if first & 0x80 == 0 { Operator::Add } else { Operator::Subtract };
                let sources =
                    [Source::Register(SP), Source::Immediate(u32::from(first & 0x7F) * 4)];
                let operation = Some(Operation { operator, output: Some(SP), sources });
                Effect::Computes { outputs: 1 << SP, inputs: [SP].into_iter().collect(), operation }
            }
            _ => self.moves(pc).map_or_else(
                || {
                    let (outputs, inputs) = computation(self);
                    Effect::Computes {
                        outputs,
                        inputs: inputs.unwrap_or_default(),
                        operation: self.operation(),
                    }
                },
                Effect::Moves,
            ),
        }
    }

    fn moves(self, pc: Address) -> Option<Moves> {
        let mut registers = Registers { pc, ..Registers::default() };
        let transfer = Transfer::decode(self, &registers).filter(|own| !own.is_hint())?;
        let index = transfer.index.filter(|&index| index != usize::from(PC)).and_then(|index| {
            registers.set(index, 1);
            let moved = Transfer::decode(self, &registers)?.address.wrapping_sub(transfer.address);
            Some((index as Register, moved - u32::from(index == transfer.base)))
        });
        Some(Moves {
            is_load: transfer.load,
            is_exclusive: self.is_exclusive_access(),
            size: transfer.size,
            base: Some(transfer.base as Register).filter(|&base| base != PC),
            index,
            offset: transfer.address,
            registers: transfer.operands.iter().map(|&operand| register_of(operand)).collect(),
            writes_back: transfer.write_back.is_some(),
            status: transfer.status.map(|status| status as Register),
        })
    }

    /// Whether each part of its result may come from another input: BFI, PKH, logic with a shift, or SIMD.
    pub fn merges_bits(self) -> bool {
        matches!(self.first, 0xEA00..0xEAE0 | 0xFA80..0xFAF0) && self.first & 15 != 15
            || self.first & 0xFBF0 == 0xF360
    }

    /// Whether the engine leaves its block in the middle of it: a direct branch, or a barrier.
    pub(crate) fn ends_block_early(self) -> bool {
        matches!(self.branch(0), Branch::Jump(_) | Branch::Call(_)) || self.first == 0xF3BF
    }

    /// The core registers whose new values a trace has, with a bit for each. BL's LR is not among them.
    pub fn traced_outputs(self) -> u16 {
        match self.effect(0) {
            _ if self.ends_block_early() => 0,
            _ if self.is_test_target() => 1 << (self.second >> 8 & 15),
            // It may change which SP is in use.
            Effect::Writes(SpecialRegister::Other | SpecialRegister::ProcessStack, _) => 1 << SP,
            Effect::Computes { outputs, .. } => (outputs | self.outputs()) as u16,
            _ => self.outputs() as u16,
        }
    }
}
