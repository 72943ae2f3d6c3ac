//! What an instruction does to the flow of control.

use anyhow::{Result, anyhow};
use capstone::arch::arm::{ArchExtraMode, ArchMode, ArmInsn};
use capstone::prelude::*;
use thumbback_formats::Address;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Branch {
    #[default]
    None,
    /// An instruction that always faults.
    Trap,
    Jump(Address),
    Call(Address),
    IndirectJump,
    IndirectCall,
    /// TBB or TBH, with the size of an entry.
    Table(u8),
    Return,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub(crate) address: Address,
    /// Its bytes, little-endian.
    pub(crate) code: u32,
    /// 0 if only the address is known.
    pub(crate) size: u8,
    pub(crate) branch: Branch,
}

impl Instruction {
    pub(crate) fn unknown(address: Address) -> Self {
        Self { address, ..Self::default() }
    }

    pub(crate) fn end(&self) -> Address {
        self.address.wrapping_add(self.size.into())
    }

    pub(crate) fn falls_to(&self, address: Address) -> bool {
        self.size > 0 && self.end() == address
    }

    /// Whether its own encoding makes it a conditional branch.
    pub(crate) fn has_condition(&self) -> bool {
        let is_always = self.code & 0xF800 == 0xE000 || self.code & 0x1000_0000 != 0;
        matches!(self.branch, Branch::Jump(_)) && !is_always
    }

    /// The number of instructions that it makes conditional.
    pub(crate) fn it_length(&self) -> u32 {
        let is_it = self.size == 2 && self.code & 0xFF00 == 0xBF00 && self.code & 15 != 0;
        if is_it { 4 - self.code.trailing_zeros() } else { 0 }
    }
}

pub(crate) struct Decoder(Capstone);

impl Decoder {
    pub(crate) fn new() -> Result<Self> {
        let profile = [ArchExtraMode::MClass, ArchExtraMode::V8].into_iter();
        let capstone = Capstone::new().arm().mode(ArchMode::Thumb).extra_mode(profile).build();
        Ok(Self(capstone.map_err(|error| anyhow!("cannot start the disassembler: {error}"))?))
    }

    /// The instruction that `bytes` start with, if it is whole.
    pub(crate) fn decode(&self, address: Address, bytes: &[u8]) -> Option<Instruction> {
        let size = if *bytes.get(1)? >= 0xE8 { 4 } else { 2 };
        let bytes = bytes.get(..size)?;
        let code = bytes.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte));
        let branch = self.branch(address, bytes).unwrap_or_default();
        Some(Instruction { address, code, size: size as u8, branch })
    }

    pub(crate) fn decode_all(&self, mut address: Address, mut bytes: &[u8]) -> Vec<Instruction> {
        let mut all = Vec::new();
        while let Some(instruction) = self.decode(address, bytes) {
            (address, bytes) = (instruction.end(), &bytes[instruction.size.into()..]);
            all.push(instruction);
        }
        all
    }

    fn branch(&self, address: Address, bytes: &[u8]) -> Option<Branch> {
        use ArmInsn::*;
        let decoded = self.0.disasm_count(bytes, address.into(), 1).ok()?;
        let (kind, operands) = decoded.first().map(|own| (own.id().0, own.op_str()))?;
        let operands = operands?;
        let target = || Some(thumbback_symbols::parse_number(operands.split_once('#')?.1)? as u32);
        Some(match ArmInsn::from(kind) {
            ARM_INS_B | ARM_INS_CBZ | ARM_INS_CBNZ => Branch::Jump(target()?),
            ARM_INS_BL => Branch::Call(target()?),
            ARM_INS_BLX => Branch::IndirectCall,
            ARM_INS_BX if operands == "lr" => Branch::Return,
            ARM_INS_BX => Branch::IndirectJump,
            ARM_INS_TBB => Branch::Table(1),
            ARM_INS_TBH => Branch::Table(2),
            ARM_INS_UDF | ARM_INS_TRAP => Branch::Trap,
            ARM_INS_POP if operands.ends_with("pc}") => Branch::Return,
            ARM_INS_LDM | ARM_INS_LDMDB if operands.ends_with("pc}") => {
                if operands.starts_with("sp") { Branch::Return } else { Branch::IndirectJump }
            }
            ARM_INS_LDR if operands.starts_with("pc, [sp]") => Branch::Return,
            ARM_INS_MOV if operands == "pc, lr" => Branch::Return,
            ARM_INS_LDR | ARM_INS_MOV | ARM_INS_ADD if operands.starts_with("pc,") => {
                Branch::IndirectJump
            }
            _ => Branch::None,
        })
    }

    /// The text of the last instruction in `bytes`. Those before it may make it conditional.
    pub(crate) fn text_of_last(&self, start: Address, bytes: &[u8]) -> Option<String> {
        let decoded = self.0.disasm_all(bytes, start.into()).ok()?;
        let end = u64::from(start) + bytes.len() as u64;
        let last = decoded.last().filter(|last| last.address() + last.len() as u64 == end)?;
        Some(format!("{} {}", last.mnemonic()?, last.op_str()?).trim_end().to_owned())
    }
}
