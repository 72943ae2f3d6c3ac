//! How a run ended.

use bincode::{Decode, Encode};

use crate::{Address, DeviceNotes, Fault, Step};

/// A kind of crash.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum CrashKind {
    /// A lock-up, or a fault whose handler did not return.
    Fault(Fault),
    /// A BKPT with this number, which is no semihosting call.
    Breakpoint(u8),
    /// The firmware reached a symbol that counts as a failure.
    Symbol(String),
    /// The firmware printed text that counts as a failure.
    Output(String),
    /// The firmware went idle, which the user counts as a failure.
    Idle,
    /// The run reached its limit, which the user counts as a failure.
    Limit,
    /// This exception has no handler of its own, and the default one does not return.
    NoHandler(u16),
    /// The firmware spins with interrupts masked, as a kernel's failed assertion does.
    Halt,
}

/// A crash and the step at which things went wrong, which may lie before the end.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Crash {
    /// When it happened.
    pub step: Step,
    /// The core that it happened on.
    pub core: u8,
    /// What happened.
    pub kind: CrashKind,
    /// The instruction that the core stood at.
    pub at: Code,
    /// The instruction before it, if that is known.
    pub from: Option<Code>,
}

/// What a Rust firmware said of its panic.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Panic {
    /// The message, if it was logged with defmt.
    pub message: Option<String>,
    /// The file and line of the statement that panicked.
    pub place: Option<(String, u32)>,
}

/// An instruction.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Code {
    /// Its address.
    pub address: Address,
    /// The four bytes there, as far as they are memory.
    pub bytes: Vec<u8>,
}

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum EndReason {
    /// The firmware exited with this status.
    Exit(i32),
    /// The firmware crashed.
    Crash(Crash),
    /// A limit of steps, time or output was reached.
    Limit,
    /// Nothing was left that could wake the core.
    Idle,
    /// The user stopped the recorder.
    Interrupted,
    /// The file ends before the run did.
    Truncated,
}

/// An allocator that a board file names.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Allocator {
    /// The function that gives a block.
    pub allocate: String,
    /// The number of its argument that is the size, from 0.
    pub size_argument: u8,
    /// The function that takes a block back.
    pub free: String,
    /// The number of its argument that is the block, from 0.
    pub pointer_argument: u8,
}

/// The last chunk of a run.
#[derive(Clone, Debug, PartialEq, Eq, Encode)]
pub struct End {
    /// Why the run ended.
    pub reason: EndReason,
    /// What was known and guessed of the devices.
    pub devices: DeviceNotes,
    /// The panic that the crash is, if it is one.
    pub panic: Option<Panic>,
    /// The last step that is a watchdog's reset.
    pub watchdog_reset: Option<Step>,
    /// The allocators that the board names.
    pub allocators: Vec<Allocator>,
}

impl From<EndReason> for End {
    fn from(reason: EndReason) -> Self {
        Self {
            reason,
            devices: DeviceNotes::default(),
            panic: None,
            watchdog_reset: None,
            allocators: Vec::new(),
        }
    }
}

impl<Context> Decode<Context> for End {
    fn decode<D: bincode::de::Decoder<Context = Context>>(
        decoder: &mut D,
    ) -> Result<Self, bincode::error::DecodeError> {
        use bincode::de::read::Reader;
        let reason = EndReason::decode(decoder)?;
        // Version 1 has only the reason.
        if decoder.reader().peek_read(1).is_none() {
            return Ok(reason.into());
        }
        Ok(Self {
            reason,
            devices: Decode::decode(decoder)?,
            panic: Decode::decode(decoder)?,
            watchdog_reset: Decode::decode(decoder)?,
            allocators: Decode::decode(decoder)?,
        })
    }
}

impl EndReason {
    /// The exit status of a run that has crashed.
    pub const CRASH_STATUS: i32 = 139;

    /// The name in JSON.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Exit(_) => "exit",
            Self::Crash(_) => "crash",
            Self::Limit => "limit",
            Self::Idle => "idle",
            Self::Interrupted => "interrupted",
            Self::Truncated => "truncated",
        }
    }

    /// The exit status of the recorder: the firmware's own, or a shell's for SIGSEGV.
    pub fn code(&self) -> i32 {
        match self {
            Self::Exit(status) => *status,
            Self::Crash(_) => Self::CRASH_STATUS,
            _ => 0,
        }
    }
}

impl std::fmt::Display for CrashKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fault(fault) => fault.fmt(f),
            Self::Breakpoint(number) => write!(f, "a BKPT {number:#x} that is no semihosting call"),
            Self::Symbol(name) => write!(f, "the firmware reached {}", name.escape_debug()),
            Self::Output(text) => write!(f, "the firmware printed {text:?}"),
            Self::Idle => f.write_str("the firmware went idle (--fail-on idle)"),
            Self::Limit => f.write_str("the run reached its limit (--fail-on limit)"),
            Self::NoHandler(number) => {
                write!(f, "{} has no handler", crate::exception::name(*number))
            }
            Self::Halt => f.write_str(
                "the firmware spins with interrupts masked, as after a failed configASSERT",
            ),
        }
    }
}
