//! WHERE: an address or a name, then members, elements and an offset.

use thumbback_formats::{Address, Span};

use crate::dies::MAX_DEPTH;
use crate::names::suggestion;
use crate::types::{Kind, Member};
use crate::{NameError, ReadBytes, Symbols, Target, Type};

pub(crate) const MAX_TEXT_BYTES: usize = 1024;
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

/// `text` without a leading `&`, since a WHERE names the object and not its address.
pub fn without_address_of(text: &str) -> &str {
    text.trim().strip_prefix('&').unwrap_or(text).trim()
}

/// A record, or a base class or an anonymous struct or union in it.
struct RecordPart {
    of: Type,
    /// The part that it lies in.
    outer: Option<usize>,
    /// Its members that have names, at their offsets in the whole record.
    members: Vec<Member>,
}

/// The numbers of a part and of those that it lies in.
fn enclosing(parts: &[RecordPart], index: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(index), |&index| parts[index].outer)
}

fn fail<T>(message: String) -> Result<T, NameError> {
    Err(NameError(message))
}

impl Symbols {
    /// What `text` names. Pointers on the way to it are followed with `read`.
    pub fn resolve(&self, text: &str, read: ReadBytes) -> Result<Target, NameError> {
        if text.len() > MAX_TEXT_BYTES {
            return fail(format!(
                "a place is limited to {MAX_TEXT_BYTES} characters; give its address"
            ));
        }
        let text = without_address_of(text);
        let path = text.trim_start_matches(['*', '&', ' ']);
        let operators = text[..text.len() - path.len()].replace(' ', "").replace("*&", "");
        if operators.contains('&') {
            return fail(format!("`{text}` takes the address of an address; leave out an `&`"));
        }
        let (mut target, mut rest) = self.first_name(path)?;
        while !rest.is_empty() {
            let done = path[..path.len() - rest.len()].trim_end();
            (target, rest) = self.next_part(self.simplify(target), done, rest, read)?;
            rest = rest.trim_start();
        }
        for _ in 0..operators.len() {
            target = self.follow(target, path, read)?.into();
        }
        let target = self.simplify(target);
        if target.place.span.end() > 1 << 32 {
            return fail(format!(
                "`{text}` runs past the end of the address space; give a lower address"
            ));
        }
        Ok(target)
    }

    /// The place that `text` names, where no memory need be read to find it.
    pub fn fixed_place(&self, text: &str) -> Result<Place, NameError> {
        self.resolve(text, &mut |_| Vec::new())?.stored(text)
    }

    pub(crate) fn named_target(&self, name: &str) -> Result<Option<Target>, NameError> {
        Ok(self.look_up(name, |_| true)?.map(|named| {
            let len = if named.span.len == 0 { WORD } else { named.span.len };
            let place = Place { span: Span::new(named.span.start, len), of: named.of, bits: None };
            Target { place, variable: named.computed }
        }))
    }

    /// Names hold dots and brackets too, so this takes the longest that is known.
    fn first_name<'a>(&self, path: &'a str) -> Result<(Target, &'a str), NameError> {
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
            return Ok((Place::untyped(Span::new(address, len)).into(), &path[shortest..]));
        }
        for end in ends().rev().take(MAX_DEPTH) {
            if let Some(target) = self.named_target(path[..end].trim_end())? {
                return Ok((target, &path[end..]));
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
        target: Target,
        done: &str,
        rest: &'a str,
        read: ReadBytes,
    ) -> Result<(Target, &'a str), NameError> {
        let word = |text: &'a str| {
            let text = text.trim_start();
            text.split_at(
                text.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
                    .unwrap_or(text.len()),
            )
        };
        if let Some(rest) = rest.strip_prefix("->").or(rest.strip_prefix('.')) {
            let (name, rest) = word(rest);
            let is_pointer = matches!(self.kind_of(target.place), Kind::Pointer(_));
            let record = if is_pointer { self.follow(target, done, read)?.into() } else { target };
            return Ok((self.any_member(record, done, name, read)?, rest));
        }
        if let Some((index, rest)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && let Some(index) = parse_number(index)
        {
            return Ok((self.element(target, done, index, read)?, rest));
        }
        if let Some((number, after)) = rest.strip_prefix(['+', '-']).map(word)
            && let Some(offset) = parse_number(number).and_then(|offset| u32::try_from(offset).ok())
        {
            let start = target.stored(done)?.span.start;
            let moved = if rest.starts_with('+') {
                start.checked_add(offset)
            } else {
                start.checked_sub(offset)
            };
            if let Some(start) = moved {
                return Ok((Place::untyped(Span::new(start, WORD)).into(), after));
            }
        }
        fail(format!(
            "cannot read `{rest}` after `{done}`; write .member, ->member, [index] or +offset"
        ))
    }

    pub(crate) fn kind_of(&self, place: Place) -> Kind {
        place.of.map_or(Kind::Opaque, |of| self.dies().kind(of))
    }

    pub(crate) fn typed(&self, address: Address, of: Type) -> Place {
        let len = self.dies().size(of).filter(|&size| size > 0).unwrap_or(WORD);
        Place { span: Span::new(address, len), of: Some(of), bits: None }
    }

    fn follow(&self, pointer: Target, name: &str, read: ReadBytes) -> Result<Place, NameError> {
        let target = match self.kind_of(pointer.place) {
            Kind::Pointer(target) => target,
            _ if pointer.place.of.is_none() => None,
            _ => return fail(format!("`{name}` is not a pointer")),
        };
        let place = Place::untyped(Span::new(pointer.place.span.start, WORD));
        let Some(address) =
            self.number_in(Target { place, ..pointer }, read).map(|own| own as Address)
        else {
            return fail(format!("the pointer `{name}` is unknown at that time"));
        };
        Ok(target.map_or(Place::untyped(Span::new(address, WORD)), |of| self.typed(address, of)))
    }

    fn number_in(&self, target: Target, read: ReadBytes) -> Option<u64> {
        target.place.value(&self.bytes_of(target, read))
    }

    fn parts_of(&self, of: Type) -> Vec<RecordPart> {
        const MAX_PARTS: usize = 1024;
        let (mut found, mut parts) = (Vec::new(), vec![(0u32, of, None)]);
        for _ in 0..MAX_PARTS {
            let Some((start, of, outer)) = parts.pop() else { break };
            let Kind::Record(own) = self.dies().kind(of) else { continue };
            let mut members = Vec::new();
            for member in own {
                let bit_offset = start.wrapping_add(member.bit_offset);
                match member.name {
                    Some(_) => members.push(Member { bit_offset, ..member }),
                    None => parts.push((bit_offset, member.of, Some(found.len()))),
                }
            }
            found.push(RecordPart { of, outer, members });
        }
        found
    }

    /// The variant that a Rust enum holds, given the place and the value of its tag if it has one.
    pub(crate) fn active_variant(
        &self,
        of: Place,
        variants: &[(Option<i64>, Member)],
        tag: Option<(Place, Option<u64>)>,
    ) -> Option<Place> {
        let tagged = match tag {
            Some((tag, value)) => {
                let (value, unused_bits) = (value?, 64 - 8 * tag.span.len.min(8));
                variants.iter().find(|(own, _)| {
                    own.is_some_and(|own| (own as u64 ^ value) << unused_bits == 0)
                })
            }
            None => variants.first(),
        };
        let (_, variant) = tagged.or_else(|| variants.iter().find(|(own, _)| own.is_none()))?;
        Some(self.place_of(of.span.start, variant))
    }

    /// As [`Self::member`], and also a field of an enum's present variant, or a static member.
    pub(crate) fn any_member(
        &self,
        mut record: Target,
        done: &str,
        name: &str,
        read: ReadBytes,
    ) -> Result<Target, NameError> {
        let mut done = done.to_owned();
        if let Kind::Variants { tag, variants } = self.kind_of(record.place) {
            let tag = tag.map(|tag| self.place_of(record.place.span.start, &tag));
            let tag = tag.map(|place| (place, self.number_in(Target { place, ..record }, read)));
            let Some(variant) = self.active_variant(record.place, &variants, tag) else {
                return fail(format!(
                    "`{done}` holds no valid variant at that time; give another time"
                ));
            };
            let variant_name = variant.of.map_or("", |of| self.dies().type_name(of));
            if variant
                .of
                .is_some_and(|of| self.parts_of(of).iter().all(|part| part.members.is_empty()))
            {
                return fail(format!(
                    "`{done}` is `{variant_name}` at that time, which has no fields; give another time"
                ));
            }
            (record.place, done) = (variant, format!("{done} as {variant_name}"));
        }
        let error = match self.member(record.place, &done, name) {
            Ok(place) => return Ok(Target { place, ..record }),
            Err(error) => error,
        };
        let classes = record.place.of.map(|of| self.parts_of(of)).unwrap_or_default();
        let as_static = |class: &RecordPart| {
            self.named_target(&format!("::{}::{name}", self.dies().qualified_type_name(class.of)?))
                .ok()?
        };
        classes.iter().find_map(as_static).ok_or(error)
    }

    pub(crate) fn place_of(&self, record: Address, member: &Member) -> Place {
        let mut place = self.typed(record.wrapping_add(member.bit_offset / 8), member.of);
        if let Some(width) = member.bit_size {
            let low = member.bit_offset % 8;
            (place.span.len, place.bits) = ((low + width).div_ceil(8), Some((low, width)));
        }
        place
    }

    /// The member `name` of `record`, which messages call `done`. `Base::name` is that of a base class.
    pub fn member(&self, record: Place, done: &str, name: &str) -> Result<Place, NameError> {
        let Some(of) = record.of else { return self.find_member(record, done, name) };
        let known = crate::lock(&self.members).get(&of).and_then(|own| own.get(name).copied());
        let mut place = match known {
            Some(place) => place,
            None => {
                let place = self.find_member(self.typed(0, of), done, name)?;
                crate::lock(&self.members).entry(of).or_default().insert(name.into(), place);
                place
            }
        };
        place.span.start = place.span.start.wrapping_add(record.span.start);
        Ok(place)
    }

    fn find_member(&self, record: Place, done: &str, name: &str) -> Result<Place, NameError> {
        let parts = record.of.map(|of| self.parts_of(of)).unwrap_or_default();
        let (class, bare) = name
            .rsplit_once("::")
            .map_or((None, name), |(class, bare)| (class.rsplit("::").next(), bare));
        let class_of = |index: usize| self.dies().type_name(parts[index].of);
        // Rust calls the fields of a tuple `__0`, `__1` and so on.
        let is_wanted = |member: &&Member| {
            member
                .name
                .as_deref()
                .is_some_and(|own| own == bare || own.strip_prefix("__") == Some(bare))
        };
        let found: Vec<_> = (0..parts.len())
            .filter(|&index| {
                class.is_none_or(|class| enclosing(&parts, index).any(|own| class_of(own) == class))
            })
            .filter_map(|index| Some((index, parts[index].members.iter().find(is_wanted)?)))
            .collect();
        // A class hides the members of its bases.
        let is_hidden = |index| {
            enclosing(&parts, index).skip(1).any(|outer| found.iter().any(|&(own, _)| own == outer))
        };
        let visible: Vec<_> = found.iter().filter(|&&(index, _)| !is_hidden(index)).collect();
        let names = || {
            parts.iter().flat_map(|part| &part.members).filter_map(|member| member.name.as_deref())
        };
        match visible[..] {
            [(_, member)] => Ok(self.place_of(record.span.start, member)),
            [_, _, ..] => {
                let spelled = visible
                    .iter()
                    .rev()
                    .map(|&&(index, _)| format!("{done}.{}::{bare}", class_of(index)));
                fail(format!(
                    "`{done}.{name}` is ambiguous; name its base class: {}",
                    Vec::from_iter(spelled).join(", ")
                ))
            }
            [] if names().next().is_none() => fail(format!(
                "`{done}` has no members in the debug information; build with -g, or use an offset, as in `{done}+4`"
            )),
            [] => {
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
        array: Target,
        done: &str,
        index: u64,
        read: ReadBytes,
    ) -> Result<Target, NameError> {
        let first = match self.kind_of(array.place) {
            Kind::Array { length: Some(length @ 1..), .. } if index >= length.into() => {
                return fail(format!(
                    "`{done}` has elements 0 to {}; reach past them with +offset",
                    length - 1
                ));
            }
            Kind::Array { element, .. } => {
                Target { place: self.typed(array.place.span.start, element), ..array }
            }
            Kind::Pointer(Some(_)) => self.follow(array, done, read)?.into(),
            _ => {
                return fail(format!(
                    "`{done}` is not an array in the debug information; use +offset"
                ));
            }
        };
        let Span { start, len } = first.place.span;
        let start = u128::from(start) + u128::from(index) * u128::from(len);
        match Address::try_from(start) {
            Ok(start) => {
                Ok(Target { place: Place { span: Span::new(start, len), ..first.place }, ..first })
            }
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
        let mut read = |span: Span| (span.start ^ 1).to_le_bytes().map(Some).into();
        symbols.resolve(text, &mut read).map(|target| target.place.span)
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
