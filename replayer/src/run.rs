//! An open recording: its file, its index, and the emulators that replay it.

use std::any::Any;
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::index::Index;
use crate::internal::{Replay, Store};
use crate::store::lock;

/// A recording. Threads can share it.
pub struct Run {
    store: Store,
    pub(crate) index: Index,
    pub(crate) shared: Arc<Shared>,
}

/// What stays valid as a recording grows.
#[derive(Default)]
pub(crate) struct Shared {
    /// Emulators that are not in use. Each has the firmware's hot code translated already.
    pub(crate) spare: Mutex<Vec<Replay>>,
    derived: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

impl Deref for Run {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

impl Run {
    /// Opens the recording at `path`.
    pub fn open(path: &Path) -> Result<Arc<Self>> {
        let store = Store::open(path)?;
        tracing::info!(segments = store.segment_count(), "opened {}", path.display());
        let index = Index::new(path, store.segment_count());
        Ok(Arc::new(Self { store, index, shared: Arc::default() }))
    }

    /// The same run, if more of it has been written since.
    pub fn grown(&self) -> Result<Option<Arc<Self>>> {
        if let Some(store) = self.store.grown()? {
            let index = self.index.grown(store.segment_count());
            return Ok(Some(Arc::new(Self { store, index, shared: self.shared.clone() })));
        }
        // A ring has moved on to a new file. A new run starts from 0, and is not followed.
        let moved = (self.reader().may_grow() && self.reader().is_replaced(self.path()))
            .then(|| Self::open(self.path()).ok());
        Ok(moved.flatten().filter(|new| {
            new.header() == self.header() && new.first() > self.first() && new.last() >= self.last()
        }))
    }

    /// The value of type `T` that another crate derives from the firmware. `derive` runs on first use.
    pub fn derived<T: Any + Send + Sync>(&self, derive: impl FnOnce() -> T) -> Arc<T> {
        let known = lock(&self.shared.derived).iter().find_map(|any| any.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let value = Arc::new(derive());
            lock(&self.shared.derived).push(value.clone());
            value
        })
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // The index only saves time, so a folder that cannot be written is no error.
        if self.index.is_last_user() {
            let _ = self.index.save(&self.store);
        }
    }
}
