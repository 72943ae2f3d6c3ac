//! Arguments and local variables: which are in scope at an instruction, and what they hold.

mod body;
mod evaluate;
mod reader;
mod scopes;
mod tail_calls;

pub(crate) use body::Body;
pub use body::{CodePoint, Variable};
pub use evaluate::{FrameState, Missing};
pub use scopes::SourceFrame;
