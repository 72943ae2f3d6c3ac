//! defmt, the log format of Rust firmware, whose strings stay in the ELF file. Internal to thumbback.
//!
//! A [`Framer`] cuts a byte stream into frames, and a [`Table`] turns each frame into a [`Line`].
//! `defmt-decoder` does the decoding. It trusts its input, so each frame is measured first.

mod framer;
mod guard;
mod line;
mod measure;
mod rzcobs;
mod table;

pub use framer::Framer;
pub use line::Line;
pub use table::{Table, TableError};
