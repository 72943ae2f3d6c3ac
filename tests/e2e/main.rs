//! End-to-end tests: the real binary, real firmware, a real GDB, and QEMU as the oracle.

mod bad_input;
mod chips;
mod devices;
mod endings;
mod gdb;
mod images;
mod index;
mod oracle;
mod questions;
mod recording;
mod reference;
mod support;
mod svd;
