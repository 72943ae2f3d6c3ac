//! Appending a recording.

mod background;
mod ring;

use std::io::{self, Write};

pub use background::{BackgroundWriter, Output};
pub use ring::MIN_RING_BYTES;

use crate::chunk::{self, Kind};
use crate::key_frame::{KeyFrame, MemoryChanges};
use crate::segment::StoredStreams;
use crate::table::Table;
use crate::{
    End, Firmware, Header, MemoryImage, OutputFile, Peeked, Segment, SegmentEntry, SegmentFacts,
    State, Summary,
};

/// zstd's default: it keeps ahead of the emulator on one core.
const COMPRESSION_LEVEL: i32 = 3;

/// A seek applies every key frame since the last snapshot. These bound that work to a few
/// milliseconds, in key frames and in the pages that they hold.
const MAX_CHAIN_KEY_FRAMES: usize = 64;
const MAX_CHAIN_PAGES: usize = 4096;

/// A segment, with all that is stored beside it.
#[derive(Default)]
pub struct Piece {
    /// The state that it starts from.
    pub start: State,
    /// The device registers, which are kept if its key frame is a snapshot.
    pub peeked: Peeked,
    /// Whether its key frame must be a snapshot.
    pub needs_snapshot: bool,
    /// Its streams.
    pub segment: Segment,
    /// What it touched.
    pub summary: Summary,
}

/// A [`Piece`] whose streams are compressed.
struct Packed {
    start: State,
    peeked: Peeked,
    facts: SegmentFacts,
    /// Its chunks, in order.
    chunks: [Vec<u8>; 4],
    pages: usize,
}

impl Packed {
    fn len(&self) -> u64 {
        self.chunks.iter().map(|chunk| chunk.len() as u64).sum()
    }
}

/// Writes a recording from front to back, without seeking.
pub struct Writer<W> {
    output: W,
    written: u64,
    compressor: zstd::bulk::Compressor<'static>,
    table: Table,
    loaded: State,
    previous: State,
    chain: Chain,
}

/// The key frames since the last snapshot.
#[derive(Default)]
struct Chain {
    key_frames: usize,
    pages: usize,
    snapshot_pages: usize,
}

impl Chain {
    fn wants_snapshot(&self) -> bool {
        // Where memory is large, a short chain is still cheaper than the snapshot before it.
        self.key_frames == 0
            || self.key_frames >= MAX_CHAIN_KEY_FRAMES
            || self.pages >= MAX_CHAIN_PAGES.max(2 * self.snapshot_pages)
    }
}

impl<W: Write> Writer<W> {
    /// Starts a recording of `firmware`, which puts `loaded` into memory.
    pub fn new(
        mut output: W,
        header: &Header,
        firmware: &Firmware,
        loaded: MemoryImage,
    ) -> io::Result<Self> {
        output.write_all(chunk::MAGIC)?;
        output.write_all(&chunk::VERSION.to_le_bytes())?;
        let changes = MemoryChanges::between(&MemoryImage::default(), &loaded);
        let mut writer = Self {
            output,
            written: chunk::PREAMBLE_BYTES,
            compressor: zstd::bulk::Compressor::new(COMPRESSION_LEVEL)?,
            table: Table::default(),
            loaded: State { memory: loaded, ..State::default() },
            previous: State::default(),
            chain: Chain::default(),
        };
        writer.table.header = writer.put(chunk::HEADER, header)?;
        writer.table.image = writer.put(chunk::IMAGE, firmware)?;
        writer.table.loaded = writer.put(chunk::LOADED, &changes)?;
        Ok(writer)
    }

    /// Appends a segment.
    pub fn append(&mut self, piece: Piece) -> io::Result<()> {
        let packed = self.pack(piece)?;
        self.commit(packed)
    }

    fn pack(&mut self, piece: Piece) -> io::Result<Packed> {
        let Piece { start, peeked, needs_snapshot, segment, summary } = piece;
        let facts = SegmentFacts::of(&segment);
        let streams =
            chunk::pack(chunk::STREAMS, &StoredStreams::new(segment), &mut self.compressor)?;
        let summary = chunk::pack(chunk::SUMMARY, &summary, &mut self.compressor)?;
        let chunks = [Vec::new(), streams, summary, Vec::new()];
        let mut packed = Packed { start, peeked, facts, chunks, pages: 0 };
        self.pack_key_frame(&mut packed, needs_snapshot || self.chain.wants_snapshot())?;
        Ok(packed)
    }

    fn pack_key_frame(&mut self, packed: &mut Packed, snapshot: bool) -> io::Result<()> {
        let base = if snapshot { &self.loaded } else { &self.previous };
        let mut key_frame = KeyFrame::between(base, &packed.start);
        if snapshot {
            key_frame.peeked = packed.peeked.clone();
        }
        (packed.facts.snapshot, packed.pages) = (snapshot, key_frame.memory.page_count());
        packed.chunks[0] = chunk::pack(chunk::KEY_FRAME, &key_frame, &mut self.compressor)?;
        packed.chunks[3] = chunk::pack(chunk::FACTS, &packed.facts, &mut self.compressor)?;
        Ok(())
    }

    fn commit(&mut self, Packed { start, facts, chunks, pages, .. }: Packed) -> io::Result<()> {
        if facts.snapshot {
            self.chain = Chain { snapshot_pages: pages, ..Chain::default() };
        } else {
            self.chain.pages += pages;
        }
        self.chain.key_frames += 1;
        self.previous = start;
        self.output.write_all(&chunks.concat())?;
        let [key_frame, streams, summary, facts_chunk] = chunks.map(|chunk| self.count(&chunk));
        self.table.segments.push(SegmentEntry { facts, key_frame, streams, summary, facts_chunk });
        self.output.flush()
    }

    /// Appends the end and the table, and gives the size of the file.
    pub fn finish(mut self, end: &End) -> io::Result<u64> {
        self.finish_within(end, u64::MAX)
    }

    /// The table is left out if the file would pass `size` with it.
    fn finish_within(&mut self, end: &End, size: u64) -> io::Result<u64> {
        self.table.end = Some(self.put(chunk::END, end)?);
        let offset = self.written.to_le_bytes();
        let mut bytes = chunk::pack(chunk::TABLE, &self.table, &mut self.compressor)?;
        bytes.extend(chunk::frame(chunk::TAIL, &offset, offset.len())?);
        if self.written + bytes.len() as u64 <= size {
            self.output.write_all(&bytes)?;
            self.count(&bytes);
        }
        self.output.flush().map(|()| self.written)
    }

    /// Gives the chunk's offset.
    fn put(&mut self, kind: Kind, value: &impl bincode::Encode) -> io::Result<u64> {
        let bytes = chunk::pack(kind, value, &mut self.compressor)?;
        self.output.write_all(&bytes).map(|()| self.count(&bytes))
    }

    /// Counts bytes as written, and gives their offset.
    fn count(&mut self, bytes: &[u8]) -> u64 {
        self.written += bytes.len() as u64;
        self.written - bytes.len() as u64
    }
}

impl Writer<OutputFile> {
    /// A recording opens from its first segment on, so the file may then replace an older one.
    fn append_and_place(&mut self, piece: Piece) -> io::Result<()> {
        self.append(piece)?;
        self.output.place()
    }

    fn finish_file(mut self, end: &End, size: u64) -> io::Result<u64> {
        let written = self.finish_within(end, size)?;
        self.output.check_kept().map(|()| written)
    }
}
