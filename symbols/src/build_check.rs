//! Whether a file of symbols belongs to the image that runs.

use std::fmt;

use thumbback_formats::{Address, MemoryImage, MemoryMap};

use crate::{Symbols, stored_sections};

/// The bytes in which an ELF file differs from the loaded image.
pub struct Mismatch {
    file: String,
    count: usize,
    first: Address,
    /// Whether code differs. Data alone may have been patched after linking, as a checksum is.
    pub is_in_code: bool,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, count, first, .. } = self;
        let bytes = format!("{count} of its bytes differ from the image, from {first:#010x} on");
        if self.is_in_code {
            write!(
                f,
                "{file} is of another build: {bytes}, so names and values may be wrong; record with the --symbols that the image was made from"
            )
        } else {
            write!(
                f,
                "{file} has the image's code, but {bytes}; unless the image was patched after linking, it is of another build"
            )
        }
    }
}

impl Symbols {
    /// The ELF files whose bytes are not those that the firmware's images have `loaded`.
    pub fn mismatches(&self, memory: &MemoryMap, loaded: &MemoryImage) -> Vec<Mismatch> {
        let compare = |file: &thumbback_formats::FirmwareFile| {
            let mut found = Mismatch {
                file: file.name.clone(),
                count: 0,
                first: Address::MAX,
                is_in_code: false,
            };
            for section in stored_sections(&file.bytes).ok()? {
                for (offset, &byte) in (0..).zip(section.bytes) {
                    let address = section.load_address.wrapping_add(offset);
                    if memory.home(address).map(|home| loaded.byte(home)) != Some(byte) {
                        (found.count, found.first) = (found.count + 1, found.first.min(address));
                        found.is_in_code = found.is_in_code
                            || self
                                .function_at(section.run_address.wrapping_add(offset))
                                .is_some_and(|(_, code)| code.len > 0);
                    }
                }
            }
            (found.count > 0).then_some(found)
        };
        // The first file is always an image, and never one that only gives symbols.
        self.firmware.files.iter().skip(1).filter_map(compare).collect()
    }
}
