//! ELF files, loaded by load address as a flash programmer would.

use object::read::elf::{ElfFile32, FileHeader, SectionHeader};
use object::{Architecture, LittleEndian, Object, ObjectKind, ObjectSection, elf};
use thumbback_formats::{Address, CoreModel, Span};

use super::{Contents, Piece};

type File<'a> = ElfFile32<'a, LittleEndian>;

/// Sections that start with the vector table, by the names that start-up code gives them.
const VECTOR_SECTIONS: [&str; 5] =
    [".isr_vector", ".vector_table", ".vectors", ".intvec", ".interrupts"];

fn damaged(error: impl std::fmt::Display) -> String {
    format!("the ELF file is cut off or damaged ({error}); build or copy it again")
}

pub(super) fn parse(bytes: &[u8]) -> Result<Contents, String> {
    let any = object::File::parse(bytes).map_err(damaged)?;
    if any.architecture() != Architecture::Arm || !any.is_little_endian() {
        let order = if any.is_little_endian() { "" } else { "big-endian " };
        let architecture = any.architecture();
        return Err(format!(
            "it is built for {order}{architecture:?}; build it for a little-endian Cortex-M"
        ));
    }
    if any.kind() != ObjectKind::Executable {
        return Err("it is an object file or a library; link it into a firmware first".into());
    }
    let file = File::parse(bytes).map_err(damaged)?;
    let sections = thumbback_symbols::stored_sections(bytes).map_err(damaged)?.into_iter();
    let pieces =
        sections.map(|own| Piece { start: own.load_address, bytes: own.bytes.to_vec() }).collect();
    let vectors = VECTOR_SECTIONS
        .iter()
        .find_map(|name| Some(file.section_by_name(name)?.address() as Address));
    let is_variable = |section: &&elf::SectionHeader32<_>| {
        section.sh_flags(LittleEndian).contains(elf::SHF_ALLOC | elf::SHF_WRITE)
    };
    let span = |section: &elf::SectionHeader32<_>| {
        Span::new(section.sh_addr(LittleEndian), section.sh_size(LittleEndian))
    };
    let variables = file.elf_section_table().iter().filter(is_variable).map(span).collect();
    Ok(Contents { pieces, core: core(&file)?, vectors, variables })
}

/// Tags of the build attributes, from the addenda to Arm's ABI.
const CPU_ARCH: u64 = 6;
const CPU_PROFILE: u64 = 7;
const FP_ARCH: u64 = 10;

fn core(file: &File) -> Result<Option<CoreModel>, String> {
    let attributes = attributes(file).unwrap_or_default();
    let value = |tag| attributes.iter().find(|&&(own, _)| own == tag).map(|&(_, value)| value);
    let is_application = matches!(value(CPU_PROFILE).map(|letter| letter as u8), Some(b'A' | b'R'));
    Ok(match (value(CPU_ARCH), value(FP_ARCH)) {
        (None, _) => None,
        _ if is_application => {
            return Err("it is built for a Cortex-A or R; build it with -mcpu=cortex-m…".into());
        }
        (Some(11 | 12), _) => Some(CoreModel::M0),
        (Some(10), _) => Some(CoreModel::M3),
        (Some(13), Some(7..)) => Some(CoreModel::M7),
        (Some(13), _) => Some(CoreModel::M4F),
        (Some(16), _) => Some(CoreModel::M23),
        (Some(17), _) => Some(CoreModel::M33),
        (Some(21), _) => {
            return Err(
                "it is built for Armv8.1-M, which thumbback lacks; build it with -mcpu=cortex-m33"
                    .into(),
            );
        }
        (Some(14..), _) => {
            return Err("it needs more than a Cortex-M33; build it for that core".into());
        }
        _ => {
            return Err(
                "it is built for a classic Arm core; build it with -mcpu=cortex-m… -mthumb".into(),
            );
        }
    })
}

/// The build attributes whose values are numbers.
fn attributes(file: &File) -> Option<Vec<(u64, u64)>> {
    let data = file.section_by_name(".ARM.attributes")?.data().ok()?;
    let section = object::read::elf::AttributesSection::<elf::FileHeader32<_>>::new(
        file.elf_header().endian().ok()?,
        data,
    );
    let mut subsections = section.ok()?.subsections().ok()?;
    let public = std::iter::from_fn(|| subsections.next().ok()?)
        .find(|subsection| subsection.vendor() == b"aeabi")?;
    let mut reader = public.subsubsections().next().ok()??.attributes();
    let mut numbers = Vec::new();
    while let Some(tag) = reader.read_tag().ok()? {
        let has_text = matches!(tag, 4 | 5 | 32) || tag > 32 && tag % 2 == 1;
        if !has_text || tag == 32 {
            numbers.push((tag, reader.read_integer().ok()?));
        }
        if has_text {
            reader.read_string().ok()?;
        }
    }
    Some(numbers)
}
