//! The files that a recording carries.

use bincode::{Decode, Encode};

use crate::Span;

/// A file, byte for byte.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct FirmwareFile {
    /// Its name, without its folder.
    pub name: String,
    /// Its contents.
    pub bytes: Vec<u8>,
}

/// All that gives names to a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Firmware {
    /// The images that were loaded, then any that only hold symbols.
    pub files: Vec<FirmwareFile>,
    /// The device registers, each named `PERIPHERAL.REGISTER`.
    pub registers: Vec<(String, Span)>,
}

impl FirmwareFile {
    /// Whether it starts as an ELF file does.
    pub fn is_elf(&self) -> bool {
        self.bytes.starts_with(b"\x7fELF")
    }
}

impl Firmware {
    /// The file whose symbols a debugger gets: the last ELF file, as an application follows its
    /// bootloader.
    pub fn elf(&self) -> Option<&FirmwareFile> {
        self.files.iter().rfind(|file| file.is_elf())
    }
}
