//! Firmware files, recognised by content, and the bytes that they put into memory.

mod elf;
mod records;
mod uf2;
pub(crate) mod vectors;

use std::path::Path;

use thumbback_chips::{InputError, text};
use thumbback_formats::{Address, CoreModel, FirmwareFile, Span};

/// Bytes at their load address.
#[derive(Debug, PartialEq)]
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
    /// The RAM that it is known to use.
    pub(crate) variables: Vec<Span>,
}

impl Contents {
    fn add(&mut self, start: Address, bytes: &[u8]) {
        match self.pieces.last_mut() {
            Some(last) if last.span().end() == u64::from(start) => last.bytes.extend(bytes),
            _ if bytes.is_empty() => {}
            _ => self.pieces.push(Piece { start, bytes: bytes.to_vec() }),
        }
    }
}

/// What is wrong with a file, and on which line.
struct Flaw(Option<usize>, String);

impl From<String> for Flaw {
    fn from(cause: String) -> Self {
        Self(None, cause)
    }
}

/// A firmware file.
pub(crate) struct Image {
    /// Its name in messages.
    pub(crate) path: String,
    pub(crate) file: FirmwareFile,
    pub(crate) contents: Contents,
    pub(crate) is_raw: bool,
}

fn raw(bytes: &[u8], base: Option<Address>) -> Result<Contents, String> {
    const MAX_LISTED: usize = 4;
    let start = match (base, &base.map_or_else(|| vectors::bases(bytes), |_| Vec::new())[..]) {
        (Some(start), _) | (None, &[start]) => start,
        (None, []) => return Err("not an ELF, HEX, S-record or UF2 file, and no vector table was found; if it is a raw image, give its address with --base".into()),
        (None, several) => {
            let mut several = several.to_vec();
            several.sort_by_key(|base| std::cmp::Reverse(base.trailing_zeros()));
            let listed: Vec<_> = several.iter().take(MAX_LISTED).map(|base| format!("{base:#x}")).collect();
            return Err(format!("the vectors of this raw image fit several addresses, such as {}; give its address with --base", listed.join(", ")));
        }
    };
    Ok(Contents { pieces: vec![Piece { start, bytes: bytes.to_vec() }], ..Contents::default() })
}

impl Image {
    /// `base` is where it loads if it is a raw image.
    pub(crate) fn read(path: &Path, base: Option<Address>) -> Result<Self, InputError> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let (file, mut is_raw) = (FirmwareFile { name, bytes: text::read_file(path)? }, false);
        let contents = if file.bytes.is_empty() {
            Err(Flaw(None, "the file is empty; build the firmware again".into()))
        } else if thumbback_formats::is_recording(path) {
            Err(Flaw(None, "this is a recording, not firmware; open it with `thumbback serve` or `thumbback info`".into()))
        } else if file.is_elf() {
            elf::parse(&file.bytes).map_err(Flaw::from)
        } else if uf2::is_uf2(&file.bytes) {
            uf2::parse(&file.bytes).map_err(Flaw::from)
        } else if records::are_records(&file.bytes) {
            records::parse(&text::decode(&file.bytes))
        } else {
            is_raw = true;
            raw(&file.bytes, base).map_err(Flaw::from)
        };
        let path = path.display().to_string();
        match contents {
            Ok(contents) if contents.pieces.is_empty() => Err(InputError::invalid(
                path,
                "it holds no code or data; give the firmware, and a file of symbols with --symbols",
            )),
            Ok(contents) => Ok(Self { path, file, contents, is_raw }),
            Err(Flaw(Some(line), cause)) => {
                Err(InputError::invalid(format!("{path}:{line}"), cause))
            }
            Err(Flaw(None, cause)) => Err(InputError::invalid(path, cause)),
        }
    }

    /// An ELF file that is not loaded. It may hold nothing but symbols.
    pub(crate) fn read_symbols(path: &Path) -> Result<Self, InputError> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let file = FirmwareFile { name, bytes: text::read_file(path)? };
        let contents = if file.is_elf() {
            elf::parse(&file.bytes)
        } else {
            Err("not an ELF file; give --symbols the file that the linker wrote".into())
        };
        let contents = contents.map_err(|cause| InputError::invalid(path.display(), cause))?;
        Ok(Self { path: path.display().to_string(), file, contents, is_raw: false })
    }
}
