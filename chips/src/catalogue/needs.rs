//! What an image tells about the chip that it is built for.

use std::collections::BTreeSet;

use thumbback_formats::{Address, AddressSet, CoreModel, PAGE_SIZE, Span};

/// What an image needs of a chip.
#[derive(Clone, Default)]
pub struct Needs {
    /// The least core that its ELF attributes name.
    pub core: Option<CoreModel>,
    /// The least core that has the instructions which were found in its code.
    pub core_of_code: Option<CoreModel>,
    /// The bytes that it loads.
    pub loaded: AddressSet,
    /// The RAM that its sections use.
    pub variables: AddressSet,
    /// Its vector table.
    pub vectors: Address,
    /// Its first stack pointer.
    pub stack: Address,
    /// The addresses that its code accesses through a constant.
    pub touched: BTreeSet<Address>,
    /// The word-aligned constants in its code, which may be addresses.
    pub pointers: BTreeSet<Address>,
    /// The constant addresses outside the image that its code calls, or loads a pointer from.
    pub entry_points: BTreeSet<Address>,
}

impl Needs {
    /// The first word that is pushed on the stack.
    pub fn stack_word(&self) -> Span {
        Span::new(self.stack.wrapping_sub(4).min(0xDFFF_FFFC), 4)
    }

    /// The pages of a boot ROM that the code calls into, or takes a table of functions from.
    pub(super) fn boot_rom(&self) -> AddressSet {
        let is_in_rom = |address: &&Address| {
            (0x10_0000..0x2000_0000).contains(*address) && address.abs_diff(self.stack) > 0x4_0000
        };
        let pages = self
            .entry_points
            .iter()
            .filter(is_in_rom)
            .map(|&address| Span::new(address, 2).rounded(PAGE_SIZE));
        pages
            .filter(|page| {
                !self.loaded.overlaps(page.rounded(1 << 20)) && !self.variables.overlaps(*page)
            })
            .collect()
    }

    /// A core that runs the image, if nothing else says which the chip has.
    pub(super) fn generic_core(&self) -> CoreModel {
        const CACHE_REGISTERS: [Address; 4] = [0xE000_ED80, 0xE000_ED84, 0xE000_EF50, 0xE000_EF60];
        let has_caches = CACHE_REGISTERS.iter().any(|address| self.touched.contains(address));
        match self.core.or(self.core_of_code) {
            Some(CoreModel::M0) if self.core.is_some() => CoreModel::M0Plus,
            Some(core @ (CoreModel::M3 | CoreModel::M23)) if self.core.is_some() => core,
            Some(CoreModel::M23 | CoreModel::M33) => CoreModel::M33,
            Some(CoreModel::M7) => CoreModel::M7,
            _ if has_caches => CoreModel::M7,
            // Code that was not found may need more than that which was.
            _ => CoreModel::M4F,
        }
    }
}
