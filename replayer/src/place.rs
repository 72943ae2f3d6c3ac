//! Resolving a WHERE to the bytes that it names at a time.

use thumbback_formats::{Span, Step};
use thumbback_symbols::{Place, Target};

use crate::ErrorKind;
use crate::error::Result;
use crate::internal::{Cursor, error, fail};
use crate::memory::MAX_READ_BYTES;

impl Cursor {
    /// What `text` names at `time`, or `len` bytes from its start.
    pub fn target(&mut self, text: &str, len: Option<u64>, time: Step) -> Result<Target> {
        let run = self.run().clone();
        let mut failure = None;
        let mut read = |span| match self.memory_at(span, time) {
            Ok(memory) => memory.bytes,
            Err(error) => {
                failure = Some(error);
                Vec::new()
            }
        };
        let target = run.symbols()?.resolve(text, &mut read);
        let mut target = failure.map_or(target.map_err(unknown_name), Err)?;
        if let Some(len) = len.filter(|&len| len != target.place.span.len.into()) {
            let start = target.stored(text).map_err(unknown_name)?.span.start;
            target = Place::untyped(Span::new(start, len.try_into().unwrap_or(u32::MAX))).into();
        }
        let place = target.place;
        let room = u64::from(MAX_READ_BYTES).min((1 << 32) - u64::from(place.span.start));
        if !(1..=room).contains(&place.span.len.into()) {
            return fail(
                ErrorKind::OutOfRange,
                format!("the length at `{text}` must be 1 to {room} bytes; give another"),
            );
        }
        Ok(target)
    }

    /// As [`Self::target`], for what lies in memory as its type says.
    pub fn place(&mut self, text: &str, len: Option<u64>, time: Step) -> Result<Place> {
        self.target(text, len, time)?.stored(text).map_err(unknown_name)
    }

    /// The memory whose accesses are those of `target`, which messages call `text`.
    pub fn storage(&self, target: Target, text: &str) -> Result<Span> {
        let cause = match self.run().symbols()?.storage(target)[..] {
            [span] => return Ok(self.run().header().memory.without_bit_band(span)),
            [] => "has made `{}` a constant, so nothing accesses it; declare it volatile",
            _ => "has split `{}` over several places; name one member of it",
        };
        fail(ErrorKind::NoAnswer, format!("the compiler {}", cause.replace("{}", text.trim())))
    }
}

fn unknown_name(cause: thumbback_symbols::NameError) -> crate::Error {
    error(ErrorKind::UnknownName, cause)
}
