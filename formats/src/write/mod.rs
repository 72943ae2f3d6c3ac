//! Appending a recording.

mod background;

use std::io::{self, Write};

pub use background::BackgroundWriter;

use crate::chunk::{self, Kind};
use crate::key_frame::{KeyFrame, MemoryChanges};
use crate::segment::StoredStreams;
use crate::table::Table;
use crate::{
    Address, End, Firmware, Header, MemoryImage, Segment, SegmentEntry, SegmentFacts, State,
    Summary, codec,
};

/// zstd's default: it keeps ahead of the emulator on one core.
const COMPRESSION_LEVEL: i32 = 3;

/// A seek applies every key frame since the last snapshot. These bound that work to a few
/// milliseconds, in key frames and in the pages that they hold.
const MAX_CHAIN_KEY_FRAMES: usize = 64;
const MAX_CHAIN_PAGES: usize = 4096;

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
        writer.table.header = writer.append(chunk::HEADER, header)?;
        writer.table.image = writer.append(chunk::IMAGE, firmware)?;
        writer.table.loaded = writer.append(chunk::LOADED, &changes)?;
        Ok(writer)
    }

    /// Appends the segment that starts from `start`. `peeked` holds the device registers that
    /// could be read then without side effects.
    pub fn segment(
        &mut self,
        start: State,
        peeked: Vec<(Address, u32)>,
        segment: Segment,
        summary: &Summary,
    ) -> io::Result<()> {
        let snapshot = self.chain.wants_snapshot();
        let base = if snapshot { &self.loaded } else { &self.previous };
        let mut key_frame = KeyFrame::between(base, &start);
        if snapshot {
            key_frame.peeked = peeked;
            self.chain =
                Chain { snapshot_pages: key_frame.memory.page_count(), ..Chain::default() };
        } else {
            self.chain.pages += key_frame.memory.page_count();
        }
        self.chain.key_frames += 1;
        self.previous = start;

        let slept = self.table.segments.last().map_or(0, |entry| entry.facts.slept_after());
        let facts = SegmentFacts::of(&segment, snapshot, slept);
        let streams: Vec<_> =
            segment.cores.into_iter().map(|core| StoredStreams::new(core, facts.first)).collect();
        let entry = SegmentEntry {
            key_frame: self.append(chunk::KEY_FRAME, &key_frame)?,
            streams: self.append(chunk::STREAMS, &streams)?,
            summary: self.append(chunk::SUMMARY, summary)?,
            facts_chunk: self.append(chunk::FACTS, &facts)?,
            facts,
        };
        self.table.segments.push(entry);
        self.output.flush()
    }

    /// Appends the end and the table, and gives the size of the file.
    pub fn finish(mut self, end: &End) -> io::Result<u64> {
        self.table.end = Some(self.append(chunk::END, end)?);
        let table = std::mem::take(&mut self.table);
        let offset = self.append(chunk::TABLE, &table)?.to_le_bytes();
        self.output.write_all(&chunk::frame(chunk::TAIL, &offset, offset.len())?)?;
        self.output.flush()?;
        Ok(self.written + chunk::TAIL_BYTES)
    }

    /// Gives the chunk's offset.
    fn append(&mut self, kind: Kind, value: &impl bincode::Encode) -> io::Result<u64> {
        let raw = codec::encode(value);
        let bytes = chunk::frame(kind, &self.compressor.compress(&raw)?, raw.len())?;
        self.output.write_all(&bytes)?;
        self.written += bytes.len() as u64;
        Ok(self.written - bytes.len() as u64)
    }
}
