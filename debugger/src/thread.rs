//! What a debugger shows as a thread.

use thumbback_rtos::TaskId;

/// A task, by its number. In a run without tasks it is a core, and the first has number 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Thread(pub TaskId);

/// A thread, and a few words about it.
pub struct ThreadInfo {
    /// The thread.
    pub thread: Thread,
    /// Its name and state.
    pub text: String,
    /// Whether it has been created, and has not ended.
    pub exists: bool,
}
