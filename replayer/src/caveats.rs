//! What a user must know about a recording before trusting an answer from it.

use thumbback_formats::{EndReason, is_being_written};

use crate::internal::Store;

impl Store {
    /// Whether the file ends before its run did, or is still growing.
    pub fn is_truncated(&self) -> bool {
        // An end that is damaged is an error of the questions that need it.
        let is_damaged = self.reader().segments().last().is_some_and(|last| last.is_lost());
        self.reader().end().reason == EndReason::Truncated && !is_damaged
    }

    /// A sentence that says where the recording is truncated, if it is.
    pub fn truncation(&self) -> Option<String> {
        let cause = match self.is_truncated() {
            false => return None,
            true if is_being_written(self.path()) => "the run is still being recorded",
            true => "the rest of the run is not in the file",
        };
        Some(format!("the recording is truncated at step {}: {cause}", self.last()))
    }

    /// A sentence for each file of symbols that is of another build, once symbols have been used.
    pub fn foreign_symbols(&self) -> Vec<String> {
        let Some(symbols) = self.symbols_if_read() else { return Vec::new() };
        let mismatches = symbols.mismatches(&self.header().memory, self.reader().loaded());
        mismatches.iter().filter(|own| own.is_in_code).map(ToString::to_string).collect()
    }
}
