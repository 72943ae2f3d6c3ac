//! An instruction of a trace, with its address.

pub(crate) use thumbback_cpu::Branch;
use thumbback_formats::Address;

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

    pub(crate) fn thumb(&self) -> thumbback_cpu::Instruction {
        thumbback_cpu::Instruction::from_code(self.code)
    }

    /// The instruction that `bytes` start with, if it is whole.
    pub(crate) fn decode(address: Address, bytes: &[u8]) -> Option<Self> {
        let thumb = thumbback_cpu::Instruction::from_bytes(bytes)?;
        let (code, size) = (thumb.code(), thumb.size() as u8);
        Some(Self { address, code, size, branch: thumb.branch(address) })
    }

    pub(crate) fn decode_all(mut address: Address, mut bytes: &[u8]) -> Vec<Self> {
        let mut all = Vec::new();
        while let Some(instruction) = Self::decode(address, bytes) {
            (address, bytes) = (instruction.end(), &bytes[instruction.size.into()..]);
            all.push(instruction);
        }
        all
    }
}
