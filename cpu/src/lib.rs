//! A Cortex-M core, or several that take turns, with an exact step count. Internal to thumbback.
//!
//! [`Cpu::run`] executes up to a step and says why it stopped. Whatever is not memory belongs to
//! the caller's [`Bus`]. The caller also decides when exceptions are taken, so the recorder, which
//! has an NVIC, and the replayer, which has none, share [`Cpu::enter`] and [`Cpu::leave`].
//!
//! A patched Unicorn runs whole blocks. A block that would pass a stop is run one instruction at a time, and
//! an instruction that Unicorn would get wrong is done by hand. `docs/design.md` explains why.
//!
//! The modules are layers, and each uses only those before it: `decode`, `state`, `core`,
//! `execute`, `handle`, and then the files that add the public methods of [`Cpu`].

mod control;
mod core;
mod cores;
mod decode;
mod exceptions;
mod execute;
mod handle;
mod inspect;
mod run;
mod state;

pub use control::Touched;
pub use decode::branch::Branch;
pub use decode::disassemble::{Disassembler, disassemble};
pub use decode::effect::{Effect, Moves, SpecialRegister};
pub use decode::epilogue::{KnownRegisters, Program, Reach, walk_to_return};
pub use decode::flow::{COMPARISON, FLAGS, Flow, Inputs, Register, S0};
pub use decode::instruction::{Instruction, Ordering};
pub use decode::it_block::{advance_it, condition_holds};
pub use decode::operation::{Operation, Operator, Source};
pub use decode::stack_switch::{StackSwitch, stack_switch};
pub use decode::transfer::MemoryAccess;
pub use execute::hidden::{FP_CONTEXT_REGISTERS, fp_context_register};
pub use handle::Cpu;
pub use state::blocks::{BreakOn, OnBreakpoint};
pub use state::bus::{Bus, Requester};
pub use state::checks::{Mode, Protection, Traps, right};
pub use state::engine::EngineError;
pub use state::stop::Stop;
pub use state::trace::{Trace, TracedInstruction};
pub use state::trail::Block;
pub use state::watch::{Access, Watches};
