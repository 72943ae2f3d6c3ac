//! The project's Thumb decoder. It needs no emulator.

pub(crate) mod branch;
pub(crate) mod disassemble;
pub(crate) mod effect;
pub(crate) mod epilogue;
pub(crate) mod flow;
pub(crate) mod instruction;
pub(crate) mod it_block;
mod missing;
pub(crate) mod operation;
pub(crate) mod stack_switch;
pub(crate) mod transfer;
