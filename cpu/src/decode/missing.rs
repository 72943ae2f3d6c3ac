//! The encodings that are undefined here, though Unicorn or `by_hand` could run them.

use thumbback_formats::CoreModel;

use crate::Instruction;

impl Instruction {
    /// Whether the instruction is undefined on this core. Unicorn itself finds the other such ones.
    pub(crate) fn is_missing_from(self, model: CoreModel) -> bool {
        let Self { first, second } = self;
        let is_setend = first & 0xFFF7 == 0xB650;
        let is_blx_immediate = first & 0xF800 == 0xF000 && second & 0xD000 == 0xC000;
        let is_cbz = first & 0xF500 == 0xB100;
        match model {
            _ if is_setend || is_blx_immediate || self.is_unpredictable_access() => true,
            CoreModel::M0 | CoreModel::M0Plus => is_cbz || self.it_length() > 0,
            // It runs on Unicorn's M33.
            CoreModel::M23 => self.it_length() > 0 || self.size() == 4 && !self.is_in_baseline(),
            _ => false,
        }
    }

    /// The 32-bit loads and stores that the manual leaves open, and that have no obvious meaning.
    fn is_unpredictable_access(self) -> bool {
        let Self { first, second } = self;
        let [base, target, other, last] =
            [first, second >> 12, second >> 8, second].map(|field| field & 15);
        let is_load = first & 0x10 != 0;
        if self.is_exclusive_access() {
            let (is_word, size) = (first & 0x80 == 0, second >> 4 & 15);
            let status = if is_word { other } else { last };
            let is_well_formed = match (is_word, is_load) {
                (true, true) => other == 15,
                (true, false) => true,
                (false, _) => {
                    other == 15 && matches!(size, 4 | 5 | 12..=14) && (!is_load || last == 15)
                }
            };
            return !is_well_formed
                || base == 15
                || matches!(target, 13 | 15)
                || !is_load && [13, 15, base, target].contains(&status);
        }
        match first >> 9 {
            0x74 if self.is_dual_access() => {
                target == 15 || other == 15 || base == 15 && (!is_load || first & 0x20 != 0)
            }
            // LDM and STM.
            0x74 if first & 0x40 == 0 => base == 15 || !is_load && second & 0x8000 != 0,
            0x76 if self.moves_fp_context() => second != 0x0A00 || base == 15,
            0x76 if self.uses_fpu() && first & 0x01A0 != 0 => base == 15 && first & 0x20 != 0,
            0x7C if target == 15 => {
                let is_preload = first & 0x80 != 0
                    || base == 15
                    || matches!(second >> 6 & 0x3F, 0 | 0x30..=0x33);
                !is_load || first & 0x60 != 0x40 && !is_preload
            }
            _ => false,
        }
    }

    /// Whether Armv8-M Baseline has this 32-bit instruction.
    fn is_in_baseline(self) -> bool {
        /// Masks and values: B, BL, MOVW and MOVT; MSR, MRS, the barriers and CLREX; SG; the
        /// divisions; LDREX, STREX and TT; and the other exclusive and ordered accesses.
        const ENCODINGS: [(u32, u32); 10] = [
            (0xF800_9000, 0xF000_9000),
            (0xFB70_8000, 0xF240_0000),
            (0xFFE0_D000, 0xF380_8000),
            (0xFFE0_D000, 0xF3E0_8000),
            (0xFFF0_D080, 0xF3B0_8000),
            (0xFFFF_FFFF, 0xE97F_E97F),
            (0xFFD0_00F0, 0xFB90_00F0),
            (0xFFE0_0000, 0xE840_0000),
            (0xFFE0_0040, 0xE8C0_0040),
            (0xFFE0_0080, 0xE8C0_0080),
        ];
        let code = u32::from(self.first) << 16 | u32::from(self.second);
        ENCODINGS.iter().any(|&(mask, value)| code & mask == value)
    }
}
