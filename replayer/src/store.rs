//! Reading and decoding a recording's file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use thumbback_formats::{
    CoreNumber, FormatError, Header, MemoryImage, PAGE_SIZE, Peeked, Reader, Segment, SegmentFacts,
    SegmentNumber, State, Step, Summary,
};
use thumbback_symbols::Symbols;

use crate::cache::Cache;
use crate::error::{Result, format_error};
use crate::internal::fail;
use crate::{Error, ErrorKind};

/// The bytes that decoded key frames may take, and those of decoded streams.
const STATE_BYTES: usize = 32 << 20;
const STREAM_BYTES: usize = 16 << 20;

const PEEKED_SNAPSHOTS: usize = 16;

/// A recording's file, with caches of what has been decoded. Threads can share it.
pub struct Store {
    path: PathBuf,
    reader: Reader,
    summaries: Vec<Arc<OnceLock<Result<Summary>>>>,
    caches: Arc<Caches>,
}

/// Decoded data, which stays valid as the recording grows.
struct Caches {
    symbols: OnceLock<Result<Symbols>>,
    states: Mutex<Cache<SegmentNumber, Arc<State>>>,
    segments: Mutex<Cache<SegmentNumber, Arc<Segment>>>,
    peeked: Mutex<Cache<SegmentNumber, Arc<Peeked>>>,
}

/// Locks a mutex even if a thread panicked while holding it: the caches stay valid.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// About the bytes that `new` takes beside `old`.
pub(crate) fn added_bytes(old: &MemoryImage, new: &MemoryImage) -> usize {
    const OVERHEAD: usize = 16 << 10;
    OVERHEAD + old.differences(new).len() * PAGE_SIZE as usize
}

impl Store {
    /// Opens the recording at `path`.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let reader = Reader::open(path).map_err(|error| format_error(path.display(), error))?;
        let caches = Caches {
            symbols: OnceLock::new(),
            states: Mutex::new(Cache::new(STATE_BYTES)),
            segments: Mutex::new(Cache::new(STREAM_BYTES)),
            peeked: Mutex::new(Cache::new(PEEKED_SNAPSHOTS)),
        };
        Ok(Self {
            path: path.to_owned(),
            summaries: reader.segments().iter().map(|_| Arc::default()).collect(),
            caches: Arc::new(caches),
            reader,
        })
    }

    /// The same recording, if more has been appended to its file.
    pub(crate) fn grown(&self) -> Result<Option<Self>> {
        let reader = self.reader.grown().map_err(|error| self.error(error))?;
        Ok(reader.map(|reader| {
            let mut summaries = self.summaries.clone();
            summaries.resize_with(reader.segments().len(), Arc::default);
            Self { path: self.path.clone(), reader, summaries, caches: self.caches.clone() }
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

    /// A segment's entry in the table of contents.
    pub fn facts(&self, number: SegmentNumber) -> &SegmentFacts {
        &self.reader.segments()[number].facts
    }

    /// The segments that hold any step in `from..to`.
    pub fn segments_in(&self, from: Step, to: Step) -> std::ops::Range<SegmentNumber> {
        if from >= to {
            return 0..0;
        }
        self.reader.segment_at(from)..self.reader.segment_at(to - 1) + 1
    }

    /// Fails unless the recording holds the time `step`.
    pub fn check_time(&self, step: impl Into<i128>) -> Result<Step> {
        let (first, last, step) = (self.first(), self.last(), step.into());
        if (first.into()..=last.into()).contains(&step) {
            return Ok(step as Step);
        }
        let why = if (0..first.into()).contains(&step) {
            ", which keeps nothing before its start"
        } else {
            ""
        };
        fail(
            ErrorKind::OutOfRange,
            format!(
                "{}: step {step} is outside the recording{why}; give a time from {first} to {last}",
                self.path.display()
            ),
        )
    }

    /// Fails unless the board has that core.
    pub fn check_core(&self, core: CoreNumber) -> Result<CoreNumber> {
        match self.header().cores.len() {
            count if core < count => Ok(core),
            count => {
                let all: Vec<_> = (0..count).map(|core| core.to_string()).collect();
                fail(
                    ErrorKind::OutOfRange,
                    format!(
                        "{}: there is no core {core}; use {}",
                        self.path.display(),
                        all.join(" or ")
                    ),
                )
            }
        }
    }

    /// For a list from `from` on: a note if the run has an earlier part that it cannot show.
    pub fn note_on_start(&self, from: Step) -> Option<String> {
        (from == self.first() && from > 0).then(|| {
            format!("the recording starts at step {from}; what came before that is not in it")
        })
    }

    /// The error of a segment that cannot be read.
    pub(crate) fn error_in(&self, number: SegmentNumber, error: FormatError) -> Error {
        let SegmentFacts { first, last, .. } = *self.facts(number);
        // Key frames build on each other, up to the next snapshot.
        let mut later =
            self.reader.segments()[number + 1..].iter().take_while(|entry| !entry.facts.snapshot);
        let chained = later.by_ref().last().filter(|_| self.reader.peeked(number).is_err());
        let range = match chained.map_or(last, |entry| entry.facts.last) {
            last if last == first => format!("the steps from {first} on"),
            last => format!("steps {first} to {last}"),
        };
        format_error(format!("{}: {range} are lost", self.path.display()), error)
    }

    /// Fails if any byte of the file is damaged, even one that no answer needs.
    pub fn check_bytes(&self) -> Result<()> {
        self.symbols().and_then(|_| self.reader.check_all().map_err(|error| self.error(error)))
    }

    /// Fails if damage has taken whole segments, or the end.
    pub fn check_complete(&self) -> Result<()> {
        let lost = self.reader.segments().iter().position(|entry| entry.is_lost());
        lost.map_or(Ok(()), |number| self.segment(number).map(drop))
    }

    pub(crate) fn error(&self, error: FormatError) -> Error {
        format_error(self.path.display(), error)
    }

    /// The firmware's symbols.
    pub fn symbols(&self) -> Result<&Symbols> {
        let read = || self.reader.firmware().map(Symbols::new).map_err(|error| self.error(error));
        self.caches.symbols.get_or_init(read).as_ref().map_err(Error::clone)
    }

    pub(crate) fn symbols_if_read(&self) -> Option<&Symbols> {
        self.caches.symbols.get()?.as_ref().ok()
    }

    /// The pages, code and devices that a segment touches.
    pub fn summary(&self, number: SegmentNumber) -> Result<&Summary> {
        let read = || self.reader.summary(number).map_err(|error| self.error_in(number, error));
        self.summaries[number].get_or_init(read).as_ref().map_err(Error::clone)
    }

    /// The reads and events of a segment.
    pub fn segment(&self, number: SegmentNumber) -> Result<Arc<Segment>> {
        if let Some(segment) = lock(&self.caches.segments).get(number) {
            return Ok(segment.clone());
        }
        let segment =
            Arc::new(self.reader.segment(number).map_err(|error| self.error_in(number, error))?);
        let SegmentFacts { events, stored_reads, .. } = *self.facts(number);
        let bytes = events
            .saturating_mul(48)
            .saturating_add(stored_reads.saturating_mul(12))
            .min(STREAM_BYTES as u64);
        lock(&self.caches.segments).insert(number, segment.clone(), 256 + bytes as usize);
        Ok(segment)
    }

    /// The device registers in the snapshot that starts a segment.
    pub fn peeked(&self, number: SegmentNumber) -> Result<Arc<Peeked>> {
        let mut cache = lock(&self.caches.peeked);
        if let Some(peeked) = cache.get(number) {
            return Ok(peeked.clone());
        }
        let peeked =
            Arc::new(self.reader.peeked(number).map_err(|error| self.error_in(number, error))?);
        cache.insert(number, peeked.clone(), 1);
        Ok(peeked)
    }

    /// The state that a segment starts from.
    pub fn state(&self, number: SegmentNumber) -> Result<Arc<State>> {
        let snapshot = self.reader.snapshot_before(number);
        let cached = lock(&self.caches.states)
            .up_to(number)
            .filter(|&(at, _)| at >= snapshot)
            .map(|(at, state)| (at + 1, state.clone()));
        let (next, mut state) = cached.unwrap_or((snapshot, Arc::default()));
        for number in next..=number {
            let next = Arc::new(
                self.reader.state(number, &state).map_err(|error| self.error_in(number, error))?,
            );
            let base = if number == snapshot { self.reader.loaded() } else { &state.memory };
            let bytes = added_bytes(base, &next.memory);
            lock(&self.caches.states).insert(number, next.clone(), bytes);
            state = next;
        }
        Ok(state)
    }
}
