//! Opening the DWARF sections of ELF files.

use std::borrow::Cow;

use gimli::{
    AttributeValue, DebugInfoOffset, DwarfSections, EndianSlice, LittleEndian, UnitOffset, UnitRef,
};
use object::{Object, ObjectSection};
use thumbback_formats::{Address, Firmware, Span};

pub(crate) type Bytes<'a> = EndianSlice<'a, LittleEndian>;
pub(crate) type Unit<'a, 'data> = UnitRef<'a, Bytes<'data>>;
pub(crate) type Entry<'a> = gimli::DebuggingInformationEntry<Bytes<'a>>;
/// The number of an ELF file, and an offset in its `.debug_info`.
pub(crate) type Reference = (u32, u32);

/// The most that a compressed section may hold.
const MAX_SECTION_BYTES: u64 = 256 << 20;

pub(crate) fn elf_files(firmware: &Firmware) -> impl Iterator<Item = object::File<'_>> {
    firmware.files.iter().filter_map(|file| object::File::parse(file.bytes.as_slice()).ok())
}

/// A section's bytes. One that is missing or cannot be read is empty.
pub(crate) fn section<'data>(elf: &object::File<'data>, name: &str) -> Cow<'data, [u8]> {
    let read = || {
        let data = elf.section_by_name(name)?.compressed_data().ok()?;
        (data.uncompressed_size <= MAX_SECTION_BYTES).then(|| data.decompress().ok())?
    };
    read().unwrap_or_default()
}

/// The DWARF sections of each ELF file.
pub(crate) struct Sections {
    files: Vec<DwarfSections<Vec<u8>>>,
    /// `.debug_loc` and `.debug_loclists` again, as gimli does not read GCC's views in them.
    location_lists: Vec<[Vec<u8>; 2]>,
}

impl Sections {
    pub(crate) fn read(firmware: &Firmware) -> Self {
        let load = |elf: object::File| {
            let Ok(sections) = DwarfSections::load(|id| {
                Ok::<_, std::convert::Infallible>(section(&elf, id.name()).into_owned())
            });
            sections
        };
        let lists = |elf| [".debug_loc", ".debug_loclists"].map(|name| section(&elf, name).into());
        Self {
            files: elf_files(firmware).map(load).collect(),
            location_lists: elf_files(firmware).map(lists).collect(),
        }
    }

    /// Calls `visit` with the number of each ELF file and each of its units. A unit that cannot be
    /// read to its end keeps what came before.
    pub(crate) fn for_each_unit(&self, mut visit: impl FnMut(usize, Unit) -> gimli::Result<()>) {
        for (number, sections) in self.files.iter().enumerate() {
            let dwarf = sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian));
            let mut headers = dwarf.units();
            while let Ok(Some(header)) = headers.next() {
                let _ = dwarf.unit(header).and_then(|unit| visit(number, unit.unit_ref(&dwarf)));
            }
        }
    }

    /// Calls `visit` with the unit that holds an entry, and the entry's offset in it.
    pub(crate) fn with_unit<T>(
        &self,
        (file, offset): Reference,
        visit: impl FnOnce(Unit, UnitOffset) -> T,
    ) -> Option<T> {
        let dwarf =
            self.files.get(file as usize)?.borrow(|bytes| EndianSlice::new(bytes, LittleEndian));
        let (mut headers, offset) = (dwarf.units(), DebugInfoOffset(offset as usize));
        let (within, header) = std::iter::from_fn(|| headers.next().ok()?)
            .find_map(|header| Some((offset.to_unit_offset(&header)?, header)))?;
        Some(visit(dwarf.unit(header).ok()?.unit_ref(&dwarf), within))
    }

    /// The bytes of the section that holds a unit's location lists.
    pub(crate) fn location_lists(&self, file: u32, version: u16) -> &[u8] {
        self.location_lists
            .get(file as usize)
            .map_or(&[], |lists| &lists[usize::from(version >= 5)])
    }
}

/// The entry that an attribute refers to.
pub(crate) fn reference(file: u32, unit: Unit, value: AttributeValue<Bytes>) -> Option<Reference> {
    match value {
        AttributeValue::UnitRef(offset) => Some((file, (unit.header.offset().0 + offset.0) as u32)),
        AttributeValue::DebugInfoRef(offset) => Some((file, offset.0 as u32)),
        _ => None,
    }
}

/// The code that an entry covers.
pub(crate) fn code<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> gimli::Result<Vec<Span>> {
    let (mut ranges, mut code) = (unit.die_ranges(entry)?, Vec::new());
    while let Some(range) = ranges.next()? {
        let start = range.begin as Address & !1;
        code.push(Span::new(start, (range.end as Address).saturating_sub(start)));
    }
    Ok(code)
}

pub(crate) fn text<'data>(
    unit: Unit<'_, 'data>,
    value: AttributeValue<Bytes<'data>>,
) -> Option<String> {
    Some(unit.dwarf.attr_string(unit.unit, value).ok()?.to_string_lossy().into_owned())
}

/// The path of a unit's source file, as the compiler saw it.
pub(crate) fn file_path<'data>(
    unit: Unit<'_, 'data>,
    header: &gimli::LineProgramHeader<Bytes<'data>>,
    index: u64,
) -> String {
    let join = |folder: String, path: String| {
        let is_absolute = path.starts_with(['/', '\\']) || path.get(1..2) == Some(":");
        if is_absolute || folder.is_empty() { path } else { format!("{folder}/{path}") }
    };
    let base =
        unit.comp_dir.map(|folder| folder.to_string_lossy().into_owned()).unwrap_or_default();
    let entry = header.file(index);
    let folder = entry.and_then(|entry| text(unit, entry.directory(header)?));
    let name = entry.and_then(|entry| text(unit, entry.path_name()));
    let path = join(folder.unwrap_or_default(), name.unwrap_or_default());
    if path.starts_with(&base) { path } else { join(base, path) }
}
