//! The registers that say what a core can do. The values are those of Arm's Technical Reference Manuals.

use thumbback_formats::{Address, CoreModel};

/// ID_PFR0, which ID_PFR1, ID_DFR0, ID_AFR0, four ID_MMFRs and five ID_ISARs follow.
const FIRST: Address = 0xE000_ED40;
const MVFR2: Address = 0xE000_EF48;

pub(super) fn read(model: CoreModel, address: Address) -> Option<u32> {
    let (general, instructions): ([u32; 8], [u32; 5]) = match model {
        CoreModel::M0 | CoreModel::M0Plus | CoreModel::M23 => return None,
        CoreModel::M3 | CoreModel::M4F => (
            [0x30, 0x200, 0x10_0000, 0, 0x30, 0, 0, 0],
            [0x0114_1110, 0x0211_1000, 0x2111_2231, 0x0111_1110, 0x0131_0102],
        ),
        CoreModel::M7 => (
            [0x30, 0x200, 0x10_0000, 0, 0x10_0030, 0, 0x100_0000, 0],
            [0x0110_1110, 0x0211_2000, 0x2023_2231, 0x0111_1131, 0x0131_0132],
        ),
        CoreModel::M33 => (
            [0x30, 0x210, 0x20_0000, 0, 0x10_1F40, 0, 0x100_0000, 0],
            [0x0110_1110, 0x0221_2000, 0x2023_2232, 0x0111_1131, 0x0131_0132],
        ),
    };
    match address {
        MVFR2 if matches!(model, CoreModel::M7 | CoreModel::M33) => Some(0x40),
        _ => general.into_iter().chain(instructions).nth(address.checked_sub(FIRST)? as usize / 4),
    }
}
