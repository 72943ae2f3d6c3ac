//! Why a run of the core, or of the engine, has stopped.

use thumbback_formats::{Address, FaultCause};

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It reached its limit or the bus's deadline, or may have unmasked an interrupt.
    Limit,
    /// The next instruction has a breakpoint. Another run passes it.
    Breakpoint,
    /// The next instruction faults.
    Fault(FaultCause),
    /// The next instruction is a BKPT with this number.
    Bkpt(u8),
    /// The last instruction was an SVC.
    Svc,
    /// The last instruction loaded this EXC_RETURN into the PC. See [`Cpu::leave`].
    Return(u32),
    /// The last instruction was a WFI.
    WaitForInterrupt,
    /// The last instruction was a WFE.
    WaitForEvent,
    /// The last instruction was a SEV.
    SendEvent,
}

/// How to run the next instructions.
#[derive(Clone, Copy)]
pub(crate) enum Resume {
    Blocks,
    /// One at a time, none of them the last of its block.
    Singly {
        steps: u64,
        then_by_hand: bool,
    },
    /// Not at all: this page cannot be fetched.
    FetchFault(Address),
}

pub(crate) const BY_HAND: Resume = Resume::Singly { steps: 0, then_by_hand: true };
