//! The parts of a value, for a debugger that shows it as a tree.

use crate::types::Kind;
use crate::{Place, ReadBytes, Symbols, Target, Value};

/// What a value unfolds into.
pub enum Parts {
    /// Nothing.
    None,
    /// Its members, or those of what it points to. A base class and an anonymous member have no name.
    Members(Vec<(Option<String>, Value)>),
    /// This many elements, which [`Symbols::element_value`] gives.
    Elements(u32),
    /// The one value that it points to.
    Pointee(Value),
}

/// A variable that lives for the whole run.
pub struct Static<'a> {
    /// Its name, with its namespace or function.
    pub name: &'a str,
    /// The source file that defines it.
    pub file: Option<&'a str>,
    /// Where it lies.
    pub target: Target,
}

impl Symbols {
    /// The parts of `value`.
    pub fn parts(&self, value: &Value, read: ReadBytes) -> Parts {
        let start = value.place.span.start;
        match self.kind_of(value.place) {
            Kind::Array { length: Some(length @ 1..), .. } => Parts::Elements(length),
            Kind::Record(_) if let Some(length) = self.slice_length(value, read) => {
                Parts::Elements(length)
            }
            Kind::Record(members) if !members.is_empty() => Parts::Members(
                members
                    .iter()
                    .map(|own| (own.name.clone(), value.part(self.place_of(start, own))))
                    .collect(),
            ),
            Kind::Variants { tag, variants } => {
                let tag = tag.map(|tag| self.place_of(start, &tag));
                let tag = tag.map(|place| (place, value.part(place).bits(read)));
                self.active_variant(value.place, &variants, tag)
                    .filter(|&variant| matches!(self.kind_of(variant), Kind::Record(_)))
                    .map_or(Parts::None, |variant| self.parts(&value.part(variant), read))
            }
            Kind::Pointer(Some(target)) if !self.dies().is_function(target) => {
                match self.pointee(value, "", read) {
                    Ok(pointee) if pointee.address() == Some(0) => Parts::None,
                    Ok(pointee) if self.is_record(pointee.place) => {
                        match self.parts(&pointee, read) {
                            members @ Parts::Members(_) => members,
                            _ => Parts::Pointee(pointee),
                        }
                    }
                    pointee => pointee.map_or(Parts::None, Parts::Pointee),
                }
            }
            _ => Parts::None,
        }
    }

    fn slice_length(&self, value: &Value, read: ReadBytes) -> Option<u32> {
        self.member(value.place, "", "data_ptr").ok()?;
        let length = self.member(value.place, "", "length").ok()?;
        value.part(length).bits(read)?.try_into().ok()
    }

    /// The static variables whose types are known.
    pub fn statics(&self) -> impl Iterator<Item = Static<'_>> {
        self.names().iter().filter(|named| named.of.is_some()).map(|named| Static {
            name: &named.name,
            file: named.die.and_then(|die| self.dies().file_of_static(die)),
            target: Target {
                place: Place { span: named.span, of: named.of, bits: None },
                variable: named.computed,
            },
        })
    }
}
