//! What stops a debugger, and why it has stopped.

use thumbback_formats::{Address, CrashKind, Span};
use thumbback_replayer::internal::Direction;

/// Addresses to watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    /// The bytes.
    pub span: Span,
    /// Whether reads stop.
    pub reads: bool,
    /// Whether writes stop.
    pub writes: bool,
}

/// Why a debugger stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// It took its step.
    Stepped,
    /// The next instruction has a breakpoint.
    Breakpoint,
    /// The next step, in the direction of travel, touches this address of the watchpoint.
    Watch(Watchpoint, Address),
    /// A fault or crash comes next.
    Failure(CrashKind),
    /// The start or the end of the recording has been reached.
    Edge(Direction),
    /// The run was cancelled.
    Cancelled,
}
