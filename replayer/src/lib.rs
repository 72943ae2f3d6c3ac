//! Seek, step and search in a thumbback recording.
//!
//! Time is a count of steps since reset, and the state at time T is the state after T steps. Open
//! a [`Recording`], move a [`Timeline`] to any time in it, and ask what memory and the registers
//! held there:
//!
//! ```
//! use thumbback_replayer::{Accessed, Recording};
//!
//! # let path = "../tests/recordings/counter.tbk";
//! // The firmware adds 1 to `counter` a thousand times.
//! let recording = Recording::open(path)?;
//! let mut timeline = recording.timeline();
//! let (counter, end) = (timeline.place("counter")?, *recording.times().end());
//! timeline.seek(end)?;
//! assert_eq!(timeline.memory(counter)?.value(), Some(1000));
//!
//! // Go back to the last write, and step over it.
//! let write = recording.history_backward(counter, Accessed::Writes, 0..end).next().unwrap()?;
//! timeline.seek(write.time)?;
//! assert_eq!(timeline.registers()?.pc, write.pc);
//! assert_eq!(timeline.memory(counter)?.value(), Some(999));
//! timeline.step();
//! assert_eq!(timeline.memory(counter)?.value(), Some(1000));
//! # Ok::<(), thumbback_replayer::Error>(())
//! ```
//!
//! Before many seeks in one range, give it the focus:
//!
//! ```
//! # let recording = thumbback_replayer::Recording::open("../tests/recordings/counter.tbk")?;
//! let mut timeline = recording.timeline();
//! let counter = timeline.place("counter")?;
//! timeline.focus(recording.times())?;
//! let mut values = Vec::new();
//! for time in recording.times().rev() {
//!     timeline.seek(time)?;
//!     values.extend(timeline.memory(counter)?.value());
//! }
//! assert!(values.is_sorted_by(|later, earlier| later >= earlier));
//! assert_eq!((values.first(), values.last()), (Some(&1000), Some(&0)));
//! # Ok::<(), thumbback_replayer::Error>(())
//! ```

mod api;
mod cache;
mod caveats;
mod cursor;
mod cut;
mod error;
mod events;
mod history;
mod index;
mod indexing;
mod memory;
mod observe;
mod place;
mod replay;
mod run;
mod search;
mod store;
mod stream;
mod time;
mod traced;
mod workers;

pub use api::{Access, Accessed, Place, Recording, Registers, Timeline};
pub use error::{Error, ErrorKind};
pub use memory::{Memory, Source};

/// The timeline as thumbback's other crates use it. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::cursor::Cursor;
    pub use crate::error::{Result, emulator_error, error, fail};
    pub use crate::history::Accesses;
    pub use crate::observe::{Interest, Observed};
    pub use crate::replay::{Progress, Replay};
    pub use crate::run::Run;
    pub use crate::search::{Cancel, Filter, Found, Hit};
    pub use crate::store::{Store, lock};
    pub use crate::stream::{Emit, Stream, Streamed};
    pub use crate::time::{Direction, Time, seconds, sleeps_in};
    pub use crate::traced::{Pause, PauseCause, TracedWindow};
    pub use crate::workers::worker_count;
}
