//! A recording that keeps only its newest part.
//!
//! It is an ordinary recording at every moment. When it is full, its newer segments are copied to
//! a new file that takes its place in one step, so neither a kill nor a reader meets a torn one.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::{COMPRESSION_LEVEL, Piece, Writer};
use crate::{End, EndReason, OutputFile, SegmentEntry, chunk};

/// The smallest ring: a snapshot of the device registers and a little memory, and a segment.
pub const MIN_RING_BYTES: u64 = 8 << 10;

/// Kept free for the end of the run.
const END_BYTES: u64 = 1 << 10;
/// A full ring drops about one part in this many, so each byte is copied three times.
const PARTS: u64 = 4;

pub(super) struct Ring {
    writer: Writer<OutputFile>,
    /// The most bytes in the file, beside the image.
    size: u64,
    /// Where the first segment starts.
    start: u64,
}

impl Ring {
    pub(super) fn new(writer: Writer<OutputFile>, size: u64) -> Self {
        Self { start: writer.written, writer, size }
    }

    fn max_file_bytes(&self) -> u64 {
        self.size.saturating_add(self.start - self.writer.table.image)
    }

    pub(super) fn append(&mut self, mut piece: Piece) -> io::Result<()> {
        let (written, room) = (self.writer.written, self.max_file_bytes() - END_BYTES - self.start);
        let snapshots = |writer: &Writer<OutputFile>| -> Vec<u64> {
            let starts = writer.table.segments.iter().filter(|entry| entry.facts.snapshot);
            starts.map(|entry| entry.key_frame).collect()
        };
        let newest = self.writer.table.segments.iter().rfind(|entry| entry.facts.snapshot);
        piece.needs_snapshot |= newest.is_some_and(|entry| {
            // Snapshots that fill the ring by themselves would leave no room for the run.
            written - entry.streams >= (room / PARTS / 2).max(entry.streams - entry.key_frame)
        });
        let mut packed = self.writer.pack(piece)?;
        if written - self.start + packed.len() <= room {
            self.writer.commit(packed)?;
            return self.writer.output.place();
        }
        let snapshots = snapshots(&self.writer);
        let fits = |limit| snapshots.iter().find(|&start| written - start + packed.len() <= limit);
        let kept = fits(room - room / PARTS).or_else(|| fits(room)).copied().unwrap_or(written);
        if kept == written {
            self.writer.pack_key_frame(&mut packed, true)?;
        }
        if packed.len() > room {
            let needed = (packed.len() + self.size - room).div_ceil(1024);
            return Err(io::Error::other(format!(
                "the ring is too small for one snapshot and a segment, which now need {needed}K; \
                 give --ring several times that"
            )));
        }
        self.start_copy(kept)?;
        self.writer.commit(packed)?;
        self.writer.output.place()
    }

    /// Makes the writer go on in a new file, which has the segments from the offset `kept` on.
    fn start_copy(&mut self, kept: u64) -> io::Result<()> {
        let file = self.writer.output.successor()?;
        self.copy(0..self.start, file.file())?;
        self.copy(kept..self.writer.written, file.file())?;
        let (writer, dropped) = (&mut self.writer, kept - self.start);
        writer.table.segments.retain(|entry| entry.key_frame >= kept);
        for SegmentEntry { key_frame, streams, summary, facts_chunk, .. } in
            &mut writer.table.segments
        {
            [key_frame, streams, summary, facts_chunk]
                .into_iter()
                .for_each(|offset| *offset -= dropped);
        }
        (writer.output, writer.written) = (file, writer.written - dropped);
        Ok(())
    }

    fn copy(&self, range: std::ops::Range<u64>, mut to: &File) -> io::Result<()> {
        let mut from = self.writer.output.file();
        from.seek(SeekFrom::Start(range.start))?;
        let copied = io::copy(&mut from.take(range.end - range.start), &mut to);
        from.seek(SeekFrom::End(0)).and(copied).map(drop)
    }

    /// Writes what it holds now as a whole recording.
    pub(super) fn save(&self, mut to: File) -> io::Result<()> {
        self.copy(0..self.writer.written, &to)?;
        let (end, compressor) = (
            End::from(EndReason::Interrupted),
            &mut zstd::bulk::Compressor::new(COMPRESSION_LEVEL)?,
        );
        to.write_all(&chunk::pack(chunk::END, &end, compressor)?)
    }

    pub(super) fn finish(self, end: &End) -> io::Result<u64> {
        let size = self.max_file_bytes();
        self.writer.finish_file(end, size)
    }
}
