//! A Cortex-M core, or several that take turns, with an exact step count. Internal to thumbback.
//!
//! [`Cpu::run`] executes up to a step and says why it stopped. Whatever is not memory belongs to
//! the caller's [`Bus`]. The caller also decides when exceptions are taken, so the recorder, which
//! has an NVIC, and the replayer, which has none, share [`Cpu::enter`] and [`Cpu::leave`].
//!
//! Unicorn runs whole blocks. A block that would pass a stop is run one instruction at a time, and
//! an instruction that Unicorn would get wrong is done by hand. `docs/design.md` explains why.

mod access;
mod blocks;
mod by_hand;
mod checks;
mod core;
mod disassemble;
mod engine;
mod exceptions;
mod flow;
mod hidden;
mod hooks;
mod memory;
mod polling;
mod register_file;
mod run;
mod thumb;
mod trail;
mod transfer;
mod turns;
mod watch;

pub use access::Bus;
pub use blocks::{Find, OnBreakpoint};
pub use checks::{Alignment, Protection, Traps, right};
pub use core::{Cpu, Touched};
pub use disassemble::disassemble;
pub use engine::EngineError;
pub use flow::{COMPARISON, Flow, Inputs, Register, S0};
pub use run::Stop;
pub use thumb::Ordering;
pub use trail::Block;
pub use watch::{Access, Watches};
