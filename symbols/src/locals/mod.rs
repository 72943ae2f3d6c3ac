//! Arguments and local variables: which are in scope at an instruction, and what they hold.

mod body;
mod evaluate;
mod frame_objects;
mod reader;
mod scopes;
mod tail_calls;

pub(crate) use body::Body;
pub use body::{CodePoint, Variable};
pub use evaluate::{FrameState, Missing};
pub use frame_objects::FrameObject;
pub use scopes::SourceFrame;
