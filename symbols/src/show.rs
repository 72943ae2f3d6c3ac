//! Values as text, by their types.

use thumbback_formats::{Address, Span};

use crate::types::Kind;
use crate::{Place, Symbols, Type};

/// The most numbers that a value is shown with. The rest is `...`.
const MAX_PARTS: usize = 200;
const MAX_TEXT_BYTES: u32 = 200;

/// Reads the bytes that a pointer to text leads to.
type ReadBytes<'a> = &'a mut dyn FnMut(Span) -> Vec<Option<u8>>;

struct Printer<'a> {
    symbols: &'a Symbols,
    start: Address,
    bytes: &'a [Option<u8>],
    read: ReadBytes<'a>,
    parts_left: usize,
}

fn hex(bytes: &[Option<u8>]) -> String {
    let byte = |byte: &Option<u8>| byte.map_or("??".into(), |byte| format!("{byte:02x}"));
    bytes.iter().map(byte).collect::<Vec<_>>().join(" ")
}

fn quoted(bytes: &[Option<u8>]) -> Option<String> {
    let text: Vec<u8> = bytes.iter().map_while(|byte| byte.filter(|&byte| byte != 0)).collect();
    let ends = bytes.get(text.len()) == Some(&Some(0));
    let text = match str::from_utf8(&text) {
        Ok(text) => text.escape_debug().to_string().replace("\\'", "'"),
        Err(_) => text.escape_ascii().to_string(),
    };
    (ends || !text.is_empty()).then(|| format!("\"{text}\"{}", if ends { "" } else { "..." }))
}

impl Symbols {
    /// The text of `place`, which holds `bytes`.
    pub fn show(&self, place: Place, bytes: &[Option<u8>], read: ReadBytes) -> String {
        Printer { symbols: self, start: place.span.start, bytes, read, parts_left: MAX_PARTS }
            .print(place)
    }
}

impl Printer<'_> {
    fn print(&mut self, place: Place) -> String {
        self.parts_left = self.parts_left.saturating_sub(1);
        let offset = place.span.start.wrapping_sub(self.start) as usize;
        let Some(bytes) = self.bytes.get(offset..offset + place.span.len as usize) else {
            return "...".into();
        };
        let kind = place.of.map_or(Kind::Opaque, |of| self.symbols.dies().kind(of));
        let width = place.bits.map_or(place.span.len.saturating_mul(8), |(_, width)| width);
        let number = |value: u64, signed: bool| match signed {
            true => ((value << (64 - width)) as i64 >> (64 - width)).to_string(),
            false => value.to_string(),
        };
        match (kind, place.value(bytes)) {
            (Kind::Array { element, .. }, _) => self.array(place, element, bytes),
            (Kind::Record(members), _) => self.list(members.iter().map(|member| {
                (member.name.as_deref(), self.symbols.place_of(place.span.start, member))
            })),
            (Kind::Integer { signed }, Some(value)) => number(value, signed),
            (Kind::Character { signed }, Some(value @ 0x20..0x7F))
                if place.of.is_some_and(|of| self.is_text(of)) =>
            {
                format!("{} '{}'", number(value, signed), (value as u8).escape_ascii())
            }
            (Kind::Character { signed }, Some(value)) => number(value, signed),
            (Kind::Boolean, Some(value @ 0..2)) => (value == 1).to_string(),
            (Kind::Float, Some(value)) if width == 32 => {
                format!("{:?}", f32::from_bits(value as u32))
            }
            (Kind::Float, Some(value)) if width == 64 => format!("{:?}", f64::from_bits(value)),
            (Kind::Pointer(target), Some(value)) => self.pointer(value as Address, target),
            (Kind::Enumeration { signed, values }, Some(value)) => {
                let named =
                    values.into_iter().find(|(own, _)| (*own as u64 ^ value) << (64 - width) == 0);
                named.map_or_else(|| number(value, signed), |(_, name)| name)
            }
            (_, Some(value)) if place.span.len.is_power_of_two() => {
                format!("{value:#0digits$x}", digits = 2 + 2 * bytes.len())
            }
            _ if bytes.len() > MAX_PARTS => format!("{} ...", hex(&bytes[..MAX_PARTS])),
            _ => hex(bytes),
        }
    }

    fn is_text(&self, of: Type) -> bool {
        self.symbols.dies().is_text(of)
    }

    fn array(&mut self, place: Place, element: Type, bytes: &[Option<u8>]) -> String {
        let shown = &bytes[..bytes.len().min(MAX_TEXT_BYTES as usize)];
        if let Some(text) = quoted(shown).filter(|_| self.is_text(element)) {
            let is_whole = shown.len() == bytes.len() && shown.iter().all(Option::is_some);
            return if is_whole { text.trim_end_matches('.').into() } else { text };
        }
        let first = self.symbols.typed(place.span.start, element);
        let size = first.span.len;
        self.list((0..place.span.len / size).map(|index| {
            (
                None,
                Place {
                    span: Span::new(place.span.start.wrapping_add(index * size), size),
                    ..first
                },
            )
        }))
    }

    fn list<'n>(&mut self, items: impl Iterator<Item = (Option<&'n str>, Place)>) -> String {
        let mut parts = Vec::new();
        for (name, place) in items {
            if self.parts_left == 0 {
                parts.push("...".into());
                break;
            }
            let value = self.print(place);
            parts.push(name.map_or(value.clone(), |name| format!("{name} = {value}")));
        }
        format!("{{{}}}", parts.join(", "))
    }

    fn pointer(&mut self, address: Address, target: Option<Type>) -> String {
        let mut text = format!("{address:#010x}");
        if address == 0 {
            return text;
        }
        let is_function = target.is_some_and(|of| self.symbols.dies().is_function(of));
        if let Some(name) = self.symbols.describe(address & !u32::from(is_function)) {
            text += &format!(" <{name}>");
        }
        if target.is_some_and(|of| self.is_text(of)) {
            let bytes = (self.read)(Span::new(address, MAX_TEXT_BYTES.min(Address::MAX - address)));
            text.extend(quoted(&bytes).map(|string| format!(" {string}")));
        }
        text
    }
}
