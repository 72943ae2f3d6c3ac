//! End-to-end tests: the real binary, real firmware, a real GDB, and QEMU as the oracle.

mod bad_input;
mod endings;
mod gdb;
mod oracle;
mod recording;
mod support;
