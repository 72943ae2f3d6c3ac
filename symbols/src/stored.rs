//! The bytes of an ELF file that a flash programmer would store.

use object::read::elf::{ElfFile32, ProgramHeader, SectionHeader};
use object::{LittleEndian, elf};
use thumbback_formats::Address;

/// The contents of a section.
pub struct StoredSection<'a> {
    /// Where it is stored.
    pub load_address: Address,
    /// Where it lies while the firmware runs, which start-up code may copy it to.
    pub run_address: Address,
    /// Its bytes.
    pub bytes: &'a [u8],
}

/// The stored parts of an ELF file, or what is wrong with the file. It goes by sections where there
/// are any, since a segment may start with the file's own headers.
pub fn stored_sections(file: &[u8]) -> Result<Vec<StoredSection<'_>>, String> {
    let file = ElfFile32::<LittleEndian>::parse(file).map_err(|error| error.to_string())?;
    let is_stored = |section: &&elf::SectionHeader32<_>| {
        section.sh_flags(LittleEndian).contains(elf::SHF_ALLOC)
            && section.sh_type(LittleEndian) != elf::SHT_NOBITS
    };
    let sections: Vec<_> = file.elf_section_table().iter().filter(is_stored).collect();
    let mut stored = Vec::new();
    let segments = file.elf_program_headers().iter();
    for segment in segments.filter(|segment| segment.p_type(LittleEndian) == elf::PT_LOAD) {
        let data =
            segment.data(LittleEndian, file.data()).or(Err("a segment lies past its end"))?;
        let within = |section: &&elf::SectionHeader32<_>| {
            let start = section
                .sh_offset(LittleEndian)
                .checked_sub(segment.p_offset(LittleEndian))? as usize;
            Some(start..start + section.sh_size(LittleEndian) as usize)
                .filter(|range| range.end <= data.len())
        };
        let whole = file.elf_section_table().is_empty().then_some(0..data.len());
        for range in
            sections.iter().filter_map(within).chain(whole).filter(|range| !range.is_empty())
        {
            stored.push(StoredSection {
                load_address: segment.p_paddr(LittleEndian).wrapping_add(range.start as u32),
                run_address: segment.p_vaddr(LittleEndian).wrapping_add(range.start as u32),
                bytes: &data[range],
            });
        }
    }
    Ok(stored)
}
