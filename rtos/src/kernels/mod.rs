//! What a kernel's own structures add to its tasks: names, states, priorities and waits.
//!
//! Each kernel is one file with an `Adapter`, which reads through the debug information.

mod adapter;
mod chibios;
mod freertos;
mod kernel;
mod objects;
mod riot;
mod rtx;
mod threadx;
mod zephyr;

pub use adapter::Wait;
pub(crate) use adapter::{Description, State};
pub(crate) use kernel::{Kernel, Listed};
pub(crate) use objects::{Memory, Names, Object};
