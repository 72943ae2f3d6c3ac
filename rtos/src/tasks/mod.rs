//! The tasks of a run: which one runs at a time, and what each is doing.

mod activity;
mod listing;
mod names;
mod stacks;
mod task;
mod timeline;

pub use activity::Activity;
pub use task::{StackUse, Task, TaskId};
pub use timeline::Tasks;
