//! Which member an address lies in, and whether it lies past the end of an array.

use gimli::constants as dw;
use thumbback_formats::{Address, Span};

use crate::dies::MAX_DEPTH;
use crate::names::Named;
use crate::types::Kind;
use crate::{Place, Source, Symbols};

/// An array that an access has run past.
pub struct Overrun {
    /// Its name.
    pub array: String,
    /// The bytes from its end to the access.
    pub beyond: u32,
    /// The object that starts where the array does and holds the access, and may have been meant.
    pub whole: Option<String>,
}

impl Symbols {
    /// The variable that holds `address`, and then each member or element in it that does.
    pub fn nesting(&self, address: Address) -> Vec<(String, Place)> {
        let Some((name, span)) = self.object_at(address) else { return Vec::new() };
        let is_here = |named: &&Named| {
            named.span.start == span.start
                && named.span.len > 0
                && named.computed.is_none()
                && named.of.is_some()
        };
        let typed = self
            .names()
            .iter()
            .find(is_here)
            .map(|named| Place { of: named.of, ..Place::untyped(named.span) });
        let place =
            typed.filter(|place| place.span.contains(address)).unwrap_or(Place::untyped(span));
        self.nesting_in((name.to_owned(), place), address)
    }

    /// `outer`, and then each member or element in it that holds `address`.
    pub fn nesting_in(&self, outer: (String, Place), address: Address) -> Vec<(String, Place)> {
        let inner = |(name, place): &(String, Place)| match self.dies().kind(place.of?) {
            Kind::Array { element, .. } => {
                let size = self.typed(0, element).span.len;
                let index = (address - place.span.start).checked_div(size)?;
                Some((
                    format!("{name}[{index}]"),
                    self.typed(place.span.start + index * size, element),
                ))
            }
            Kind::Record(members) => {
                let places =
                    members.iter().map(|member| (member, self.place_of(place.span.start, member)));
                let mut holding = places.filter(|(_, place)| place.span.contains(address));
                // Of a union, nothing says which member is meant.
                let (member, place) = holding.next().filter(|_| holding.next().is_none())?;
                Some((
                    member.name.as_ref().map_or(name.clone(), |member| format!("{name}.{member}")),
                    place,
                ))
            }
            _ => None,
        };
        std::iter::successors(Some(outer), inner).take(MAX_DEPTH).collect()
    }

    /// The smallest variable, member or element that holds all of `span`.
    pub fn name_of(&self, span: Span) -> Option<String> {
        let holds = |(_, place): &(String, Place)| place.span.intersection(span) == Some(span);
        let (name, place) = self.nesting(span.start).into_iter().rfind(holds)?;
        Some(match span.start - place.span.start {
            0 => name,
            offset => format!("{name}+{offset}"),
        })
    }

    /// The static pointer that holds `address`, as the handle of an object on the heap does.
    pub fn pointer_to(&self, address: Address, read: crate::ReadBytes) -> Option<&str> {
        let is_pointer = |named: &&Named| {
            named.computed.is_none()
                && named.of.is_some_and(|of| matches!(self.dies().kind(of), Kind::Pointer(_)))
        };
        let mut pointers =
            self.names().iter().filter(|named| named.span.len == 4).filter(is_pointer);
        let found = pointers.find(|named| {
            Place::untyped(named.span).value(&read(named.span)) == Some(address.into())
        });
        found.map(|named| named.name.as_str())
    }

    /// Whether a place is a struct, a union or a class.
    pub fn is_record(&self, place: Place) -> bool {
        matches!(self.kind_of(place), Kind::Record(_))
    }

    /// The line that declares the static variable which holds `address`.
    pub fn declaration_at(&self, address: Address) -> Option<Source> {
        let (dies, start) = (self.dies(), self.object_at(address)?.1.start);
        let (_, die) = dies
            .iter()
            .find(|(_, die)| die.is(dw::DW_TAG_variable) && die.address == Some(start))?;
        Some(Source {
            function: None,
            file: Some(die.file.as_deref()?.to_owned()),
            line: Some(die.line?),
        })
    }

    /// Whether a place is a pointer.
    pub fn is_pointer(&self, place: &Place) -> bool {
        place.of.is_some_and(|of| matches!(self.dies().kind(of), Kind::Pointer(_)))
    }

    /// Whether a place is declared `volatile` or atomic.
    pub fn is_volatile(&self, place: &Place) -> bool {
        let dies = self.dies();
        let chain =
            std::iter::successors(place.of.map(|of| of.declared), |&index| dies.type_of(index));
        let mut qualifiers =
            chain.take(MAX_DEPTH).take_while(|&index| !dies[index].is(dw::DW_TAG_pointer_type));
        qualifiers.any(|index| {
            dies[index].is(dw::DW_TAG_volatile_type) || dies[index].is(dw::DW_TAG_atomic_type)
        })
    }

    /// Whether a place is an array.
    pub fn is_array(&self, place: &Place) -> bool {
        place.of.is_some_and(|of| matches!(self.dies().kind(of), Kind::Array { .. }))
    }

    /// The array that `start` lies in and `address` lies past, where one was counted from the other.
    pub fn overrun(&self, start: Address, address: Address) -> Option<Overrun> {
        // Compilers count from just before an array too.
        const LEAD: u32 = 8;
        let (from, to) = (self.nesting(start), self.nesting(address));
        if to.iter().any(|(_, place)| {
            self.is_array(place) && (1..=LEAD).contains(&place.span.start.wrapping_sub(start))
        }) {
            return None;
        }
        let (name, array) = from.iter().find(|(_, place)| self.is_array(place))?;
        let beyond = address.checked_sub(array.span.end().try_into().ok()?)?;
        let whole = from
            .iter()
            .rfind(|(_, place)| place.span.start == start && place.span.contains(address));
        Some(Overrun { array: name.clone(), beyond, whole: whole.map(|(name, _)| name.clone()) })
    }
}
