//! What an instruction does to the flow of control.

use thumbback_formats::Address;

use crate::Instruction;

/// How an instruction changes the PC, if its condition holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Branch {
    /// The next instruction follows.
    #[default]
    None,
    /// UDF, which always faults.
    Trap,
    /// B, CBZ or CBNZ, with its target.
    Jump(Address),
    /// BL, with its target.
    Call(Address),
    /// A jump to an address from a register or from memory.
    IndirectJump,
    /// BLX.
    IndirectCall,
    /// TBB or TBH, with the size of a table entry.
    Table(u8),
    /// A jump to the address in LR or on the stack.
    Return,
}

fn sign_extend(value: u32, bits: u32) -> u32 {
    ((value << (32 - bits)) as i32 >> (32 - bits)) as u32
}

impl Instruction {
    /// How the instruction changes the PC, if it lies at `address`.
    pub fn branch(self, address: Address) -> Branch {
        let (first, second) = (u32::from(self.first), u32::from(self.second));
        let target = |offset: u32| address.wrapping_add(4).wrapping_add(offset);
        let (base, loads_pc) = (first & 15, second >> 12 == 15);
        match first {
            0x4770 | 0x46F7 | 0xBD00..0xBE00 => Branch::Return,
            _ if first & 0xFF87 == 0x4780 => Branch::IndirectCall,
            _ if matches!(first & 0xFF87, 0x4700 | 0x4487 | 0x4687) => Branch::IndirectJump,
            _ if first & 0xF500 == 0xB100 => {
                Branch::Jump(target(first >> 3 & 0x40 | first >> 2 & 0x3E))
            }
            0xD000..0xDE00 => Branch::Jump(target(sign_extend(first << 1, 9))),
            0xDE00..0xDF00 => Branch::Trap,
            0xE000..0xE800 => Branch::Jump(target(sign_extend(first << 1, 12))),
            0xE8D0..0xE8E0 if second & 0xFFE0 == 0xF000 => Branch::Table(1 << (second >> 4 & 1)),
            _ if matches!(first & 0xFFD0, 0xE890 | 0xE910) && second & 0x8000 != 0 => {
                if base == 13 { Branch::Return } else { Branch::IndirectJump }
            }
            0xF7F0..0xF800 if second >> 12 == 0xA => Branch::Trap,
            0xF000..0xF800 => self.wide_branch(address),
            0xF85D if loads_pc && second & 0x0D00 == 0x0900 => Branch::Return,
            0xF8DD if second == 0xF000 => Branch::Return,
            _ if first & 0xFF70 == 0xF850 && loads_pc => Branch::IndirectJump,
            _ => Branch::None,
        }
    }

    fn wide_branch(self, address: Address) -> Branch {
        let (first, second) = (u32::from(self.first), u32::from(self.second));
        let (sign, j1, j2) = (first >> 10 & 1, second >> 13 & 1, second >> 11 & 1);
        let target = |offset: u32, bits| {
            address.wrapping_add(4).wrapping_add(sign_extend(offset | (second & 0x7FF) << 1, bits))
        };
        let far =
            sign << 24 | (j1 ^ sign ^ 1) << 23 | (j2 ^ sign ^ 1) << 22 | (first & 0x3FF) << 12;
        match second & 0xD000 {
            0x8000 if first & 0x380 != 0x380 => {
                Branch::Jump(target(sign << 20 | j2 << 19 | j1 << 18 | (first & 0x3F) << 12, 21))
            }
            0x9000 => Branch::Jump(target(far, 25)),
            0xD000 => Branch::Call(target(far, 25)),
            _ => Branch::None,
        }
    }

    /// Whether it is BL or BLX.
    pub fn is_call(self) -> bool {
        matches!(self.branch(0), Branch::Call(_) | Branch::IndirectCall)
    }

    /// Whether it is B, CBZ, CBNZ, TBB or TBH.
    pub fn is_plain_branch(self) -> bool {
        matches!(self.branch(0), Branch::Jump(_) | Branch::Table(_))
    }

    /// Whether it is a branch with a condition in its own encoding.
    pub fn is_conditional_branch(self) -> bool {
        let is_always = self.first & 0xF800 == 0xE000 || self.second & 0x1000 != 0;
        matches!(self.branch(0), Branch::Jump(_)) && !is_always
    }

    /// Whether it is BX.
    pub fn is_bx(self) -> bool {
        self.first & 0xFF80 == 0x4700
    }
}
