//! End-to-end tests: the real binary, real firmware, a real GDB, and QEMU as the oracle.

mod bad_input;
mod changes;
mod chips;
mod cores;
mod damage;
mod devices;
mod editors;
mod endings;
mod exports;
mod format;
mod gdb;
mod hunting;
mod images;
mod index;
mod keeping;
mod oracle;
mod questions;
mod races;
mod recording;
mod reference;
mod support;
mod svd;
mod tasks;
mod text_traces;
mod traces;
mod tutorial;
