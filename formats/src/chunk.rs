//! The container: a preamble, then checksummed zstd chunks, then a pointer to the table.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::FormatError;

pub(crate) const MAGIC: &[u8; 8] = b"THUMBBAK";
pub(crate) const VERSION: u32 = 2;
pub(crate) const PREAMBLE_BYTES: u64 = 12;

/// Four letters. A reader that does not know a kind may skip it if the first is lower-case.
pub(crate) type Kind = [u8; 4];

pub(crate) const HEADER: Kind = *b"HEAD";
pub(crate) const IMAGE: Kind = *b"IMAG";
pub(crate) const LOADED: Kind = *b"LOAD";
pub(crate) const KEY_FRAME: Kind = *b"KEYF";
pub(crate) const STREAMS: Kind = *b"STRM";
pub(crate) const SUMMARY: Kind = *b"SUMM";
pub(crate) const FACTS: Kind = *b"SEGM";
pub(crate) const END: Kind = *b"ENDR";
pub(crate) const TABLE: Kind = *b"tabl";
/// The last chunk. Its payload is the table's offset, not compressed, so its size is fixed.
pub(crate) const TAIL: Kind = *b"tail";

pub(crate) const KINDS: [Kind; 8] =
    [HEADER, IMAGE, LOADED, KEY_FRAME, STREAMS, SUMMARY, FACTS, END];

/// The most that a chunk may hold, before and after compression.
fn max_bytes(kind: Kind) -> usize {
    match kind {
        FACTS | TAIL => 1 << 10,
        HEADER => 1 << 20,
        SUMMARY | END => 16 << 20,
        STREAMS => 64 << 20,
        _ => 300 << 20,
    }
}

pub(crate) const HEAD_BYTES: usize = 20;
pub(crate) const TAIL_BYTES: u64 = HEAD_BYTES as u64 + 8;

/// Whether the file at `path` starts as a recording does.
pub fn is_recording(path: &Path) -> bool {
    starts_with(path, MAGIC)
}

pub(crate) fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let mut start = vec![0; magic.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == magic
}

/// The bytes of a chunk whose payload, `stored`, stands for `raw_len` bytes.
pub(crate) fn frame(kind: Kind, stored: &[u8], raw_len: usize) -> io::Result<Vec<u8>> {
    if stored.len().max(raw_len) > max_bytes(kind) {
        let (name, limit) = (kind.escape_ascii(), max_bytes(kind));
        return Err(io::Error::other(format!("a {name} chunk is over its limit of {limit} bytes")));
    }
    let mut bytes = Vec::with_capacity(HEAD_BYTES + stored.len());
    bytes.extend(kind);
    bytes.extend((stored.len() as u32).to_le_bytes());
    bytes.extend((raw_len as u32).to_le_bytes());
    bytes.extend(crc32fast::hash(stored).to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes.extend(stored);
    Ok(bytes)
}

/// The bytes of a chunk that holds `value`.
pub(crate) fn pack(
    kind: Kind,
    value: &impl bincode::Encode,
    compressor: &mut zstd::bulk::Compressor,
) -> io::Result<Vec<u8>> {
    let raw = crate::codec::encode(value);
    frame(kind, &compressor.compress(&raw)?, raw.len())
}

/// A chunk whose head has passed its checksum.
#[derive(Clone, Copy)]
pub(crate) struct Chunk {
    pub(crate) kind: Kind,
    offset: u64,
    stored_len: usize,
    pub(crate) raw_len: usize,
    pub(crate) checksum: u32,
}

impl Chunk {
    /// The chunk at `offset`, or `None` if the file's `len` bytes end before it does.
    pub(crate) fn at(file: &File, len: u64, offset: u64) -> Result<Option<Self>, FormatError> {
        if offset.saturating_add(HEAD_BYTES as u64) > len {
            return Ok(None);
        }
        let mut head = [0; HEAD_BYTES];
        file.read_exact_at(&mut head, offset)?;
        let field = |index: usize| u32::from_le_bytes(head.as_chunks().0[index]);
        let chunk = Self {
            kind: field(0).to_le_bytes(),
            offset,
            stored_len: field(1) as usize,
            raw_len: field(2) as usize,
            checksum: field(3),
        };
        if crc32fast::hash(&head[..HEAD_BYTES - 4]) != field(4) {
            return Err(chunk.damaged("a chunk's head fails its checksum"));
        }
        if chunk.stored_len.max(chunk.raw_len) > max_bytes(chunk.kind) {
            return Err(chunk.damaged("a chunk is over the limit for its kind"));
        }
        Ok((chunk.end() <= len).then_some(chunk))
    }

    pub(crate) fn end(&self) -> u64 {
        self.offset + (HEAD_BYTES + self.stored_len) as u64
    }

    pub(crate) fn damaged(&self, cause: &'static str) -> FormatError {
        FormatError::Damaged { offset: self.offset, cause }
    }

    pub(crate) fn stored(&self, file: &File) -> Result<Vec<u8>, FormatError> {
        let mut stored = vec![0; self.stored_len];
        file.read_exact_at(&mut stored, self.offset + HEAD_BYTES as u64)?;
        if crc32fast::hash(&stored) != self.checksum {
            return Err(self.damaged("a chunk fails its checksum"));
        }
        Ok(stored)
    }

    pub(crate) fn decode<T: bincode::Decode<()>>(&self, file: &File) -> Result<T, FormatError> {
        zstd::bulk::decompress(&self.stored(file)?, self.raw_len)
            .ok()
            .filter(|raw| raw.len() == self.raw_len)
            .and_then(|raw| crate::codec::decode(&raw))
            .ok_or(self.damaged("a chunk cannot be decoded"))
    }
}
