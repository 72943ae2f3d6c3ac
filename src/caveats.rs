//! Warnings that go with every answer from a recording that is truncated or has wrong symbols.

use std::fmt::{self, Display};

use anyhow::{Result, anyhow};
use serde::Serialize;
use thumbback_replayer::internal::Run;

use crate::output::{self, Sink};

/// Prints the warnings about `run` on standard error.
pub fn warn(run: &Run) {
    for text in run.foreign_symbols().into_iter().chain(run.truncation()) {
        output::note(&format!("warning: {}: {text}", run.path().display()));
    }
}

/// Warns after an answer. An error takes the truncation into its own line, as it may be the cause.
pub fn add_to<T>(run: &Run, answer: Result<T>) -> Result<T> {
    match (answer, run.truncation()) {
        (Err(error), Some(truncation))
            if !output::is_closed_pipe(&error) && !error.to_string().contains("is truncated") =>
        {
            Err(anyhow!("{error:#} ({truncation})"))
        }
        (Err(error), _) if !output::is_closed_pipe(&error) => Err(error),
        (answer, _) => {
            warn(run);
            answer
        }
    }
}

/// An answer whose JSON has `"truncated": true` if its recording is truncated.
pub struct Marked<T> {
    pub answer: T,
    pub is_truncated: bool,
}

impl<T: Serialize> Serialize for Marked<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Truncated<'a, T> {
            #[serde(flatten)]
            answer: &'a T,
            truncated: bool,
        }
        if self.is_truncated {
            Truncated { answer: &self.answer, truncated: true }.serialize(serializer)
        } else {
            self.answer.serialize(serializer)
        }
    }
}

impl<T: Display> Display for Marked<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.answer.fmt(f)
    }
}

/// A sink that marks each answer and each item of a list.
pub struct Marking<S> {
    sink: S,
    is_truncated: bool,
}

impl<S> Marking<S> {
    pub fn new(sink: S, run: &Run) -> Self {
        Self { sink, is_truncated: run.is_truncated() }
    }
}

impl<S: Sink> Sink for Marking<S> {
    fn one(&mut self, answer: &(impl Serialize + Display)) -> Result<()> {
        self.sink.one(&Marked { answer, is_truncated: self.is_truncated })
    }

    fn list<T: Serialize + Display>(
        &mut self,
        items: impl Iterator<Item = Result<T, thumbback_replayer::Error>>,
    ) -> Result<()> {
        let is_truncated = self.is_truncated;
        self.sink.list(items.map(|item| item.map(|answer| Marked { answer, is_truncated })))
    }

    fn note(&mut self, text: &str) {
        self.sink.note(text);
    }
}
