//! WHERE: an address or a name, then members, elements and an offset.

use thumbback_formats::{Address, Span};

use crate::dies::MAX_DEPTH;
use crate::names::suggestion;
use crate::types::{Kind, Member};
use crate::{NameError, Symbols, Type};

const MAX_TEXT_BYTES: usize = 1024;
/// The size of a place that does not bring its own.
const WORD: u32 = 4;

/// Some bytes of the address space, and how they read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The bytes.
    pub span: Span,
    /// Their type, if it is known.
    pub of: Option<Type>,
    /// For a bit field: its lowest bit and its width.
    pub bits: Option<(u32, u32)>,
}

impl Place {
    /// Bytes without a type.
    pub fn untyped(span: Span) -> Self {
        Self { span, of: None, bits: None }
    }

    /// The place's value as an unsigned number, if it has up to 64 bits and all are known.
    pub fn value(&self, bytes: &[Option<u8>]) -> Option<u64> {
        let (low, width) = self.bits.unwrap_or((0, self.span.len.saturating_mul(8)));
        if !(1..=64).contains(&width) {
            return None;
        }
        let bytes = bytes.get(..self.span.len as usize)?;
        let all = bytes
            .iter()
            .rev()
            .try_fold(0u128, |value, &byte| Some(value << 8 | u128::from(byte?)))?;
        Some((all >> low) as u64 & u64::MAX >> (64 - width))
    }
}

/// A whole number in decimal, or in hex after `0x`, with any underscores.
pub fn parse_number(text: &str) -> Option<u64> {
    let text = text.trim().replace('_', "").to_ascii_lowercase();
    let (digits, radix) =
        text.strip_prefix("0x").map_or((text.as_str(), 10), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

/// Reads the pointer at an address.
type ReadPointer<'a> = &'a mut dyn FnMut(Address) -> Option<Address>;

fn fail<T>(message: String) -> Result<T, NameError> {
    Err(NameError(message))
}

impl Symbols {
    /// The place that `text` names. Pointers on the way to it are followed with `read`.
    pub fn resolve(&self, text: &str, read: ReadPointer) -> Result<Place, NameError> {
        if text.len() > MAX_TEXT_BYTES {
            return fail(format!(
                "a place is limited to {MAX_TEXT_BYTES} characters; give its address"
            ));
        }
        let text = text.trim();
        let path = text.trim_start_matches(['*', ' ']);
        let stars = text[..text.len() - path.len()].matches('*').count();
        let path = path.strip_prefix('&').unwrap_or(path);
        let (mut place, mut rest) = self.first_name(path)?;
        while !rest.is_empty() {
            let done = path[..path.len() - rest.len()].trim_end();
            (place, rest) = self.next_part(place, done, rest, read)?;
            rest = rest.trim_start();
        }
        for _ in 0..stars {
            place = self.follow(place, path, read)?;
        }
        if place.span.end() > 1 << 32 {
            return fail(format!(
                "`{text}` runs past the end of the address space; give a lower address"
            ));
        }
        Ok(place)
    }

    /// Names hold dots and brackets too, so this takes the longest that is known.
    fn first_name<'a>(&self, path: &'a str) -> Result<(Place, &'a str), NameError> {
        let ends =
            || path.match_indices(['.', '[', '+', '-']).map(|(end, _)| end).chain([path.len()]);
        let shortest = ends().find(|&end| !path[end..].contains("::")).unwrap_or(path.len());
        if let Some(number) = parse_number(&path[..shortest]) {
            let Ok(address) = Address::try_from(number) else {
                return fail(format!(
                    "`{}` is past the last address, 0xffffffff",
                    &path[..shortest]
                ));
            };
            let len = WORD.min((Address::MAX - address).saturating_add(1));
            return Ok((Place::untyped(Span::new(address, len)), &path[shortest..]));
        }
        for end in ends().rev().take(MAX_DEPTH) {
            if let Some(named) = self.look_up(path[..end].trim_end(), |_| true)? {
                let len = if named.span.len == 0 { WORD } else { named.span.len };
                return Ok((
                    Place { span: Span::new(named.span.start, len), of: named.of, bits: None },
                    &path[end..],
                ));
            }
        }
        let prefix = format!("{}.", path[..shortest].to_ascii_uppercase());
        let is_peripheral = self
            .firmware
            .registers
            .iter()
            .any(|(name, _)| name.to_ascii_uppercase().starts_with(&prefix));
        let name = if is_peripheral { path } else { path[..shortest].trim_end() };
        Err(self.unknown(name, "variable, function or register", |_| true))
    }

    fn next_part<'a>(
        &self,
        place: Place,
        done: &str,
        rest: &'a str,
        read: ReadPointer,
    ) -> Result<(Place, &'a str), NameError> {
        let word = |text: &'a str| {
            let text = text.trim_start();
            text.split_at(
                text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()),
            )
        };
        if let Some(rest) = rest.strip_prefix("->").or(rest.strip_prefix('.')) {
            let (name, rest) = word(rest);
            let is_pointer = matches!(self.kind_of(place), Kind::Pointer(_));
            let record = if is_pointer { self.follow(place, done, read)? } else { place };
            return Ok((self.member(record, done, name)?, rest));
        }
        if let Some((index, rest)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && let Some(index) = parse_number(index)
        {
            return Ok((self.element(place, done, index, read)?, rest));
        }
        if let Some((number, after)) = rest.strip_prefix(['+', '-']).map(word)
            && let Some(offset) = parse_number(number).and_then(|offset| u32::try_from(offset).ok())
        {
            let start = place.span.start;
            let moved = if rest.starts_with('+') {
                start.checked_add(offset)
            } else {
                start.checked_sub(offset)
            };
            if let Some(start) = moved {
                return Ok((Place::untyped(Span::new(start, WORD)), after));
            }
        }
        fail(format!(
            "cannot read `{rest}` after `{done}`; write .member, ->member, [index] or +offset"
        ))
    }

    fn kind_of(&self, place: Place) -> Kind {
        place.of.map_or(Kind::Opaque, |of| self.dies().kind(of))
    }

    pub(crate) fn typed(&self, address: Address, of: Type) -> Place {
        let len = self.dies().size(of).filter(|&size| size > 0).unwrap_or(WORD);
        Place { span: Span::new(address, len), of: Some(of), bits: None }
    }

    fn follow(&self, pointer: Place, name: &str, read: ReadPointer) -> Result<Place, NameError> {
        let target = match self.kind_of(pointer) {
            Kind::Pointer(target) => target,
            _ if pointer.of.is_none() => None,
            _ => return fail(format!("`{name}` is not a pointer")),
        };
        let Some(address) = read(pointer.span.start) else {
            return fail(format!("the pointer `{name}` is unknown at that time"));
        };
        Ok(target.map_or(Place::untyped(Span::new(address, WORD)), |of| self.typed(address, of)))
    }

    /// The members of a record, with those of its base classes and anonymous parts.
    fn members(&self, of: Type) -> Vec<Member> {
        const MAX_PARTS: usize = 1024;
        let (mut members, mut parts) = (Vec::new(), vec![(0u32, of)]);
        for _ in 0..MAX_PARTS {
            let Some((start, part)) = parts.pop() else { break };
            let Kind::Record(own) = self.dies().kind(part) else { continue };
            for member in own {
                let bit_offset = start.wrapping_add(member.bit_offset);
                match member.name {
                    Some(_) => members.push(Member { bit_offset, ..member }),
                    None => parts.push((bit_offset, member.of)),
                }
            }
        }
        members
    }

    pub(crate) fn place_of(&self, record: Address, member: &Member) -> Place {
        let mut place = self.typed(record.wrapping_add(member.bit_offset / 8), member.of);
        if let Some(width) = member.bit_size {
            let low = member.bit_offset % 8;
            (place.span.len, place.bits) = ((low + width).div_ceil(8), Some((low, width)));
        }
        place
    }

    /// The member `name` of `record`, which messages call `done`.
    pub fn member(&self, record: Place, done: &str, name: &str) -> Result<Place, NameError> {
        let members = record.of.map(|of| self.members(of)).unwrap_or_default();
        let names = || members.iter().filter_map(|member| member.name.as_deref());
        // Rust calls the fields of a tuple `__0`, `__1` and so on.
        match names().position(|own| own == name || own.strip_prefix("__") == Some(name)) {
            Some(index) => Ok(self.place_of(record.span.start, &members[index])),
            None if members.is_empty() => fail(format!(
                "`{done}` has no members in the debug information; build with -g, or use an offset, as in `{done}+4`"
            )),
            None => {
                let all =
                    || format!("it has {}", names().take(MAX_DEPTH).collect::<Vec<_>>().join(", "));
                fail(format!(
                    "`{done}` has no member `{name}`; {}",
                    suggestion(name, names()).unwrap_or_else(all)
                ))
            }
        }
    }

    fn element(
        &self,
        place: Place,
        done: &str,
        index: u64,
        read: ReadPointer,
    ) -> Result<Place, NameError> {
        let first = match self.kind_of(place) {
            Kind::Array { length: Some(length @ 1..), .. } if index >= length.into() => {
                return fail(format!(
                    "`{done}` has elements 0 to {}; reach past them with +offset",
                    length - 1
                ));
            }
            Kind::Array { element, .. } => self.typed(place.span.start, element),
            Kind::Pointer(Some(_)) => self.follow(place, done, read)?,
            _ => {
                return fail(format!(
                    "`{done}` is not an array in the debug information; use +offset"
                ));
            }
        };
        let start = u128::from(first.span.start) + u128::from(index) * u128::from(first.span.len);
        match Address::try_from(start) {
            Ok(start) => Ok(Place { span: Span::new(start, first.span.len), ..first }),
            Err(_) => fail(format!("`{done}[{index}]` lies past the end of the address space")),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use thumbback_formats::Firmware;

    use super::*;

    fn resolve(text: &str) -> Result<Span, NameError> {
        let registers = vec![("UART0.DATA".into(), Span::new(0x4000_4000, 2))];
        let symbols = Symbols::new(Firmware { files: Vec::new(), registers });
        symbols.resolve(text, &mut |address| Some(address ^ 1)).map(|place| place.span)
    }

    #[test]
    fn registers_resolve_in_either_case_and_near_misses_are_named() {
        assert_eq!(resolve("uart0.data"), Ok(Span::new(0x4000_4000, 2)));
        assert!(resolve("UART0.DAT").unwrap_err().0.contains("did you mean `UART0.DATA`?"));
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn addresses_and_offsets_add_up(address in 0..1u32 << 31, offset in 0..1u32 << 30) {
            for text in [format!("{address:#X}+{offset}"), format!(" {address} + {offset:#x} ")] {
                prop_assert_eq!(resolve(&text), Ok(Span::new(address + offset, 4)));
            }
        }

        #[test]
        fn any_text_gives_an_error_or_a_place_in_the_address_space(
            text in r"[*&]?(0xfffffff[0-9a-f]|UART0.DATA|é|)[-+.\[\]>0-9é: ]{0,8}",
        ) {
            if let Ok(span) = resolve(&text) {
                prop_assert!(span.len > 0 && span.end() <= 1 << 32);
            }
        }
    }
}
