//! What the world did to a core, and what the core said to the world.

use bincode::{Decode, Encode};

use crate::{Address, CoreNumber, Fault, FpRegisters, Guess, MemoryMap, Registers, Span, Step};

/// Exception numbers.
pub mod exception {
    /// The non-maskable interrupt.
    pub const NMI: u16 = 2;
    /// HardFault.
    pub const HARD_FAULT: u16 = 3;
    /// MemManage.
    pub const MEM_MANAGE: u16 = 4;
    /// BusFault.
    pub const BUS_FAULT: u16 = 5;
    /// UsageFault.
    pub const USAGE_FAULT: u16 = 6;
    /// SVCall.
    pub const SVCALL: u16 = 11;
    /// DebugMonitor.
    pub const DEBUG_MONITOR: u16 = 12;
    /// PendSV.
    pub const PENDSV: u16 = 14;
    /// SysTick.
    pub const SYSTICK: u16 = 15;
    /// External interrupt 0.
    pub const IRQ0: u16 = 16;

    /// Whether the exception is one of the four faults.
    pub fn is_fault(number: u16) -> bool {
        (HARD_FAULT..=USAGE_FAULT).contains(&number)
    }

    /// The name that Arm's manuals use.
    pub fn name(number: u16) -> String {
        match number {
            NMI => "NMI".into(),
            HARD_FAULT => "HardFault".into(),
            MEM_MANAGE => "MemManage".into(),
            BUS_FAULT => "BusFault".into(),
            USAGE_FAULT => "UsageFault".into(),
            SVCALL => "SVCall".into(),
            DEBUG_MONITOR => "DebugMonitor".into(),
            PENDSV => "PendSV".into(),
            SYSTICK => "SysTick".into(),
            IRQ0.. => format!("IRQ{}", number - IRQ0),
            _ => format!("exception {number}"),
        }
    }
}

/// Where the frame of an exception entry comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Stacking {
    /// It is pushed.
    Push,
    /// A return has just left it, so it is still on the stack.
    TailChain,
    /// A return never left it: that was refused, or tail-chained over a frame that cannot be popped.
    Kept,
}

/// An exception entry: all that a core needs to take it without an NVIC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Entry {
    /// The exception number.
    pub number: u16,
    /// The vector, with its Thumb bit.
    pub handler: u32,
    /// Where the frame comes from.
    pub stacking: Stacking,
    /// CCR.STKALIGN: whether the frame is aligned to eight bytes.
    pub align_stack: bool,
    /// After a stacking fault: the words of the frame that were stored before it.
    pub stored_words: Option<u8>,
}

/// Who makes an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Actor {
    /// An instruction.
    Cpu,
    /// An exception entry or return, on its frame.
    Exception,
    /// A semihosting call.
    Host,
    /// A DMA controller.
    Dma,
    /// A flash controller.
    Flash,
    /// A debugger, or its RTT console.
    Debugger,
}

impl Actor {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cpu => "cpu",
            Self::Exception => "exception",
            Self::Host => "host",
            Self::Dma => "dma",
            Self::Flash => "flash",
            Self::Debugger => "debugger",
        }
    }
}

/// An access to memory from outside the core. Where one end is a device, only its address is kept.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Outside {
    /// Who makes it.
    pub by: Actor,
    /// What is read, if anything.
    pub from: Option<Span>,
    /// Where the bytes go.
    pub to: Address,
    /// The bytes.
    pub bytes: Vec<u8>,
}

impl Outside {
    /// Its aligned accesses to device registers: the bytes, whether they are written, and the value.
    pub fn device_ends(&self, memory: &MemoryMap) -> impl Iterator<Item = (Span, bool, u32)> {
        let value =
            self.bytes.iter().take(4).rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
        // Of a wider register, only the bytes that were kept are known.
        let from = self
            .from
            .map(|from| (Span::new(from.start, from.len.min(self.bytes.len() as u32)), false));
        let ends = from.into_iter().chain([(Span::new(self.to, self.bytes.len() as u32), true)]);
        let is_register = |span: Span| {
            matches!(span.len, 1 | 2 | 4)
                && span.start.is_multiple_of(span.len)
                && memory.home(span.start).is_none()
        };
        ends.filter(move |&(span, _)| is_register(span))
            .map(move |(span, write)| (span, write, value))
    }
}

/// The effects of a semihosting call.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct SemihostingCall {
    /// The operation number, from R0.
    pub operation: u32,
    /// The new R0.
    pub result: u32,
    /// The memory that the host read.
    pub reads: Vec<Span>,
    /// The memory that the host wrote.
    pub writes: Vec<(Address, Vec<u8>)>,
}

/// A kind of event.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum EventKind {
    /// The step is an exception entry.
    Exception(Entry),
    /// The step is a reset.
    Reset {
        /// The first word of the vector table.
        stack: u32,
        /// The second word of the vector table.
        handler: u32,
    },
    /// The step is a BKPT that the host answered.
    Semihosting(Box<SemihostingCall>),
    /// The step's instruction starts an exception return, which a fault ends.
    RefusedReturn,
    /// A fault, before the step that enters its handler.
    Fault(Fault),
    /// The core slept for this many cycles before the step.
    Sleep(u64),
    /// The step wrote these bytes to the console.
    Console(Vec<u8>),
    /// The step is an access from outside, which leaves the registers as they are.
    Outside(Box<Outside>),
    /// The core's turn ends before the step, and that of this core starts.
    Turn(u8),
    /// The step starts a core that was held in reset.
    Start {
        /// The first word of its vector table.
        stack: u32,
        /// The second word of its vector table.
        handler: u32,
    },
    /// The step signals other cores on this channel: 0 for SEV, or else a register's address.
    Send(u32),
    /// From the step on, the core has had all that was sent on this channel.
    Receive(u32),
    /// The step is a debugger's change to the registers.
    Registers(Box<(Registers, FpRegisters)>),
    /// Chaos disturbs the timing before the step.
    Chaos(Disturbance),
    /// From the step on, the recorder guesses at what a register does.
    Guess(Box<Guess>),
    /// The step returns from a function that has just been called, with this result if any.
    Skip(Option<u32>),
    /// A pin changes its level, during the step or in the sleep before it.
    Pin(Box<PinChange>),
    /// The step wrote to a channel that is no console.
    Channel(Box<ChannelOutput>),
    /// The step completed this defmt frame, which is still encoded and has no separator.
    Defmt(Vec<u8>),
}

/// Bytes that the firmware sent on a channel.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct ChannelOutput {
    /// The channel: `rtt1`, `itm3`, or the name of a UART.
    pub name: String,
    /// The bytes.
    pub bytes: Vec<u8>,
}

/// A new level of a pin.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct PinChange {
    /// The pin, as the user named it.
    pub name: String,
    /// The level.
    pub high: bool,
    /// The firmware time of the change.
    pub cycle: u64,
}

/// A change to the timing of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Disturbance {
    /// The core stalls until a timer falls due.
    Stall,
    /// Interrupts from devices, and input, are late for this many steps.
    Delay(u16),
    /// The core's turn ends early.
    Turn,
}

/// An event and its time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// The step that it belongs to.
    pub step: Step,
    /// The core whose turn it was.
    pub core: CoreNumber,
    /// What happened.
    pub kind: EventKind,
}

impl Event {
    /// The core whose turn it is after the event.
    pub fn next_core(&self) -> CoreNumber {
        if let EventKind::Turn(core) = self.kind { core.into() } else { self.core }
    }
}
