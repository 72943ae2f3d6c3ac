//! The state of a debugging session.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Crash, FpRegisters, Registers, Step};
use thumbback_replayer::internal::{Cursor, Direction, Run};
use thumbback_rtos::{Task, Tasks};

use crate::sandbox::Sandbox;
use crate::{Continuation, Thread, Watchpoint};

/// The call that a client is going back out of.
#[derive(Clone, Copy)]
pub(crate) struct Finishing {
    pub(crate) entry: Address,
    /// SP at the entry, which tells this call from the deeper ones of a recursion.
    pub(crate) sp: Address,
}

/// A cursor with breakpoints and watchpoints.
pub struct Debugger {
    /// Where it stands.
    pub cursor: Cursor,
    /// The addresses of its breakpoints.
    pub breakpoints: Vec<Address>,
    /// Its watchpoints.
    pub watchpoints: Vec<Watchpoint>,
    /// Whether a step enters an interrupt, instead of passing over it.
    pub step_interrupts: bool,
    /// The one thread whose breakpoints and watchpoints stop a run, if not all.
    pub only: Option<Thread>,
    /// A thread that starts afresh at its PC, as after a change of it. A breakpoint there stops the
    /// next move forward at once.
    pub restarted: Option<Thread>,
    pub(crate) finishing: Option<Finishing>,
    /// What the user should be told, and has not been.
    pub notices: Vec<String>,
    pub(crate) future: Continuation,
    /// The crash that a live run stands at.
    pub(crate) live_crash: Option<Crash>,
    /// The throwaway copy of this moment, once something has been changed.
    pub(crate) copy: Option<Sandbox>,
    pub(crate) tasks: Tasks,
    /// The tasks that were last listed, with that time and the recording's last time.
    pub(crate) listed: Option<(Step, Step, Vec<Task>)>,
    /// The registers of tasks that have been left, with the time of that, and the cursor that finds them.
    pub(crate) resting: FxHashMap<Thread, (Step, (Registers, FpRegisters))>,
    pub(crate) resting_cursor: Option<Cursor>,
    pub(crate) has_warned_of_lists: bool,
    /// The step whose accesses were last reported, and which way.
    pub(crate) reported_access: Option<(Step, Direction)>,
    pub(crate) reported_failure: Option<Step>,
    /// The breakpoints of the last run. GDB takes one out to step past it.
    pub(crate) last_breakpoints: Vec<Address>,
}

impl Debugger {
    /// A debugger at the start of `run`.
    pub fn new(run: Arc<Run>, future: Continuation) -> Self {
        Self {
            only: None,
            restarted: None,
            finishing: None,
            notices: Vec::new(),
            future,
            live_crash: None,
            copy: None,
            tasks: Tasks::new(&run),
            listed: None,
            resting: FxHashMap::default(),
            resting_cursor: None,
            has_warned_of_lists: false,
            cursor: Cursor::new(run),
            breakpoints: Vec::new(),
            watchpoints: Vec::new(),
            step_interrupts: false,
            reported_access: None,
            reported_failure: None,
            last_breakpoints: Vec::new(),
        }
    }
}
