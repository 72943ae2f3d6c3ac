//! Boards, read from TOML files that extend each other.

mod build;
pub(crate) mod built_in;
pub(crate) mod definition;
mod file;
pub(crate) mod layers;
mod rule_entry;
pub(crate) mod stimulus_file;
mod values_file;
