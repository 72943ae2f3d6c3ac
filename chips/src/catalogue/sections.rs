//! Finding the `[name]` sections of a table.

use std::collections::BTreeMap;

/// The lines of each section, by its name.
pub(super) fn sections(table: &'static str) -> BTreeMap<&'static str, &'static str> {
    let section = |text: &'static str| text.split_once("]\n");
    // No line holds a bracket, and the heading of the table has no line that ends in one.
    table.split('[').filter_map(section).collect()
}

pub(super) fn hex(text: &str) -> u32 {
    u64::from_str_radix(text, 16).unwrap_or(0) as u32
}
