//! The frames of a task or a core, and their variables.

mod locals;
mod moment;
mod recovery;
mod stack;

pub use locals::StackLocals;
pub use moment::Moment;
pub use recovery::Local;
pub use stack::{Frame, Stack};
