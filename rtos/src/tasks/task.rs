//! A task at one time.

use thumbback_formats::{Address, CoreNumber};

use crate::kernels::Wait;
use crate::position::Position;

/// A task's number, from 1. In a run without tasks, each core has one.
pub type TaskId = usize;

/// A task at one time.
#[derive(Clone, Debug)]
pub struct Task {
    /// Its number.
    pub id: TaskId,
    /// Its name. It comes from the firmware, and may hold control characters.
    pub name: String,
    /// `running`, `ready`, `blocked` or `suspended`. Without a known kernel, all but the first are `waiting`.
    pub state: &'static str,
    /// The core that runs it, or whose handlers have interrupted it.
    pub core: Option<CoreNumber>,
    /// Where its own code was left, unless it is running that or has not started.
    pub rest: Option<Position>,
    /// Its next instruction, if that is known.
    pub pc: Option<Address>,
    /// Its control block.
    pub block: Option<Address>,
    /// Its priority, in the kernel's own numbers.
    pub priority: Option<i64>,
    /// What it waits for.
    pub wait: Option<Wait>,
    /// Its stack.
    pub stack: StackUse,
}

/// A task's stack, as far as it is known.
#[derive(Clone, Copy, Debug, Default)]
pub struct StackUse {
    /// Its lowest address.
    pub start: Option<Address>,
    /// The address after it.
    pub end: Option<Address>,
    /// The lowest address that the task has used so far.
    pub lowest: Option<Address>,
}
