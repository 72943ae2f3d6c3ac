//! The machine, its checkers, and what only the follower needs.

use thumbback_formats::{Address, Registers, Step};

use crate::shadow::context::{Context, StackBounds};
use crate::shadow::machine::{Machine, RegisterFile};

pub(super) struct Follower<'a, C> {
    pub(super) machine: Machine<'a>,
    pub(super) checkers: C,
    /// The next step on the path to the failure.
    pub(super) next_on_path: Step,
    pub(super) contexts: u64,
    /// The cores that wait for their turns, by their numbers.
    pub(super) waiting_cores: Vec<Option<(RegisterFile, Context)>>,
    /// The registers at the last pause.
    pub(super) paused: Registers,
    /// The SP that a handler last started with after it had interrupted a task, and the bounds of that stack.
    pub(super) handler_stack: (Address, StackBounds),
    /// Whether PRIMASK, and BASEPRI, mask interrupts.
    pub(super) masks: [bool; 2],
    /// The first instructions of `main`, and of start-up code.
    pub(super) mains: Vec<Address>,
    pub(super) starts: Vec<Address>,
}
