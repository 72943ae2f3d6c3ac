//! What a WHERE stands for: bytes in memory, or a value that the compiler does not store as it is.

use thumbback_formats::Span;

use crate::location::Location;
use crate::{NameError, Place, ReadBytes, Symbols};

/// A place in memory, or a part of a variable that has been split, shrunk or made a constant.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// For a computed value, the span counts bytes from the start of its variable.
    pub place: Place,
    /// The variable of a computed value.
    pub(crate) variable: Option<usize>,
}

impl From<Place> for Target {
    fn from(place: Place) -> Self {
        Self { place, variable: None }
    }
}

impl Target {
    /// Whether its bytes are not those at one address.
    pub fn is_computed(&self) -> bool {
        self.variable.is_some()
    }

    /// Its place in memory. The message for a computed value calls it `name`.
    pub fn stored(self, name: &str) -> Result<Place, NameError> {
        if self.is_computed() {
            return Err(NameError(format!(
                "the compiler does not store `{name}` as it is, so it has no address; name a member of it, or declare it volatile"
            )));
        }
        Ok(self.place)
    }
}

impl Symbols {
    fn location_of(&self, target: Target) -> Option<&Location> {
        let variable = target.variable?;
        self.dies()[variable].location.as_deref()
    }

    /// `target` as a place in memory, if that part of its variable is stored as it is.
    pub(crate) fn simplify(&self, target: Target) -> Target {
        let span = target.place.span;
        let address = self.location_of(target).and_then(|location| location.address_of(span));
        address
            .map_or(target, |start| Place { span: Span { start, ..span }, ..target.place }.into())
    }

    /// The memory that `target` lies in, or is computed from.
    pub fn storage(&self, target: Target) -> Vec<Span> {
        let computed = self.location_of(target);
        computed.map_or(vec![target.place.span], |location| location.storage(target.place.span))
    }

    /// The bytes of `target` as its type has them.
    pub fn bytes_of(&self, target: Target, read: ReadBytes) -> Vec<Option<u8>> {
        match self.location_of(target) {
            Some(location) => location.bytes(target.place.span, read),
            None => read(target.place.span),
        }
    }
}
