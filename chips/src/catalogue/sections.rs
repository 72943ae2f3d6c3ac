//! Finding the `[name]` sections of a table.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// The lines of each section, by its name.
pub(super) fn sections(table: &'static str) -> BTreeMap<&'static str, &'static str> {
    let section = |text: &'static str| text.split_once("]\n");
    // No line holds a bracket, and the heading of the table has no line that ends in one.
    table.split('[').filter_map(section).collect()
}

pub(super) fn hex(text: &str) -> u32 {
    u64::from_str_radix(text, 16).unwrap_or(0) as u32
}

/// What has been parsed from the sections of a table. Each run of a hunt builds its models anew.
pub(super) struct Parsed<T: 'static>(Mutex<BTreeMap<&'static str, &'static T>>);

impl<T> Parsed<T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    pub(super) fn get(&self, section: &'static str, parse: impl FnOnce() -> T) -> &'static T {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.entry(section).or_insert_with(|| Box::leak(Box::new(parse())))
    }
}
