//! Values as text, by their types.

use thumbback_formats::{Address, Span};

use crate::types::{Kind, Member};
use crate::{Place, ReadBytes, Symbols, Type};

/// The most numbers that a value is shown with. The rest is `...`.
const MAX_PARTS: usize = 200;
const MAX_TEXT_BYTES: u32 = 200;

struct Printer<'a> {
    symbols: &'a Symbols,
    start: Address,
    bytes: &'a [Option<u8>],
    read: ReadBytes<'a>,
    parts_left: usize,
    /// Whether values are written as in Rust, and not as in C.
    is_rust: bool,
}

fn hex(bytes: &[Option<u8>]) -> String {
    let byte = |byte: &Option<u8>| byte.map_or("??".into(), |byte| format!("{byte:02x}"));
    bytes.iter().map(byte).collect::<Vec<_>>().join(" ")
}

fn is_tuple_field(name: &str) -> bool {
    name.strip_prefix("__").is_some_and(|number| number.parse::<u32>().is_ok())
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
        let is_rust = place.of.is_some_and(|of| self.dies().is_rust(of));
        Printer {
            symbols: self,
            start: place.span.start,
            bytes,
            read,
            parts_left: MAX_PARTS,
            is_rust,
        }
        .print(place)
    }
}

impl<'a> Printer<'a> {
    fn print(&mut self, place: Place) -> String {
        self.parts_left = self.parts_left.saturating_sub(1);
        let kind = place.of.map_or(Kind::Opaque, |of| self.symbols.dies().kind(of));
        let is_empty = place.of.is_some_and(|of| self.symbols.dies().size(of) == Some(0));
        let place =
            if is_empty { Place { span: Span::new(place.span.start, 0), ..place } } else { place };
        let Some(bytes) = self.bytes_of(place) else { return "...".into() };
        let width = place.bits.map_or(place.span.len.saturating_mul(8), |(_, width)| width);
        let number = |value: u64, signed: bool| match signed {
            true => ((value << (64 - width)) as i64 >> (64 - width)).to_string(),
            false => value.to_string(),
        };
        match (kind, place.value(bytes)) {
            (Kind::Array { element, .. }, _) => self.array(place, element, bytes),
            (Kind::Record(members), _) if self.is_rust => self.rust_record(place, &members),
            (Kind::Record(members), _) => format!("{{{}}}", self.members(place, &members)),
            (Kind::Variants { tag, variants }, _) => {
                let tag = tag.map(|tag| self.symbols.place_of(place.span.start, &tag));
                let value = tag.and_then(|tag| tag.value(self.bytes_of(tag)?));
                match self.symbols.active_variant(place, &variants, tag.map(|tag| (tag, value))) {
                    Some(variant) if self.parts_left > 0 => self.print(variant),
                    _ => hex(&bytes[..bytes.len().min(MAX_PARTS)]),
                }
            }
            _ if is_empty => "()".into(),
            (Kind::Integer { .. }, Some(value))
                if self.is_rust && self.type_name(place) == "char" =>
            {
                char::from_u32(value as u32).map_or(value.to_string(), |c| format!("{value} {c:?}"))
            }
            (Kind::Integer { signed }, None) if bytes.len() == 16 && !bytes.contains(&None) => {
                let value =
                    bytes.iter().flatten().rfold(0, |value, &byte| value << 8 | u128::from(byte));
                if signed { (value as i128).to_string() } else { value.to_string() }
            }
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

    fn bytes_of(&self, place: Place) -> Option<&'a [Option<u8>]> {
        let offset = place.span.start.wrapping_sub(self.start) as usize;
        self.bytes.get(offset..offset + place.span.len as usize)
    }

    fn is_text(&self, of: Type) -> bool {
        self.symbols.dies().is_text(of)
    }

    fn type_name(&self, place: Place) -> &'a str {
        place.of.map_or("", |of| self.symbols.dies().type_name(of))
    }

    fn members(&mut self, record: Place, members: &[Member]) -> String {
        let symbols = self.symbols;
        self.list(members.iter().map(|member| {
            // Rust calls the fields of a tuple `__0`, `__1` and so on.
            let name = member.name.as_deref();
            (name.filter(|name| !is_tuple_field(name)), symbols.place_of(record.span.start, member))
        }))
    }

    fn rust_record(&mut self, record: Place, members: &[Member]) -> String {
        let name = self.type_name(record);
        if let Some(slice) = self.rust_slice(record, members) {
            return slice;
        }
        let fields = self.members(record, members);
        match members.first().and_then(|first| first.name.as_deref()) {
            None => name.into(),
            Some(_) if name.starts_with('(') => format!("({fields})"),
            Some(first) if is_tuple_field(first) => format!("{name}({fields})"),
            Some(_) => format!("{name} {{{fields}}}"),
        }
    }

    /// What a `&str` or a slice points to, if `record` is one and that is known.
    fn rust_slice(&mut self, record: Place, members: &[Member]) -> Option<String> {
        let (name, symbols) = (self.type_name(record), self.symbols);
        let [pointer, length] = members else { return None };
        let is_text = matches!(name, "&str" | "&mut str");
        (is_text || name.starts_with("&[") || name.starts_with("&mut [")).then_some(())?;
        let Kind::Pointer(Some(element)) = symbols.dies().kind(pointer.of) else { return None };
        let [address, length] = [pointer, length].map(|member| {
            let place = symbols.place_of(record.span.start, member);
            Some(place.value(self.bytes_of(place)?)? as u32)
        });
        let (start, length, size) = (address?, length?, symbols.dies().size(element)?);
        let shown = length.min(MAX_TEXT_BYTES);
        let bytes = (self.read)(Span::new(start, shown.checked_mul(size)?));
        let rest = if shown < length { "..." } else { "" };
        (bytes.len() as u32 == shown * size && !bytes.contains(&None)).then_some(())?;
        if is_text {
            let text: Vec<_> = bytes.into_iter().flatten().collect();
            return Some(format!("{:?}{rest}", String::from_utf8_lossy(&text)));
        }
        let (parts_left, read) = (self.parts_left, &mut *self.read);
        let mut inner = Printer { symbols, start, bytes: &bytes, read, parts_left, is_rust: true };
        let text = inner.list((0..length).map(|index| {
            (None, symbols.typed(start.wrapping_add(index.wrapping_mul(size)), element))
        }));
        self.parts_left = inner.parts_left;
        Some(format!("&[{text}]"))
    }

    fn array(&mut self, place: Place, element: Type, bytes: &[Option<u8>]) -> String {
        let shown = &bytes[..bytes.len().min(MAX_TEXT_BYTES as usize)];
        if let Some(text) = quoted(shown).filter(|_| self.is_text(element)) {
            let is_whole = shown.len() == bytes.len() && shown.iter().all(Option::is_some);
            return if is_whole { text.trim_end_matches('.').into() } else { text };
        }
        let first = self.symbols.typed(place.span.start, element);
        let size = first.span.len;
        let items = self.list((0..place.span.len / size).map(|index| {
            (
                None,
                Place {
                    span: Span::new(place.span.start.wrapping_add(index * size), size),
                    ..first
                },
            )
        }));
        if self.is_rust { format!("[{items}]") } else { format!("{{{items}}}") }
    }

    fn list<'n>(&mut self, items: impl Iterator<Item = (Option<&'n str>, Place)>) -> String {
        let mut parts = Vec::new();
        for (name, place) in items {
            if self.parts_left == 0 {
                parts.push("...".into());
                break;
            }
            let value = self.print(place);
            let separator = if self.is_rust { ":" } else { " =" };
            parts.push(name.map_or(value.clone(), |name| format!("{name}{separator} {value}")));
        }
        parts.join(", ")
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
