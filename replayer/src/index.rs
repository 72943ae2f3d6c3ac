//! Ruling segments out: by the pages in the recording, then by the words in the exact index.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use thumbback_formats::{AddressSet, ExactIndex, PAGE_SIZE, SegmentNumber, Span};

use crate::ErrorKind;
use crate::error::Result;
use crate::internal::{Store, error};
use crate::store::lock;

/// How much indexing a killed process may lose.
pub(crate) const SAVE_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct Index {
    path: PathBuf,
    fingerprints: Vec<OnceLock<Option<u64>>>,
    known: Arc<OnceLock<Mutex<Known>>>,
}

pub(crate) struct Known {
    pub(crate) exact: ExactIndex,
    /// When the index first held more than its file.
    pub(crate) unsaved: Option<Instant>,
}

impl Index {
    pub(crate) fn new(recording: &Path, segments: usize) -> Self {
        Self {
            path: ExactIndex::path(recording),
            fingerprints: vec![OnceLock::new(); segments],
            known: Arc::default(),
        }
    }

    /// The same index, for a recording that has grown.
    pub(crate) fn grown(&self, segments: usize) -> Self {
        let mut fingerprints = self.fingerprints.clone();
        fingerprints.resize(segments, OnceLock::new());
        Self { path: self.path.clone(), fingerprints, known: self.known.clone() }
    }

    pub(crate) fn is_last_user(&self) -> bool {
        Arc::strong_count(&self.known) == 1
    }

    pub(crate) fn known(&self) -> MutexGuard<'_, Known> {
        lock(self.known.get_or_init(|| {
            Mutex::new(Known { exact: ExactIndex::load(&self.path), unsaved: None })
        }))
    }
}

/// The parts of `set` that lie in `pages`, none across the edge of a page.
pub(crate) fn parts_in<'a>(
    set: &'a AddressSet,
    pages: &'a AddressSet,
) -> impl Iterator<Item = Span> + 'a {
    let shared = set
        .spans()
        .iter()
        .flat_map(|&span| pages.spans().iter().filter_map(move |pages| pages.intersection(span)));
    shared.flat_map(|span| {
        span.blocks(PAGE_SIZE).filter_map(move |page| span.intersection(Span::new(page, PAGE_SIZE)))
    })
}

impl Index {
    pub(crate) fn fingerprint(&self, store: &Store, number: SegmentNumber) -> Option<u64> {
        *self.fingerprints[number].get_or_init(|| store.reader().fingerprint(number).ok())
    }

    /// Whether the segment may read, or else write, anything in `set`.
    pub(crate) fn may_access(
        &self,
        store: &Store,
        number: SegmentNumber,
        set: &AddressSet,
        write: bool,
    ) -> Result<bool> {
        let summary = store.summary(number)?;
        if summary.devices.intersects(set) {
            return Ok(true);
        }
        let pages = if write { &summary.written } else { &summary.read };
        if !pages.intersects(set) {
            return Ok(false);
        }
        let (fingerprint, known) = (self.fingerprint(store, number), self.known());
        let words = fingerprint.and_then(|fingerprint| known.exact.0.get(&fingerprint));
        Ok(words.is_none_or(|words| !parts_in(set, pages).all(|part| words.rules_out(part, write))))
    }

    /// Writes the index to its file, merged with what other processes have saved there.
    pub(crate) fn save(&self, store: &Store) -> Result<()> {
        let Some(mut known) = self.known.get().map(lock).filter(|known| known.unsaved.is_some())
        else {
            return Ok(());
        };
        for (fingerprint, words) in ExactIndex::load(&self.path).0 {
            known.exact.add(fingerprint, words);
        }
        let own: rustc_hash::FxHashSet<_> = (0..store.segment_count())
            .filter_map(|number| self.fingerprint(store, number))
            .collect();
        known.exact.0.retain(|fingerprint, _| own.contains(fingerprint));
        let saved = known.exact.save(&self.path);
        known.unsaved = saved.is_err().then(Instant::now);
        saved.map_err(|cause| {
            let path = self.path.display();
            error(ErrorKind::Io, format!("{path}: cannot write the index: {cause}; copy the recording to a folder that you can write to"))
        })
    }
}
