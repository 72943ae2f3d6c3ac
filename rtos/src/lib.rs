//! The tasks in a recording, and their frames. Internal to thumbback.
//!
//! [`Tasks`] finds the tasks from the switches that a replay sees, so it needs no kernel structure
//! and no symbol. A file in `kernels` adds one kernel's names, states and priorities. A [`Stack`]
//! holds a task's frames, and goes back in time for values that the compiler has not kept.
//! [`passages`] walks every instruction of a run with the task or handler that ran it.

mod executors;
mod frames;
mod kernels;
mod passages;
mod position;
mod switches;
mod tasks;

pub use executors::{AsyncTask, async_tasks};
pub use frames::{Frame, Local, Moment, Stack, StackLocals};
pub use kernels::Wait;
pub use passages::{Join, Next, Passage, Strand, passages};
pub use position::Position;
pub use tasks::{Activity, StackUse, Task, TaskId, Tasks};
