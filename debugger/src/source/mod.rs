//! Debugging by source line, as an editor asks for it.

mod breakpoint;
mod code;
mod hit_count;
mod line_step;
mod travel;

pub use breakpoint::Breakpoint;
pub use code::functions_at;
pub use line_step::Enters;
pub use travel::{SourceDebugger, Stop, StopReason, Stride, Travel};
