//! Resolving a WHERE to the bytes that it names at a time.

use thumbback_formats::{Address, Span, Step};
use thumbback_symbols::Place;

use crate::ErrorKind;
use crate::error::Result;
use crate::internal::{Cursor, error, fail};
use crate::memory::MAX_READ_BYTES;

impl Cursor {
    /// The place that `text` names at `time`, or `len` bytes from its start.
    pub fn place(&mut self, text: &str, len: Option<u64>, time: Step) -> Result<Place> {
        let run = self.run().clone();
        let mut failure = None;
        let mut pointer = |address| match self.memory_at(Span::new(address, 4), time) {
            Ok(memory) => memory.value().map(|value| value as Address),
            Err(error) => failure.replace(error).and(None),
        };
        let place = run.symbols()?.resolve(text, &mut pointer);
        let mut place =
            failure.map_or(place.map_err(|cause| error(ErrorKind::UnknownName, cause)), Err)?;
        if let Some(len) = len.filter(|&len| len != place.span.len.into()) {
            place = Place::untyped(Span::new(place.span.start, len.try_into().unwrap_or(u32::MAX)));
        }
        let room = u64::from(MAX_READ_BYTES).min((1 << 32) - u64::from(place.span.start));
        if !(1..=room).contains(&place.span.len.into()) {
            return fail(
                ErrorKind::OutOfRange,
                format!("the length at `{text}` must be 1 to {room} bytes; give another"),
            );
        }
        Ok(place)
    }
}
