//! A typed value, in memory or not, and the ways from it to its parts.

use std::sync::Arc;

use thumbback_formats::{Address, Span};

use crate::types::Kind;
use crate::{NameError, Place, ReadBytes, Symbols, Target, Type};

/// Of a larger value, no text is made.
const MAX_SHOWN_BYTES: u32 = 16 << 20;

/// An object in memory, or a value that lies in registers or has been computed.
#[derive(Clone, Debug)]
pub struct Value {
    /// Its type, and its bytes. Those of a value that is not in memory count from its variable's start.
    pub place: Place,
    held: Option<Arc<[Option<u8>]>>,
}

/// A scalar, with its sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// An integer, a pointer, an enumerator or a truth value.
    Integer(i128),
    /// A `float` or a `double`.
    Float(f64),
}

impl From<Place> for Value {
    fn from(place: Place) -> Self {
        Self { place, held: None }
    }
}

impl Value {
    pub(crate) fn held(place: Place, bytes: Vec<Option<u8>>) -> Self {
        Self { place, held: Some(bytes.into()) }
    }

    /// Its address, if it lies in memory.
    pub fn address(&self) -> Option<Address> {
        self.held.is_none().then_some(self.place.span.start)
    }

    /// Its bytes.
    pub fn bytes(&self, read: ReadBytes) -> Vec<Option<u8>> {
        let Some(held) = &self.held else { return read(self.place.span) };
        let rest = held.iter().skip(self.place.span.start as usize).copied();
        rest.chain(std::iter::repeat(None)).take(self.place.span.len as usize).collect()
    }

    /// A copy that no longer depends on memory.
    pub fn copied(&self, read: ReadBytes) -> Self {
        let span = Span::new(0, self.place.span.len.min(MAX_SHOWN_BYTES));
        Self::held(Place { span, ..self.place }, self.bytes(read))
    }

    /// Its bits, if there are at most 64 and all are known.
    pub fn bits(&self, read: ReadBytes) -> Option<u64> {
        (self.place.span.len <= 9).then(|| self.place.value(&self.bytes(read)))?
    }

    pub(crate) fn part(&self, place: Place) -> Self {
        Self { place, held: self.held.clone() }
    }
}

impl Symbols {
    /// The object of a type at `address`.
    pub fn object(&self, address: Address, of: Type) -> Value {
        self.typed(address, of).into()
    }

    /// The value of what a WHERE stands for.
    pub fn target_value(&self, target: Target, read: ReadBytes) -> Value {
        if !target.is_computed() {
            return target.place.into();
        }
        let place = Place { span: Span::new(0, target.place.span.len), ..target.place };
        Value::held(place, self.bytes_of(target, read))
    }

    /// A value as text, by its type.
    pub fn value_text(&self, value: &Value, read: ReadBytes) -> String {
        let is_unsized = matches!(self.kind_of(value.place), Kind::Array { length: None, .. });
        match value.address() {
            Some(address) if is_unsized || value.place.span.len > MAX_SHOWN_BYTES => {
                format!("{{...}} at {address:#010x}")
            }
            _ => self.show(value.place, &value.bytes(read), read),
        }
    }

    /// The number that a scalar holds, if it is known.
    pub fn number(&self, value: &Value, read: ReadBytes) -> Option<Number> {
        let width =
            value.place.bits.map_or(value.place.span.len.saturating_mul(8), |(_, width)| width);
        let is_signed = match self.kind_of(value.place) {
            Kind::Float if width == 32 => {
                return Some(Number::Float(f32::from_bits(value.bits(read)? as u32).into()));
            }
            Kind::Float if width == 64 => {
                return Some(Number::Float(f64::from_bits(value.bits(read)?)));
            }
            Kind::Integer { signed }
            | Kind::Character { signed }
            | Kind::Enumeration { signed, .. } => signed,
            Kind::Boolean | Kind::Pointer(_) => false,
            _ if value.place.of.is_none() => false,
            _ => return None,
        };
        let (bits, unused) = (i128::from(value.bits(read)?), 128 - width);
        Some(Number::Integer(if is_signed { bits << unused >> unused } else { bits }))
    }

    /// What a pointer points to. Messages call the pointer `name`.
    pub fn pointee(
        &self,
        pointer: &Value,
        name: &str,
        read: ReadBytes,
    ) -> Result<Value, NameError> {
        let target = match self.kind_of(pointer.place) {
            Kind::Pointer(target) => target,
            Kind::Array { element, .. } => {
                return Ok(pointer.part(self.typed(pointer.place.span.start, element)));
            }
            Kind::Integer { .. } => None,
            _ if pointer.place.of.is_none() => None,
            _ => return Err(NameError(format!("`{name}` is not a pointer"))),
        };
        let address = pointer
            .bits(read)
            .ok_or_else(|| NameError(format!("the pointer `{name}` is unknown at that time")))?;
        let span = Span::new(address as Address, 4);
        Ok(target.map_or(Place::untyped(span), |of| self.typed(span.start, of)).into())
    }

    /// A member of a record, or of the one that a pointer points to. Messages call `record` `done`.
    pub fn member_value(
        &self,
        record: &Value,
        done: &str,
        name: &str,
        read: ReadBytes,
    ) -> Result<Value, NameError> {
        if let Ok(place) = self.member(record.place, done, name) {
            return Ok(record.part(place));
        }
        let record = match self.kind_of(record.place) {
            Kind::Pointer(_) | Kind::Array { .. } => &self.pointee(record, done, read)?,
            _ => record,
        };
        let is_held_enum =
            record.held.is_some() && matches!(self.kind_of(record.place), Kind::Variants { .. });
        if is_held_enum {
            let mut own = |span| record.part(Place::untyped(span)).bytes(read);
            return Ok(
                record.part(self.any_member(record.place.into(), done, name, &mut own)?.place)
            );
        }
        match self.member(record.place, done, name) {
            Ok(place) => Ok(record.part(place)),
            Err(_) => {
                let target = self.any_member(record.place.into(), done, name, read)?;
                Ok(self.target_value(target, read))
            }
        }
    }

    /// As [`Self::member_value`], for a member that a build may leave out. A miss is remembered,
    /// because it searches all static members and composes an error.
    pub fn optional_member(&self, record: &Value, name: &str, read: ReadBytes) -> Option<Value> {
        let (of, missing) = (record.place.of?, || crate::lock(&self.missing_members));
        if missing().get(&of).is_some_and(|names| names.iter().any(|own| own == name)) {
            return None;
        }
        let member = self.member_value(record, "", name, read).ok();
        // Through a pointer or an enum, a miss depends on the value.
        if member.is_none() && matches!(self.kind_of(record.place), Kind::Record(_)) {
            missing().entry(of).or_default().push(name.into());
        }
        member
    }

    /// An element of an array or of a Rust slice, or that far from where a pointer points.
    pub fn element_value(
        &self,
        array: &Value,
        done: &str,
        index: i64,
        read: ReadBytes,
    ) -> Result<Value, NameError> {
        let first = match self.kind_of(array.place) {
            Kind::Array { .. } | Kind::Pointer(Some(_)) => self.pointee(array, done, read)?,
            _ => match self.member(array.place, done, "data_ptr") {
                Ok(pointer) => self.pointee(&array.part(pointer), done, read)?,
                Err(_) => {
                    return Err(NameError(format!(
                        "`{done}` is not an array or a pointer; cast it to one"
                    )));
                }
            },
        };
        let Span { start, len } = first.place.span;
        let start = start.wrapping_add((index as u32).wrapping_mul(len));
        Ok(first.part(Place { span: Span::new(start, len), ..first.place }))
    }

    /// The number of elements, if `value` is an array.
    pub fn array_length(&self, value: &Value) -> Option<u32> {
        if let Kind::Array { length, .. } = self.kind_of(value.place) { length } else { None }
    }

    /// The bytes of a C string or of a Rust `&str`, up to `limit` of them.
    pub fn text_bytes(&self, value: &Value, limit: u32, read: ReadBytes) -> Option<Vec<u8>> {
        if let [Ok(start), Ok(length)] =
            ["data_ptr", "length"].map(|name| self.member(value.place, "", name))
        {
            let length = value.part(length).bits(read)? as u32;
            return self
                .text_bytes(&value.part(start), limit.min(length), read)
                .or((length == 0).then(Vec::new));
        }
        let limit = self.array_length(value).map_or(limit, |length| length.min(limit));
        let first =
            self.pointee(value, "", read).ok().filter(|first| first.address() != Some(0))?;
        let start = first.place.span.start;
        let bytes = first
            .part(Place::untyped(Span::new(start, limit.min(Address::MAX - start))))
            .bytes(read);
        bytes.first()?.as_ref()?;
        bytes.into_iter().take_while(|&byte| byte != Some(0)).collect()
    }
}
