//! Where the code and data of a firmware lie while it runs.

use object::{Object, ObjectSection, ObjectSymbol, SectionFlags, SectionKind};
use thumbback_formats::{Address, Span};

use crate::Symbols;
use crate::dwarf::elf_files;

fn is_loaded(section: &object::Section) -> bool {
    let SectionFlags::Elf { sh_flags, .. } = section.flags() else { return false };
    sh_flags.contains(object::elf::SHF_ALLOC)
        && section.file_range().is_some_and(|(_, len)| len > 0)
}

impl Symbols {
    /// The sections that have contents, each at the address that it is used at.
    pub fn sections(&self) -> Vec<(Address, &[u8])> {
        let mut all = Vec::new();
        for elf in elf_files(&self.firmware) {
            for section in elf.sections().filter(is_loaded) {
                all.extend(section.data().map(|bytes| (section.address() as Address, bytes)));
            }
        }
        all
    }

    /// Where functions start.
    pub fn function_entries(&self) -> impl Iterator<Item = Address> {
        self.table.all().iter().filter(|symbol| symbol.is_code).map(|symbol| symbol.span.start)
    }

    /// The literal pools and tables amid the code, by Arm's mapping symbols.
    pub fn data_in_code(&self) -> Vec<Span> {
        let mut marks = Vec::new();
        for elf in elf_files(&self.firmware) {
            for symbol in elf.symbols() {
                let section = symbol.section_index().and_then(|at| elf.section_by_index(at).ok());
                let Some(section) = section.filter(|own| own.kind() == SectionKind::Text) else {
                    continue;
                };
                let end = section.address().saturating_add(section.size()) as Address;
                match symbol.name().ok().and_then(|name| name.get(..2)) {
                    Some("$d") => marks.push((symbol.address() as Address, false, end)),
                    Some("$t") => marks.push((symbol.address() as Address, true, end)),
                    _ => {}
                }
            }
        }
        marks.sort_unstable();
        let ends = marks.iter().skip(1).map(|mark| mark.0).chain([Address::MAX]);
        let data = marks.iter().zip(ends).filter(|((_, is_code, _), _)| !is_code);
        data.map(|(&(start, _, end), next)| Span::new(start, end.min(next).saturating_sub(start)))
            .collect()
    }
}
