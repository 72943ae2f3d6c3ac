//! The tasks in a recording. Internal to thumbback.
//!
//! [`kernel`] finds the firmware's RTOS, and each kernel is one file that implements [`Rtos`].
//! [`passages`] walks every instruction of a run with the task or handler that ran it.

mod detect;
mod freertos;
mod kernel;
mod passages;

pub use detect::{current_task, kernel, running_task};
pub use kernel::{Context, Rtos};
pub use passages::{Join, Next, Passage, Strand, passages};
