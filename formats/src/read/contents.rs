//! Finding the table of contents: at the end of the file, or by walking its chunks.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::chunk::{self, Chunk};
use crate::table::Table;
use crate::{FormatError, SegmentEntry};

pub(super) fn find(file: &File, len: u64) -> Result<Table, FormatError> {
    check_preamble(file, len)?;
    let table = match stored_table(file, len) {
        Some(table) => table,
        None => rebuild(file, len)?,
    };
    let Some(first) = table.segments.first() else { return Err(FormatError::NothingWhole) };
    let (mut step, mut offset) = (first.facts.first, 0);
    for entry in &table.segments {
        let offsets =
            [offset, entry.key_frame, entry.streams, entry.summary, entry.facts_chunk, len];
        let follows = entry.facts.first == step && entry.facts.last >= step;
        if !follows || !offsets.is_sorted() || !first.facts.snapshot {
            return Err(FormatError::Damaged { offset, cause: "segments are out of order" });
        }
        (step, offset) = (entry.facts.last, entry.facts_chunk);
    }
    Ok(table)
}

fn check_preamble(file: &File, len: u64) -> Result<(), FormatError> {
    let mut preamble = vec![0; len.min(chunk::PREAMBLE_BYTES) as usize];
    file.read_exact_at(&mut preamble, 0)?;
    let version = preamble.strip_prefix(chunk::MAGIC).ok_or(FormatError::NotARecording)?;
    match u32::from_le_bytes(version.try_into().map_err(|_| FormatError::NothingWhole)?) {
        chunk::VERSION => Ok(()),
        0 => Err(FormatError::NotARecording),
        newer => Err(FormatError::NewerVersion(newer)),
    }
}

/// The table is only a shortcut, so any trouble with it leads to a walk.
fn stored_table(file: &File, len: u64) -> Option<Table> {
    let chunk_at = |offset, kind| Chunk::at(file, len, offset).ok()?.filter(|c| c.kind == kind);
    let tail = chunk_at(len.checked_sub(chunk::TAIL_BYTES)?, chunk::TAIL)?;
    let offset = u64::from_le_bytes(tail.stored(file).ok()?.try_into().ok()?);
    chunk_at(offset, chunk::TABLE)?.decode(file).ok()
}

fn rebuild(file: &File, len: u64) -> Result<Table, FormatError> {
    let mut table = Table::default();
    let (mut key_frame, mut streams, mut summary) = (0, 0, 0);
    let mut offset = chunk::PREAMBLE_BYTES;
    while let Some(chunk) = Chunk::at(file, len, offset)? {
        match chunk.kind {
            chunk::HEADER => table.header = offset,
            chunk::IMAGE => table.image = offset,
            chunk::LOADED => table.loaded = offset,
            chunk::KEY_FRAME => key_frame = offset,
            chunk::STREAMS => streams = offset,
            chunk::SUMMARY => summary = offset,
            chunk::FACTS => {
                let facts = chunk.decode(file)?;
                let entry =
                    SegmentEntry { facts, key_frame, streams, summary, facts_chunk: offset };
                table.segments.push(entry);
            }
            chunk::END => {
                table.end = Some(offset);
                break;
            }
            [first, ..] if first.is_ascii_lowercase() => {}
            kind => return Err(FormatError::UnknownChunk(String::from_utf8_lossy(&kind).into())),
        }
        offset = chunk.end();
    }
    Ok(table)
}
