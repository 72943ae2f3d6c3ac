//! Random access to a recording.

mod contents;

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::chunk::{self, Chunk, Kind};
use crate::key_frame::{KeyFrame, MemoryChanges};
use crate::segment::StoredStreams;
use crate::table::Table;
use crate::{
    End, EndReason, Firmware, FormatError, Header, MAX_CORES, MemoryImage, Peeked, Segment,
    SegmentEntry, SegmentNumber, State, Step, Summary,
};

/// The bytes that each part of a recording takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizes {
    /// The whole file.
    pub total: u64,
    /// The firmware file and the memory that it loads.
    pub image: u64,
    /// Key frames that are not snapshots.
    pub key_frames: u64,
    /// Snapshots.
    pub snapshots: u64,
    /// Device reads and events.
    pub streams: u64,
    /// The summarization index.
    pub index: u64,
}

/// An open recording. It reads chunks on demand, and threads can share it.
pub struct Reader {
    file: File,
    len: u64,
    table: Table,
    header: Header,
    loaded: MemoryImage,
    end: End,
}

fn decode_at<T: bincode::Decode<()>>(
    file: &File,
    len: u64,
    offset: u64,
    kind: Kind,
) -> Result<T, FormatError> {
    match Chunk::at(file, len, offset)? {
        Some(chunk) if chunk.kind == kind => chunk.decode(file),
        _ => Err(FormatError::Damaged { offset, cause: "a chunk is missing" }),
    }
}

impl Reader {
    /// Opens the recording at `path`. One that was cut off opens up to its last whole segment.
    pub fn open(path: &Path) -> Result<Self, FormatError> {
        // Opening a named pipe would wait for a writer.
        if !path.metadata()?.is_file() {
            return Err(FormatError::NotARecording);
        }
        let file = File::open(path)?;
        let len = file.metadata()?.len();
        let table = contents::find(&file, len, Table::default())?;

        let header: Header = decode_at(&file, len, table.header, chunk::HEADER)?;
        let has_cores = (1..=MAX_CORES).contains(&header.cores.len())
            && header.cores.iter().all(|&core| core == header.cores[0]);
        if header.memory.check().is_err() || !header.clock.is_valid() || !has_cores {
            return Err(FormatError::Damaged { offset: table.header, cause: "no such machine" });
        }
        let mut loaded = MemoryImage::default();
        decode_at::<MemoryChanges>(&file, len, table.loaded, chunk::LOADED)?
            .apply(&mut loaded, &header.memory)
            .ok_or(FormatError::Damaged { offset: table.loaded, cause: "pages are missing" })?;
        Ok(Self::with_end(file, len, table, header, loaded))
    }

    fn with_end(
        file: File,
        len: u64,
        mut table: Table,
        header: Header,
        loaded: MemoryImage,
    ) -> Self {
        let end = table.end.map(|offset| decode_at(&file, len, offset, chunk::END));
        if let (Some(Err(_)), Some(last)) = (&end, table.segments.last()) {
            table.segments.push(SegmentEntry::lost(Some(last), last.facts.last));
        }
        let end = end.and_then(Result::ok).unwrap_or(End::from(EndReason::Truncated));
        Self { file, len, table, header, loaded, end }
    }

    /// Whether more may be appended to it.
    pub fn may_grow(&self) -> bool {
        self.table.end.is_none() && self.segments().last().is_some_and(|last| !last.is_lost())
    }

    /// The same file, if more segments or its end have been appended.
    pub fn grown(&self) -> Result<Option<Self>, FormatError> {
        let len = self.file.metadata()?.len();
        if len <= self.len || !self.may_grow() {
            return Ok(None);
        }
        let table = contents::find(&self.file, len, self.table.clone())?;
        let is_longer = table.segments.len() > self.segments().len() || table.end.is_some();
        let (file, header, loaded) =
            (self.file.try_clone()?, self.header.clone(), self.loaded.clone());
        Ok((is_longer && table.segments.starts_with(self.segments()))
            .then(|| Self::with_end(file, len, table, header, loaded)))
    }

    /// Whether another file has taken its place at `path`, as happens when a ring moves on.
    pub fn is_replaced(&self, path: &Path) -> bool {
        let identity = |metadata: std::fs::Metadata| (metadata.dev(), metadata.ino());
        let [own, other] =
            [self.file.metadata(), path.metadata()].map(|file| file.map(identity).ok());
        other.is_some() && own != other
    }

    /// Checks every byte of the file against its checksum, also those that no answer needs.
    pub fn check_all(&self) -> Result<(), FormatError> {
        contents::check_all(&self.file, self.len)
    }

    fn decode<T: bincode::Decode<()>>(&self, offset: u64, kind: Kind) -> Result<T, FormatError> {
        decode_at(&self.file, self.len, offset, kind)
    }

    /// The machine.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How the run ended.
    pub fn end(&self) -> &End {
        &self.end
    }

    /// The firmware's files.
    pub fn firmware(&self) -> Result<Firmware, FormatError> {
        self.decode(self.table.image, chunk::IMAGE)
    }

    /// The memory as the firmware file loads it.
    pub fn loaded(&self) -> &MemoryImage {
        &self.loaded
    }

    /// Every segment, in order. There is at least one, and each starts where the last ended.
    pub fn segments(&self) -> &[SegmentEntry] {
        &self.table.segments
    }

    /// The last segment that starts at or before `step`.
    pub fn segment_at(&self, step: Step) -> SegmentNumber {
        self.segments().partition_point(|entry| entry.facts.first <= step).saturating_sub(1)
    }

    /// The last segment up to `number` that starts with a snapshot.
    pub fn snapshot_before(&self, number: SegmentNumber) -> SegmentNumber {
        self.segments()[..=number].iter().rposition(|entry| entry.facts.snapshot).unwrap_or(0)
    }

    /// The state that segment `number` starts from. Unless its key frame is a snapshot, that
    /// takes `previous`, the state that the segment before started from.
    pub fn state(&self, number: SegmentNumber, previous: &State) -> Result<State, FormatError> {
        let SegmentEntry { facts, key_frame: offset, .. } = self.segments()[number];
        let mut state = match facts.snapshot {
            true => State { memory: self.loaded.clone(), ..State::default() },
            false => previous.clone(),
        };
        let applied = self
            .decode::<KeyFrame>(offset, chunk::KEY_FRAME)?
            .apply(&mut state, &self.header.memory);
        let before = self.segments()[..number].last().filter(|before| !before.is_lost());
        let follows = before.is_none_or(|before| before.facts.last_hash == state.hash());
        let fits = state.step == facts.first && state.cores.len() == self.header.cores.len();
        if applied.is_none() || !follows || !fits {
            return Err(FormatError::Damaged { offset, cause: "a key frame fails its hash" });
        }
        Ok(state)
    }

    /// The device registers in the snapshot that starts segment `number`.
    pub fn peeked(&self, number: SegmentNumber) -> Result<Peeked, FormatError> {
        Ok(self.decode::<KeyFrame>(self.segments()[number].key_frame, chunk::KEY_FRAME)?.peeked)
    }

    /// The reads and events of segment `number`.
    pub fn segment(&self, number: SegmentNumber) -> Result<Segment, FormatError> {
        let SegmentEntry { facts, streams: offset, .. } = self.segments()[number];
        self.decode::<StoredStreams>(offset, chunk::STREAMS)?
            .expand(&facts)
            .filter(|segment| segment.reads.len() == self.header.cores.len())
            .ok_or(FormatError::Damaged { offset, cause: "streams do not fit their segment" })
    }

    /// What segment `number` touched.
    pub fn summary(&self, number: SegmentNumber) -> Result<Summary, FormatError> {
        self.decode(self.segments()[number].summary, chunk::SUMMARY)
    }

    /// A number that only a segment with the same start and streams has.
    pub fn fingerprint(&self, number: SegmentNumber) -> Result<u64, FormatError> {
        let entry = self.segments()[number];
        let checksum = |offset| {
            Chunk::at(&self.file, self.len, offset).map(|chunk| chunk.map(|chunk| chunk.checksum))
        };
        let parts =
            (entry.facts, checksum(entry.key_frame)?, checksum(entry.streams)?, &self.header);
        Ok(xxhash_rust::xxh3::xxh3_64(&crate::codec::encode(&parts)))
    }

    /// The bytes that each part takes.
    pub fn sizes(&self) -> Sizes {
        let image = self.segments()[0].key_frame.saturating_sub(self.table.image);
        let mut sizes = Sizes { total: self.len, image, ..Sizes::default() };
        for entry in self.segments() {
            let part =
                if entry.facts.snapshot { &mut sizes.snapshots } else { &mut sizes.key_frames };
            *part += entry.streams - entry.key_frame;
            sizes.streams += entry.summary - entry.streams;
            sizes.index += entry.facts_chunk - entry.summary;
        }
        sizes
    }
}

#[cfg(test)]
mod tests;
