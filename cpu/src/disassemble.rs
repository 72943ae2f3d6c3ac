//! Instructions as text.

use capstone::arch::arm::{ArchExtraMode, ArchMode};
use capstone::prelude::*;
use thumbback_formats::Address;

/// The instruction that `bytes` start with, if there is one.
pub fn disassemble(address: Address, bytes: &[u8]) -> Option<String> {
    let profile = [ArchExtraMode::MClass].into_iter();
    let capstone = Capstone::new().arm().mode(ArchMode::Thumb).extra_mode(profile).build().ok()?;
    let instructions = capstone.disasm_count(bytes, address.into(), 1).ok()?;
    let instruction = instructions.first()?;
    Some(format!("{} {}", instruction.mnemonic()?, instruction.op_str()?).trim_end().to_owned())
}
