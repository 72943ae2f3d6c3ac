//! What a debugger shows as a thread.

use thumbback_formats::{Address, CoreNumber};

/// What a debugger shows as a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Thread {
    /// A core.
    Core(CoreNumber),
    /// The task with its control block here, on a board with one core.
    Task(Address),
}

/// A thread, and a few words about it.
pub struct ThreadInfo {
    /// The thread.
    pub thread: Thread,
    /// Its name and state.
    pub text: String,
}

impl Thread {
    /// The core that it runs on.
    pub fn core(self) -> CoreNumber {
        if let Self::Core(core) = self { core } else { 0 }
    }
}
