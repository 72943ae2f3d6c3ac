//! The exact index: the words that each segment reads and writes, and the task switches. It lies in
//! a file of its own, which can be lost or replaced at any time without harm.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bincode::{Decode, Encode};

use crate::chunk::{self, Chunk};
use crate::{Address, OutputFile, PAGE_SIZE, Span};

/// A bit for each word of a page.
pub type PageWords = [u32; PAGE_SIZE as usize / 128];

/// The chunks of the file, in order. The digit is each one's version.
const WORDS: chunk::Kind = *b"TBX1";
const TASKS: chunk::Kind = *b"TBT1";

/// For reads and for writes: the words used in each page that has been looked at.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct SegmentWords(pub [BTreeMap<Address, PageWords>; 2]);

impl SegmentWords {
    /// Whether it has looked at every page that `other` has.
    pub fn holds(&self, other: &Self) -> bool {
        self.0
            .iter()
            .zip(&other.0)
            .all(|(own, other)| other.keys().all(|page| own.contains_key(page)))
    }

    /// Whether it is known that no word of `span`, which lies in one page, is used.
    pub fn rules_out(&self, span: Span, write: bool) -> bool {
        let is_clear = |words: &PageWords, word: Address| {
            words[(word % PAGE_SIZE / 128) as usize] >> (word / 4 % 32) & 1 == 0
        };
        let words = self.0[usize::from(write)].get(&(span.start / PAGE_SIZE * PAGE_SIZE));
        words.is_some_and(|words| span.blocks(4).all(|word| is_clear(words, word)))
    }
}

/// Segments by their [`crate::Reader::fingerprint`], so one of another recording is never used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct ExactIndex(pub BTreeMap<u64, SegmentWords>);

impl ExactIndex {
    /// Where the index of a recording lies.
    pub fn path(recording: &Path) -> PathBuf {
        let mut path = recording.as_os_str().to_owned();
        path.push(".index");
        path.into()
    }

    /// The index at `path`. One that is missing or damaged is empty.
    pub fn load(path: &Path) -> Self {
        find(path, WORDS).and_then(|(file, chunk)| chunk.decode(&file).ok()).unwrap_or_default()
    }

    /// The task switches in the index at `path`, if it has them. Their layout is the caller's.
    pub fn load_tasks<T: Decode<()>>(path: &Path) -> Option<T> {
        find(path, TASKS).and_then(|(file, chunk)| chunk.decode(&file).ok())
    }

    /// Adds what is known of a segment.
    pub fn add(&mut self, fingerprint: u64, words: SegmentWords) {
        let own = self.0.entry(fingerprint).or_default();
        own.0.iter_mut().zip(words.0).for_each(|(own, new)| own.extend(new));
    }

    /// Replaces the words in the index at `path`.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        replace(path, &[packed(WORDS, self)?, kept(path, TASKS).unwrap_or_default()].concat())
    }

    /// Replaces the task switches in the index at `path`.
    pub fn save_tasks(path: &Path, tasks: &impl Encode) -> io::Result<()> {
        let words = kept(path, WORDS).map_or_else(|| packed(WORDS, &Self::default()), Ok)?;
        replace(path, &[words, packed(TASKS, tasks)?].concat())
    }
}

fn find(path: &Path, kind: chunk::Kind) -> Option<(File, Chunk)> {
    let len = path.metadata().ok().filter(|metadata| metadata.is_file())?.len();
    let file = File::open(path).ok()?;
    let first = Chunk::at(&file, len, 0).ok()??;
    let chunk =
        if first.kind == kind { first } else { Chunk::at(&file, len, first.end()).ok()?? };
    (chunk.kind == kind).then_some((file, chunk))
}

/// The bytes of a chunk of the index at `path`, if it is whole.
fn kept(path: &Path, kind: chunk::Kind) -> Option<Vec<u8>> {
    let (file, chunk) = find(path, kind)?;
    chunk::frame(kind, &chunk.stored(&file).ok()?, chunk.raw_len).ok()
}

fn packed(kind: chunk::Kind, value: &impl Encode) -> io::Result<Vec<u8>> {
    chunk::pack(kind, value, &mut zstd::bulk::Compressor::new(1)?)
}

/// Replaces the index at `path` in one step, and no other kind of file.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let is_ours = |metadata: std::fs::Metadata| {
        metadata.is_file() && (metadata.len() == 0 || chunk::starts_with(path, &WORDS[..3]))
    };
    if !path.metadata().map_or(true, is_ours) {
        return Err(io::Error::other("another kind of file has its name"));
    }
    let write = || {
        let mut file = OutputFile::new(path)?;
        file.write_all(bytes).and_then(|()| file.place())
    };
    match write() {
        // Several readers of one recording may save its index at the same moment.
        Err(error) if error.kind() == io::ErrorKind::ResourceBusy => write(),
        outcome => outcome,
    }
}
