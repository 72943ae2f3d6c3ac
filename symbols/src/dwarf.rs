//! Opening the DWARF sections of ELF files.

use std::borrow::Cow;

use gimli::{DwarfSections, EndianSlice, LittleEndian, UnitRef};
use object::{Object, ObjectSection};
use thumbback_formats::Firmware;

pub(crate) type Bytes<'a> = EndianSlice<'a, LittleEndian>;
pub(crate) type Unit<'a, 'data> = UnitRef<'a, Bytes<'data>>;

/// The most that a compressed section may hold.
const MAX_SECTION_BYTES: u64 = 256 << 20;

pub(crate) fn elf_files(firmware: &Firmware) -> impl Iterator<Item = object::File<'_>> {
    firmware.files.iter().filter_map(|file| object::File::parse(file.bytes.as_slice()).ok())
}

/// Calls `visit` with the number of each ELF file and each of its units. A unit that cannot be
/// read to its end keeps what came before.
pub(crate) fn for_each_unit(
    firmware: &Firmware,
    mut visit: impl FnMut(usize, Unit) -> gimli::Result<()>,
) {
    for (number, elf) in elf_files(firmware).enumerate() {
        let section = |id: gimli::SectionId| {
            let data = elf.section_by_name(id.name())?.compressed_data().ok()?;
            (data.uncompressed_size <= MAX_SECTION_BYTES).then(|| data.decompress().ok())?
        };
        let load =
            |id| Ok::<_, std::convert::Infallible>(section(id).unwrap_or(Cow::Borrowed(&[])));
        let Ok(sections) = DwarfSections::load(load);
        let dwarf = sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian));
        let mut headers = dwarf.units();
        while let Ok(Some(header)) = headers.next() {
            let _ = dwarf.unit(header).and_then(|unit| visit(number, unit.unit_ref(&dwarf)));
        }
    }
}

pub(crate) fn text<'data>(
    unit: Unit<'_, 'data>,
    value: gimli::AttributeValue<Bytes<'data>>,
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
