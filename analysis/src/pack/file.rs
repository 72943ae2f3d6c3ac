//! The file of a pack: a preamble, checksummed parts, and a directory of them at the end.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use bincode::{Decode, Encode};
use thumbback_formats::Address;

use super::laao::Layout;

const MAGIC: &[u8; 8] = b"THUMBPAK";
const VERSION: u32 = 1;
const PREAMBLE_BYTES: u64 = 12;
/// The directory's length and checksum.
const TAIL_BYTES: u64 = 8;
const MAX_PART_BYTES: usize = 256 << 20;
const LEVEL: i32 = 12;

#[derive(Clone, Copy, Encode, Decode)]
pub(super) struct Part {
    offset: u64,
    len: u32,
    checksum: u32,
    is_compressed: bool,
}

/// What lies at an address. A text trace without its image has only guessed sizes.
#[derive(Clone, Copy, PartialEq, Encode, Decode)]
pub(super) struct Code {
    pub(super) size: u8,
    pub(super) bytes: Option<u32>,
}

/// Instructions that unpack with nothing but their table.
#[derive(Encode, Decode)]
pub(super) struct Section {
    pub(super) count: u32,
    pub(super) start: Address,
    pub(super) table: u32,
    pub(super) layout: Layout,
    pub(super) streams: [Part; 3],
}

#[derive(Default, Encode, Decode)]
pub(super) struct Directory {
    /// The number of the first instruction.
    pub(super) first: u64,
    pub(super) sections: Vec<Section>,
    /// Each is a list of addresses with their code. Code that changes starts another.
    pub(super) tables: Vec<Part>,
}

pub(super) fn encode(value: &impl Encode) -> io::Result<Vec<u8>> {
    bincode::encode_to_vec(value, bincode::config::standard()).map_err(io::Error::other)
}

pub(super) fn decode<T: Decode<()>>(bytes: &[u8]) -> io::Result<T> {
    let config = bincode::config::standard().with_limit::<MAX_PART_BYTES>();
    Ok(bincode::decode_from_slice(bytes, config).map_err(io::Error::other)?.0)
}

/// Whether the file at `path` starts as a pack does.
pub fn is_pack(path: &Path) -> bool {
    crate::start::of(path).starts_with(MAGIC)
}

pub(super) struct Writer<'a> {
    out: &'a mut dyn Write,
    offset: u64,
}

impl<'a> Writer<'a> {
    pub(super) fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
        Ok(Self { out, offset: PREAMBLE_BYTES })
    }

    pub(super) fn add(&mut self, bytes: &[u8], is_compressed: bool) -> io::Result<Part> {
        if bytes.len() > MAX_PART_BYTES {
            return Err(io::Error::other("a part is over its limit of 256 MiB"));
        }
        let compressed = is_compressed.then(|| zstd::bulk::compress(bytes, LEVEL)).transpose()?;
        let (bytes, offset) = (compressed.as_deref().unwrap_or(bytes), self.offset);
        self.out.write_all(bytes)?;
        self.offset += bytes.len() as u64;
        Ok(Part {
            offset,
            len: bytes.len() as u32,
            checksum: crc32fast::hash(bytes),
            is_compressed,
        })
    }

    /// Gives the size of the file.
    pub(super) fn finish(mut self, directory: &Directory) -> io::Result<u64> {
        let part = self.add(&encode(directory)?, false)?;
        self.out.write_all([part.len, part.checksum].map(u32::to_le_bytes).as_flattened())?;
        Ok(self.offset + TAIL_BYTES)
    }
}

pub(super) struct Reader {
    file: File,
    len: u64,
    pub(super) name: String,
}

impl Reader {
    pub(super) fn open(path: &Path) -> Result<(Self, Directory)> {
        let name = path.display().to_string();
        let unreadable = || format!("{name}: cannot read it (check the path)");
        let len = path.metadata().with_context(unreadable)?.len();
        ensure!(is_pack(path), "{name}: not a pack; make one with `thumbback trace pack`");
        let reader = Self { file: File::open(path).with_context(unreadable)?, len, name };
        let version = reader.word(MAGIC.len() as u64).map_err(|error| reader.damaged(error))?;
        ensure!(
            version == VERSION,
            "{}: its format is version {version}, and this thumbback reads {VERSION}; upgrade thumbback",
            reader.name
        );
        let directory = reader.directory().map_err(|error| reader.damaged(error))?;
        Ok((reader, directory))
    }

    fn word(&self, offset: u64) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.file.read_exact_at(&mut bytes, offset).map(|()| u32::from_le_bytes(bytes))
    }

    fn directory(&self) -> io::Result<Directory> {
        let (len, checksum) = (self.word(self.len - TAIL_BYTES)?, self.word(self.len - 4)?);
        let offset = (self.len - TAIL_BYTES).saturating_sub(len.into());
        decode(&self.part(&Part { offset, len, checksum, is_compressed: false })?)
    }

    pub(super) fn part(&self, part: &Part) -> io::Result<Vec<u8>> {
        if part.len as usize > MAX_PART_BYTES
            || part.offset.saturating_add(part.len.into()) > self.len
        {
            return Err(io::Error::other("it is cut short"));
        }
        let mut stored = vec![0; part.len as usize];
        self.file.read_exact_at(&mut stored, part.offset)?;
        if crc32fast::hash(&stored) != part.checksum {
            return Err(io::Error::other(format!(
                "the part at byte {} fails its checksum",
                part.offset
            )));
        }
        if !part.is_compressed {
            return Ok(stored);
        }
        let mut bytes = Vec::new();
        zstd::Decoder::new(&stored[..])?.take(MAX_PART_BYTES as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn damaged(&self, cause: io::Error) -> anyhow::Error {
        anyhow!("{}: the pack is damaged ({cause}); copy or pack it again", self.name)
    }
}
