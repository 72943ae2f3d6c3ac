//! Where a task stands.

use bincode::{Decode, Encode};
use thumbback_formats::{Address, CoreNumber, Step};

/// Where a flow of control stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Position {
    /// The time at which a core has its registers.
    pub time: Step,
    /// That core.
    pub core: CoreNumber,
    /// Its next instruction.
    pub pc: Address,
    /// Its stack pointer.
    pub sp: Address,
    pub(crate) on_psp: bool,
}
