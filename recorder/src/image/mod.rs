//! Firmware files, and the bytes that they put into memory.

mod elf;

use std::path::Path;

use thumbback_formats::{Address, CoreModel, FirmwareFile, Span};

use crate::{InputError, text};

/// Bytes at their load address.
pub(crate) struct Piece {
    pub(crate) start: Address,
    pub(crate) bytes: Vec<u8>,
}

impl Piece {
    pub(crate) fn span(&self) -> Span {
        Span::new(self.start, self.bytes.len() as u32)
    }
}

/// What a firmware file says.
#[derive(Default)]
pub(crate) struct Contents {
    pub(crate) pieces: Vec<Piece>,
    /// The least core that it needs.
    pub(crate) core: Option<CoreModel>,
    /// Where its vector table lies.
    pub(crate) vectors: Option<Address>,
}

/// A firmware file.
pub(crate) struct Image {
    /// Its name in messages.
    pub(crate) path: String,
    pub(crate) file: FirmwareFile,
    pub(crate) contents: Contents,
}

impl Image {
    pub(crate) fn read(path: &Path) -> Result<Self, InputError> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let file = FirmwareFile { name, bytes: text::read_file(path)? };
        let contents = if file.bytes.is_empty() {
            Err("the file is empty; build the firmware again".into())
        } else if thumbback_formats::is_recording(path) {
            Err("this is a recording, not firmware; open it with `thumbback serve` or `thumbback info`".into())
        } else if file.is_elf() {
            elf::parse(&file.bytes)
        } else {
            Err("not an ELF file; give the file that the linker wrote".into())
        };
        let contents = contents.map_err(|cause: String| InputError::new(path.display(), cause))?;
        Ok(Self { path: path.display().to_string(), file, contents })
    }
}
