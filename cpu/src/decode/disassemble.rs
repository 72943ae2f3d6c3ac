//! Instructions as text, from Capstone.

use capstone::arch::arm::{ArchExtraMode, ArchMode};
use capstone::prelude::*;
use thumbback_formats::Address;

use crate::Instruction;

/// Turns machine code into assembly text.
pub struct Disassembler(Option<Capstone>);

impl Default for Disassembler {
    fn default() -> Self {
        let profile = [ArchExtraMode::MClass, ArchExtraMode::V8].into_iter();
        Self(Capstone::new().arm().mode(ArchMode::Thumb).extra_mode(profile).build().ok())
    }
}

impl Disassembler {
    /// The last instruction in `bytes`. An IT instruction before it gives it its condition.
    pub fn last(&self, start: Address, bytes: &[u8]) -> Option<String> {
        let decoded = self.0.as_ref()?.disasm_all(bytes, start.into()).ok()?;
        let end = u64::from(start) + bytes.len() as u64;
        let last = decoded.last().filter(|last| last.address() + last.len() as u64 == end)?;
        Some(format!("{} {}", last.mnemonic()?, last.op_str()?).trim_end().to_owned())
    }
}

/// The instruction that `bytes` start with, if there is one.
pub fn disassemble(address: Address, bytes: &[u8]) -> Option<String> {
    let size = Instruction::from_bytes(bytes)?.size();
    Disassembler::default().last(address, &bytes[..size as usize])
}
