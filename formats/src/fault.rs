//! What a core did wrong.

use std::fmt;

use bincode::{Decode, Encode};

use crate::Address;

/// The cause of a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum FaultCause {
    /// A load from an address where nothing answers.
    Load(Address),
    /// A store to an address where nothing answers.
    Store(Address),
    /// A fetch from an address without memory.
    Fetch(Address),
    /// A fetch from a region that is never executable.
    ExecuteNever(Address),
    /// An access that must be aligned, and is not.
    Unaligned(Address),
    /// An instruction that the core does not have.
    Undefined,
    /// Execution with the Thumb bit clear.
    InvalidState,
    /// An instruction for a coprocessor that is missing or off.
    NoCoprocessor,
    /// A division by zero while CCR traps it.
    DivideByZero,
    /// An exception return with this bad EXC_RETURN, or to a frame that contradicts it.
    InvalidReturn(u32),
    /// An exception frame that cannot be pushed at this address.
    Stacking(Address),
    /// An exception frame that cannot be popped from this address.
    Unstacking(Address),
    /// A vector that cannot be read from this address.
    VectorTable(Address),
    /// An SVC where its handler has too low a priority to run.
    MaskedSvc,
    /// A load that the MPU forbids.
    DeniedLoad(Address),
    /// A store that the MPU forbids.
    DeniedStore(Address),
    /// An exception frame that the MPU forbids pushing at this address.
    DeniedStacking(Address),
    /// An exception frame that the MPU forbids popping from this address.
    DeniedUnstacking(Address),
    /// An instruction that would move SP below its limit.
    StackLimit,
    /// An exception frame that would lie below the stack's limit.
    StackingLimit,
}

/// A fault, and what came of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Fault {
    /// What went wrong.
    pub cause: FaultCause,
    /// The exception that it raised, after any escalation. `None` is a lock-up.
    pub exception: Option<u16>,
}

impl FaultCause {
    /// Whether the next instruction raises it, rather than an exception entry or return.
    pub fn is_from_instruction(self) -> bool {
        use FaultCause::*;
        !matches!(
            self,
            InvalidReturn(_)
                | Stacking(_)
                | Unstacking(_)
                | VectorTable(_)
                | MaskedSvc
                | DeniedStacking(_)
                | DeniedUnstacking(_)
                | StackingLimit
        )
    }

    /// The address at fault, where there is one.
    pub fn address(self) -> Option<Address> {
        match self {
            Self::Load(address)
            | Self::Store(address)
            | Self::Fetch(address)
            | Self::ExecuteNever(address)
            | Self::Unaligned(address)
            | Self::Stacking(address)
            | Self::Unstacking(address)
            | Self::DeniedLoad(address)
            | Self::DeniedStore(address)
            | Self::DeniedStacking(address)
            | Self::DeniedUnstacking(address)
            | Self::VectorTable(address) => Some(address),
            _ => None,
        }
    }
}

impl fmt::Display for FaultCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Load(at) => write!(f, "a load from {at:#010x}, where nothing answers"),
            Self::Store(at) => write!(f, "a store to {at:#010x}, where nothing answers"),
            Self::Fetch(at) => write!(f, "a jump to {at:#010x}, where there is no memory"),
            Self::ExecuteNever(at) => write!(f, "a jump to {at:#010x}, which is not executable"),
            Self::Unaligned(at) => write!(f, "an unaligned access to {at:#010x}"),
            Self::Undefined => f.write_str("an undefined instruction"),
            Self::InvalidState => f.write_str("a jump to an address without the Thumb bit"),
            Self::NoCoprocessor => f.write_str("an instruction for an FPU that is missing or off"),
            Self::DivideByZero => f.write_str("a division by zero"),
            Self::InvalidReturn(value) => write!(f, "an invalid exception return ({value:#010x})"),
            Self::Stacking(at) => {
                write!(f, "an exception frame pushed to {at:#010x}, outside memory")
            }
            Self::Unstacking(at) => {
                write!(f, "an exception frame popped from {at:#010x}, outside memory")
            }
            Self::VectorTable(at) => write!(f, "a vector read from {at:#010x}, outside memory"),
            Self::DeniedLoad(at) => write!(f, "a load from {at:#010x}, which the MPU forbids"),
            Self::DeniedStore(at) => write!(f, "a store to {at:#010x}, which the MPU forbids"),
            Self::DeniedStacking(at) => {
                write!(f, "an exception frame pushed to {at:#010x}, which the MPU forbids")
            }
            Self::DeniedUnstacking(at) => {
                write!(f, "an exception frame popped from {at:#010x}, which the MPU forbids")
            }
            Self::StackLimit => f.write_str("a stack overflow past the limit register"),
            Self::StackingLimit => {
                f.write_str("a stack overflow past the limit register, by an exception frame")
            }
            Self::MaskedSvc => f.write_str("an SVC where its handler cannot run"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exception {
            Some(number) => write!(f, "{}: {}", crate::exception::name(number), self.cause),
            None => write!(f, "lock-up: {}", self.cause),
        }
    }
}
