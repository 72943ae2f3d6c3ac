//! Finding the table of contents: at the end of the file, or by walking its chunks.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::chunk::{self, Chunk};
use crate::table::Table;
use crate::{FormatError, MAX_SEGMENT_STEPS, SegmentEntry, SegmentFacts};

/// The table of the file. `known` is that of its start, from when it was shorter.
pub(super) fn find(file: &File, len: u64, known: Table) -> Result<Table, FormatError> {
    check_preamble(file, len)?;
    let table = match stored_table(file, len) {
        Some(table) => table,
        None => Walk { table: known, ..Walk::default() }.finish(file, len)?,
    };
    let Some(first) = table.segments.first() else { return Err(FormatError::NothingWhole) };
    let (mut step, mut offset) = (first.facts.first, 0);
    for entry in &table.segments {
        let offsets =
            [offset, entry.key_frame, entry.streams, entry.summary, entry.facts_chunk, len];
        let steps = entry.facts.last.checked_sub(step).filter(|_| entry.facts.first == step);
        let cause = match steps {
            _ if !offsets.is_sorted() || !first.facts.snapshot && !first.is_lost() => {
                "segments are out of order"
            }
            None => "segments are out of order",
            Some(steps)
                if steps > MAX_SEGMENT_STEPS && !entry.is_lost() || entry.facts.last >> 62 != 0 =>
            {
                "a segment is over the limit of steps"
            }
            Some(_) => {
                (step, offset) = (entry.facts.last, entry.facts_chunk);
                continue;
            }
        };
        return Err(FormatError::Damaged { offset, cause });
    }
    Ok(table)
}

/// Checks every byte against its checksum.
pub(super) fn check_all(file: &File, len: u64) -> Result<(), FormatError> {
    let mut offset = chunk::PREAMBLE_BYTES;
    while let Some(chunk) = Chunk::at(file, len, offset)? {
        chunk.stored(file)?;
        offset = chunk.end();
    }
    Ok(())
}

fn check_preamble(file: &File, len: u64) -> Result<(), FormatError> {
    let mut preamble = vec![0; len.min(chunk::PREAMBLE_BYTES) as usize];
    file.read_exact_at(&mut preamble, 0)?;
    if chunk::MAGIC.starts_with(&preamble) {
        return Err(FormatError::NothingWhole);
    }
    let version = preamble.strip_prefix(chunk::MAGIC).ok_or(FormatError::NotARecording)?;
    match u32::from_le_bytes(version.try_into().map_err(|_| FormatError::NothingWhole)?) {
        1..=chunk::VERSION => Ok(()),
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

/// A table being rebuilt.
#[derive(Default)]
struct Walk {
    table: Table,
    /// The key frame, streams and summary of the segment that is not yet whole.
    parts: [u64; 3],
    /// The first damage after the last whole segment.
    damage: Option<FormatError>,
}

impl Walk {
    fn finish(mut self, file: &File, len: u64) -> Result<Table, FormatError> {
        let last = self.table.segments.last();
        let mut offset = last.map_or(chunk::PREAMBLE_BYTES, |entry| entry.facts_chunk);
        while self.table.end.is_none() {
            offset = match self.take(file, len, offset) {
                Ok(Some(next)) => next,
                Ok(None) => break,
                Err(error @ FormatError::Damaged { .. }) => {
                    self.damage.get_or_insert(error);
                    self.parts = [0; 3];
                    // If it is one of the first three, whoever wants it meets the damage again.
                    let Table { header, image, loaded, .. } = &mut self.table;
                    [header, image, loaded]
                        .into_iter()
                        .filter(|place| **place == 0)
                        .for_each(|place| *place = offset);
                    next_chunk(file, len, offset + 1)?
                }
                Err(error) => return Err(error),
            }
        }
        match (self.damage, self.table.segments.last()) {
            (Some(damage), None) => return Err(damage),
            (Some(_), Some(last)) => {
                self.table.segments.push(SegmentEntry::lost(Some(last), last.facts.last));
                self.table.end = None;
            }
            (None, _) => {}
        }
        Ok(self.table)
    }

    /// Notes the chunk at `offset`, and gives the offset of the next.
    fn take(&mut self, file: &File, len: u64, offset: u64) -> Result<Option<u64>, FormatError> {
        let Some(chunk) = Chunk::at(file, len, offset)? else { return Ok(None) };
        match chunk.kind {
            chunk::HEADER => self.table.header = offset,
            chunk::IMAGE => self.table.image = offset,
            chunk::LOADED => self.table.loaded = offset,
            chunk::KEY_FRAME => self.parts = [offset, 0, 0],
            chunk::STREAMS => self.parts[1] = offset,
            chunk::SUMMARY => self.parts[2] = offset,
            chunk::FACTS => self.add_segment(chunk.decode(file)?, offset),
            chunk::END => self.table.end = Some(offset),
            [first, ..] if first.is_ascii_lowercase() => {}
            kind => return Err(FormatError::UnknownChunk(String::from_utf8_lossy(&kind).into())),
        }
        Ok(Some(chunk.end()))
    }

    fn add_segment(&mut self, facts: SegmentFacts, facts_chunk: u64) {
        let (segments, parts) = (&mut self.table.segments, std::mem::take(&mut self.parts));
        let [key_frame, streams, summary] = parts;
        if parts.contains(&0) {
            return;
        }
        let has_gap = segments.last().map_or(!facts.snapshot, |last| last.facts.last < facts.first);
        if self.damage.take().is_some() && has_gap {
            segments.push(SegmentEntry::lost(segments.last(), facts.first));
        }
        segments.push(SegmentEntry { facts, key_frame, streams, summary, facts_chunk });
    }
}

/// The offset of the first known chunk from `offset` on, or else `len`.
fn next_chunk(file: &File, len: u64, mut offset: u64) -> Result<u64, FormatError> {
    const BLOCK_BYTES: u64 = 1 << 20;
    while offset + (chunk::HEAD_BYTES as u64) <= len {
        let mut block = vec![0; (len - offset).min(BLOCK_BYTES + 3) as usize];
        file.read_exact_at(&mut block, offset)?;
        let starts = (offset..).zip(block.windows(4));
        let mut named = starts.filter(|(_, name)| chunk::KINDS.iter().any(|kind| kind == name));
        if let Some((start, _)) = named.find(|&(start, _)| Chunk::at(file, len, start).is_ok()) {
            return Ok(start);
        }
        offset += BLOCK_BYTES;
    }
    Ok(len)
}
