//! The CoreSight ROM table and the ID registers of the units that it lists.

use thumbback_formats::{Address, CoreModel};

const ROM_TABLE: Address = 0xE00F_F000;
const SCS: Address = 0xE000_E000;
const MEMTYPE: u32 = 0xFCC;

/// The word at `address`, if it lies in the table or is an ID register of the SCS.
pub(super) fn read(model: CoreModel, address: Address) -> Option<u32> {
    // Arm's part numbers for the table and for the SCS.
    let (table_part, scs_part) = match model {
        CoreModel::M0 => (0x471, 0x008),
        CoreModel::M0Plus => (0x4C0, 0x008),
        CoreModel::M3 => (0x4C3, 0x000),
        CoreModel::M4F => (0x4C4, 0x00C),
        CoreModel::M7 => (0x4C7, 0x00C),
        CoreModel::M23 => (0x4CB, 0xD20),
        CoreModel::M33 => (0x4C9, 0xD21),
    };
    let (part, class) = match address & !0xFFF {
        ROM_TABLE => (table_part, 0x10),
        SCS if address >= SCS + 0xFD0 => (scs_part, if model.is_v8() { 0x90 } else { 0xE0 }),
        _ => return None,
    };
    Some(match address & 0xFFF {
        // The offsets of the SCS, the DWT, the breakpoint unit and the ITM, each marked as present.
        0x000 => 0xFFF0_F003,
        0x004 => 0xFFF0_2003,
        0x008 => 0xFFF0_3003,
        0x00C if !model.is_baseline() => 0xFFF0_1003,
        MEMTYPE => 1,
        // PIDR4, then PIDR0 to PIDR2 with Arm's JEP106 code, then CIDR0 to CIDR3.
        0xFD0 => 0x04,
        0xFE0 => part & 0xFF,
        0xFE4 => 0xB0 | part >> 8,
        0xFE8 => 0x0B,
        0xFF0 => 0x0D,
        0xFF4 => class,
        0xFF8 => 0x05,
        0xFFC => 0xB1,
        _ => 0,
    })
}
