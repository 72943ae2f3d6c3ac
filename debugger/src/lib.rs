//! A debugging session, without any protocol. Internal to thumbback.
//!
//! A [`Debugger`] runs and steps both ways over a recording, or over a run that a [`Live`]
//! recorder is still making. A change to the past goes to a throwaway copy of that moment.
//! A [`SourceDebugger`] adds what GDB does itself: steps by line, conditions, hit counts and log messages.

mod changes;
mod finish;
mod future;
mod halt;
mod live;
mod motion;
mod passing;
mod sandbox;
mod session;
mod source;
mod thread;
mod threads;

pub use halt::{Halt, Watchpoint};
pub use live::{Continuation, Live, PauseReason, StopConditions};
pub use session::Debugger;
pub use source::{
    Breakpoint, Enters, SourceDebugger, Stop, StopReason, Stride, Travel, functions_at,
};
pub use thread::{Thread, ThreadInfo};
