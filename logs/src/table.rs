//! A firmware's interned strings, and the source lines of its log statements.

use std::collections::HashSet;
use std::sync::OnceLock;

use defmt_decoder::{DEFMT_VERSIONS, Encoding, Locations};
use object::{Object, ObjectSymbol};
use thumbback_formats::{Firmware, FirmwareFile};

use crate::guard::without_panic;
use crate::line::Line;
use crate::measure::{Format, Formats};
use crate::rzcobs;

const VERSION_SYMBOL: &str = "_defmt_version_ = ";

/// Why a firmware that uses defmt has no table to decode it with.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    /// The symbols that held the strings are gone.
    #[error(
        "{file}: it is stripped, so its defmt log cannot be decoded; give the unstripped ELF file with --symbols"
    )]
    Stripped {
        /// The ELF file.
        file: String,
    },
    /// The decoder does not know the wire format.
    #[error(
        "{file}: its defmt log has wire format {version}, and thumbback decodes only {}; build it with defmt 1, or update thumbback",
        DEFMT_VERSIONS.join(" and ")
    )]
    Version {
        /// The ELF file.
        file: String,
        /// The version that it names.
        version: String,
    },
    /// The decoder refuses the table.
    #[error(
        "{file}: its defmt table cannot be read: {cause}; check that it is linked with -Tdefmt.x"
    )]
    Unreadable {
        /// The ELF file.
        file: String,
        /// The decoder's reason.
        cause: String,
    },
}

/// All that decodes a firmware's frames.
pub struct Table {
    decoder: defmt_decoder::Table,
    pub(crate) formats: Formats,
    elf: Vec<u8>,
    /// Read on first use, since that takes a pass over all debug information.
    locations: OnceLock<Locations>,
}

impl Table {
    /// The table of the last ELF file that has a usable one, as an application follows its bootloader.
    pub fn read(firmware: &Firmware) -> Result<Option<Self>, TableError> {
        let mut first_error = None;
        for table in firmware.files.iter().rev().filter_map(Self::of_file) {
            match table {
                Ok(table) => return Ok(Some(table)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        first_error.map_or(Ok(None), Err)
    }

    fn of_file(source: &FirmwareFile) -> Option<Result<Self, TableError>> {
        let (elf, file) = (object::File::parse(source.bytes.as_slice()).ok()?, source.name.clone());
        let names =
            || elf.symbols().filter_map(|symbol| Some((symbol.name().ok()?, symbol.address())));
        let Some(version) =
            names().find_map(|(name, _)| name.trim_matches('"').strip_prefix(VERSION_SYMBOL))
        else {
            return elf.section_by_name(".defmt").map(|_| Err(TableError::Stripped { file }));
        };
        if !DEFMT_VERSIONS.contains(&version) {
            return Some(Err(TableError::Version { file, version: version.to_owned() }));
        }
        let decoder = match without_panic(|| defmt_decoder::Table::parse(&source.bytes)) {
            Some(Ok(decoder)) => decoder?,
            refused => {
                let cause = refused
                    .and_then(Result::err)
                    .map_or("it is damaged".into(), |error| error.to_string());
                return Some(Err(TableError::Unreadable { file, cause }));
            }
        };
        // Each string is a symbol whose name is JSON, and whose address is the string's index.
        let (mut formats, entries) =
            (Formats::default(), decoder.raw_symbols().collect::<HashSet<_>>());
        for (name, index) in names() {
            let Ok(fields) = serde_json::from_str::<serde_json::Value>(name) else { continue };
            let format = Format::parse(fields["data"].as_str().unwrap_or_default());
            if entries.contains(name) {
                formats.by_index.insert(index as usize, format);
            } else if fields["tag"] == "defmt_timestamp" && decoder.has_timestamp() {
                formats.timestamp = Some(format);
            }
        }
        Some(Ok(Self { decoder, formats, elf: source.bytes.clone(), locations: OnceLock::new() }))
    }

    pub(crate) fn is_raw(&self) -> bool {
        self.decoder.encoding() == Encoding::Raw
    }

    /// Whether a logger's first write would look like `bytes`. Text never does.
    pub fn starts_log(&self, bytes: &[u8]) -> bool {
        match *bytes {
            [low, high] if self.is_raw() => self
                .decoder
                .indices()
                .any(|index| index == usize::from(u16::from_le_bytes([low, high]))),
            [first, ..] => first == 0 && !self.is_raw(),
            [] => false,
        }
    }

    /// The line for one of a [`crate::Framer`]'s frames. A malformed frame gives a line that says so.
    pub fn decode(&self, frame: &[u8]) -> Line {
        let decode = || {
            let bytes = if self.is_raw() { frame.to_vec() } else { rzcobs::decode(frame)? };
            let (used, padding) = bytes.split_at(self.formats.measure(&bytes).ok()?);
            let (decoded, _) = self.decoder.decode(used).ok()?;
            padding.iter().all(|&byte| byte == 0).then(|| Line {
                index: Some(decoded.index()),
                level: decoded.level().map(|level| level.as_str()),
                timestamp: decoded.display_timestamp().map(|timestamp| timestamp.to_string()),
                message: decoded.display_message().to_string(),
            })
        };
        without_panic(decode).flatten().unwrap_or_else(|| Line::malformed(frame))
    }

    /// The file and line of the statement that printed `line`. Only full debug information has them.
    pub fn place(&self, line: &Line) -> Option<(String, u32)> {
        let read = || without_panic(|| self.decoder.get_locations(&self.elf).ok()).flatten();
        let location =
            self.locations.get_or_init(|| read().unwrap_or_default()).get(&line.index?)?;
        Some((location.file.to_string_lossy().into_owned(), location.line.try_into().ok()?))
    }
}
