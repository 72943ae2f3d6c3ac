//! An open recording, and what its readers share.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use thumbback_formats::{
    FormatError, Header, MemoryImage, PAGE_SIZE, Reader, Segment, SegmentFacts, SegmentNumber,
    State, Step, Summary,
};
use thumbback_symbols::Symbols;

use crate::cache::Cache;
use crate::error::{Error, Result, fail};
use crate::index::Index;
use crate::replay::Replay;

/// The bytes that decoded key frames may take, and those of decoded streams.
const STATE_BYTES: usize = 32 << 20;
const STREAM_BYTES: usize = 16 << 20;

const PEEKED_SNAPSHOTS: usize = 16;

type Peeked = [(thumbback_formats::Address, u32)];

/// A recording. Threads can share it.
pub struct Run {
    path: PathBuf,
    reader: Reader,
    symbols: OnceLock<Result<Symbols>>,
    summaries: Vec<OnceLock<Result<Summary>>>,
    states: Mutex<Cache<SegmentNumber, Arc<State>>>,
    segments: Mutex<Cache<SegmentNumber, Arc<Segment>>>,
    peeked: Mutex<Cache<SegmentNumber, Arc<Peeked>>>,
    pub(crate) index: Index,
    /// Emulators that are not in use. Each has the firmware's hot code translated already.
    pub(crate) spare: Mutex<Vec<Replay>>,
}

/// What the mutexes guard is valid after any panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// About the bytes that `new` takes beside `old`.
pub(crate) fn added_bytes(old: &MemoryImage, new: &MemoryImage) -> usize {
    const OVERHEAD: usize = 16 << 10;
    OVERHEAD + old.differences(new).len() * PAGE_SIZE as usize
}

impl Run {
    /// Opens the recording at `path`.
    pub fn open(path: &Path) -> Result<Arc<Self>> {
        let reader =
            Reader::open(path).map_err(|error| Error(format!("{}: {error}", path.display())))?;
        Ok(Arc::new(Self {
            path: path.to_owned(),
            symbols: OnceLock::new(),
            summaries: reader.segments().iter().map(|_| OnceLock::new()).collect(),
            states: Mutex::new(Cache::new(STATE_BYTES)),
            segments: Mutex::new(Cache::new(STREAM_BYTES)),
            peeked: Mutex::new(Cache::new(PEEKED_SNAPSHOTS)),
            index: Index::new(path, reader.segments().len()),
            spare: Mutex::default(),
            reader,
        }))
    }

    /// The file's path, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// The machine.
    pub fn header(&self) -> &Header {
        self.reader.header()
    }

    /// The first time in the recording.
    pub fn first(&self) -> Step {
        self.facts(0).first
    }

    /// The last time in the recording.
    pub fn last(&self) -> Step {
        self.facts(self.segment_count() - 1).last
    }

    /// The number of segments, which is at least one.
    pub fn segment_count(&self) -> usize {
        self.reader.segments().len()
    }

    pub(crate) fn facts(&self, number: SegmentNumber) -> &SegmentFacts {
        &self.reader.segments()[number].facts
    }

    /// The segments that hold any step in `from..to`.
    pub(crate) fn segments_in(&self, from: Step, to: Step) -> std::ops::Range<SegmentNumber> {
        if from >= to {
            return 0..0;
        }
        self.reader.segment_at(from)..self.reader.segment_at(to - 1) + 1
    }

    /// Fails unless the recording holds the time `step`.
    pub fn check_time(&self, step: Step) -> Result<Step> {
        let (first, last) = (self.first(), self.last());
        if (first..=last).contains(&step) {
            return Ok(step);
        }
        fail(format!(
            "{}: step {step} is outside the recording; give a time from {first} to {last}",
            self.path.display()
        ))
    }

    pub(crate) fn error(&self, error: FormatError) -> Error {
        Error(format!("{}: {error}", self.path.display()))
    }

    /// The firmware's symbols.
    pub fn symbols(&self) -> Result<&Symbols> {
        let read = || self.reader.firmware().map(Symbols::new).map_err(|error| self.error(error));
        self.symbols.get_or_init(read).as_ref().map_err(Error::clone)
    }

    pub(crate) fn summary(&self, number: SegmentNumber) -> Result<&Summary> {
        let read = || self.reader.summary(number).map_err(|error| self.error(error));
        self.summaries[number].get_or_init(read).as_ref().map_err(Error::clone)
    }

    /// The reads and events of a segment.
    pub fn segment(&self, number: SegmentNumber) -> Result<Arc<Segment>> {
        if let Some(segment) = lock(&self.segments).get(number) {
            return Ok(segment.clone());
        }
        let segment = Arc::new(self.reader.segment(number).map_err(|error| self.error(error))?);
        let SegmentFacts { events, stored_reads, .. } = *self.facts(number);
        let bytes = events
            .saturating_mul(48)
            .saturating_add(stored_reads.saturating_mul(12))
            .min(STREAM_BYTES as u64);
        lock(&self.segments).insert(number, segment.clone(), 256 + bytes as usize);
        Ok(segment)
    }

    /// The device registers in the snapshot that starts a segment.
    pub(crate) fn peeked(&self, number: SegmentNumber) -> Result<Arc<Peeked>> {
        let mut cache = lock(&self.peeked);
        if let Some(peeked) = cache.get(number) {
            return Ok(peeked.clone());
        }
        let peeked: Arc<Peeked> =
            self.reader.peeked(number).map_err(|error| self.error(error))?.into();
        cache.insert(number, peeked.clone(), 1);
        Ok(peeked)
    }

    /// The state that a segment starts from.
    pub fn state(&self, number: SegmentNumber) -> Result<Arc<State>> {
        let snapshot = self.reader.snapshot_before(number);
        let cached = lock(&self.states)
            .up_to(number)
            .filter(|&(at, _)| at >= snapshot)
            .map(|(at, state)| (at + 1, state.clone()));
        let (next, mut state) = cached.unwrap_or((snapshot, Arc::default()));
        for number in next..=number {
            let next =
                Arc::new(self.reader.state(number, &state).map_err(|error| self.error(error))?);
            let base = if number == snapshot { self.reader.loaded() } else { &state.memory };
            let bytes = added_bytes(base, &next.memory);
            lock(&self.states).insert(number, next.clone(), bytes);
            state = next;
        }
        Ok(state)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // The index only saves time, so a folder that cannot be written is no error.
        let _ = self.save_index();
    }
}
