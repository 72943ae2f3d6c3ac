//! The frames of a task or a core, and their variables.

mod moment;
mod recovery;
mod stack;

pub use moment::Moment;
pub use recovery::Local;
pub use stack::{Frame, Stack};
