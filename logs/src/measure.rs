//! The length of a frame, found without decoding it.
//!
//! `defmt-decoder` allocates a slice from its length prefix and recurses without a limit, so a
//! damaged frame would abort the process. A frame that passes here is safe to hand to it.

use std::collections::{BTreeMap, HashMap};

use defmt_parser::{Fragment, Parameter, ParserMode, Type};

/// Values in real logs nest a few levels deep, and this many fit any thread's stack.
const MAX_DEPTH: usize = 64;
/// About the most bytes of text that one frame may stand for.
const MAX_TEXT_BYTES: usize = 16 << 20;
/// What the decoder spends on a value that prints nothing, in the same unit.
const VALUE_BYTES: usize = 16;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// More bytes could complete the frame.
    Incomplete,
    Malformed,
}

/// The arguments of a format string, in the order that they are sent.
struct Arguments {
    /// Each with the number of times that the string prints it.
    types: Vec<(Type, usize)>,
    text_bytes: usize,
}

impl Arguments {
    fn parse(text: &str) -> Option<Self> {
        let mut uses: BTreeMap<usize, Vec<Parameter>> = BTreeMap::new();
        for fragment in defmt_parser::parse(text, ParserMode::ForwardsCompatible).ok()? {
            if let Fragment::Parameter(parameter) = fragment {
                uses.entry(parameter.index).or_default().push(parameter);
            }
        }
        // The bit fields of one argument are sent together.
        let merged = |uses: Vec<Parameter>| {
            let fields = uses.iter().filter(|own| matches!(own.ty, Type::BitField(_)));
            let bits = defmt_parser::get_max_bitfield_range(fields);
            (bits.map_or(uses[0].ty.clone(), |(start, end)| Type::BitField(start..end)), uses.len())
        };
        Some(Self { types: uses.into_values().map(merged).collect(), text_bytes: text.len() })
    }
}

/// An interned string. A part that is no valid format string is `None`.
pub(crate) struct Format {
    whole: Option<Arguments>,
    /// For an enum, the parts between the `|`.
    variants: Vec<Option<Arguments>>,
    text_bytes: usize,
}

impl Format {
    pub(crate) fn parse(text: &str) -> Self {
        let variants = text.split('|').filter(|_| text.contains('|')).map(Arguments::parse);
        Self { whole: Arguments::parse(text), variants: variants.collect(), text_bytes: text.len() }
    }
}

/// The interned strings of a firmware.
#[derive(Default)]
pub(crate) struct Formats {
    pub(crate) by_index: HashMap<usize, Format>,
    pub(crate) timestamp: Option<Format>,
}

impl Formats {
    /// The length of the frame that `bytes` starts with.
    pub(crate) fn measure(&self, bytes: &[u8]) -> Result<usize, Flaw> {
        let mut walk = Walk { formats: self, rest: bytes, budget: MAX_TEXT_BYTES, depth: 0 };
        let statement = walk.format()?;
        for format in self.timestamp.iter().chain([statement]) {
            walk.arguments(&format.whole, 1)?;
        }
        Ok(bytes.len() - walk.rest.len())
    }
}

/// A position in a frame. In its methods, `copies` is how often the value there is printed.
struct Walk<'a> {
    formats: &'a Formats,
    rest: &'a [u8],
    budget: usize,
    depth: usize,
}

impl<'a> Walk<'a> {
    fn spend(&mut self, bytes: usize, copies: usize) -> Result<(), Flaw> {
        let left = self.budget.checked_sub(bytes.saturating_mul(copies));
        left.map(|left| self.budget = left).ok_or(Flaw::Malformed)
    }

    fn number(&mut self, size: usize) -> Result<usize, Flaw> {
        let bytes = self.rest.split_off(..size).ok_or(Flaw::Incomplete)?;
        Ok(bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    fn format(&mut self) -> Result<&'a Format, Flaw> {
        let index = self.number(2)?;
        self.formats.by_index.get(&index).ok_or(Flaw::Malformed)
    }

    fn arguments(&mut self, arguments: &Option<Arguments>, copies: usize) -> Result<(), Flaw> {
        let arguments = arguments.as_ref().filter(|_| self.depth < MAX_DEPTH);
        let Arguments { types, text_bytes } = arguments.ok_or(Flaw::Malformed)?;
        self.spend(VALUE_BYTES + text_bytes, copies)?;
        self.depth += 1;
        for (kind, uses) in types {
            self.argument(kind, copies.saturating_mul(*uses))?;
        }
        self.depth -= 1;
        Ok(())
    }

    /// Passes one format's index, and then `count` values of that format.
    fn values(&mut self, count: usize, copies: usize) -> Result<(), Flaw> {
        let format = self.format()?;
        self.spend(count, VALUE_BYTES)?;
        for _ in 0..count {
            let arguments = match format.variants.len() {
                0 => Some(&format.whole),
                1..=0x100 => format.variants.get(self.number(1)?),
                0x101..=0x1_0000 => format.variants.get(self.number(2)?),
                _ => format.variants.get(self.number(4)?),
            };
            self.arguments(arguments.ok_or(Flaw::Malformed)?, copies)?;
        }
        Ok(())
    }

    fn argument(&mut self, kind: &Type, copies: usize) -> Result<(), Flaw> {
        let size = match kind {
            Type::Bool | Type::I8 | Type::U8 => 1,
            Type::I16 | Type::U16 => 2,
            Type::I32 | Type::U32 | Type::Isize | Type::Usize | Type::F32 | Type::Char => 4,
            Type::I64 | Type::U64 | Type::F64 => 8,
            Type::I128 | Type::U128 => 16,
            Type::BitField(bits) => {
                usize::from(bits.end.div_ceil(8) - bits.start / 8).next_power_of_two()
            }
            Type::Str | Type::U8Slice => self.number(4)?,
            Type::U8Array(len) => *len,
            Type::Debug | Type::Display => {
                1 + self.rest.iter().position(|&byte| byte == 0xFF).ok_or(Flaw::Incomplete)?
            }
            Type::IStr => return self.format().and_then(|own| self.spend(own.text_bytes, copies)),
            Type::Format => return self.values(1, copies),
            Type::FormatArray(count) => return self.values(*count, copies),
            Type::FormatSlice => {
                return self.number(4).and_then(|count| self.values(count, copies));
            }
            Type::FormatSequence => {
                while !self.rest.starts_with(&[0, 0]) {
                    let format = self.format()?;
                    self.arguments(&format.whole, copies)?;
                }
                2
            }
        };
        self.spend(size, copies)?;
        self.rest.split_off(..size).map(drop).ok_or(Flaw::Incomplete)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The strings get the indices from 1 on.
    fn measure(strings: &[&str], frame: &[u8]) -> Result<usize, Flaw> {
        let by_index = (1..).zip(strings.iter().map(|text| Format::parse(text))).collect();
        Formats { by_index, timestamp: None }.measure(frame)
    }

    #[test]
    fn a_frame_is_incomplete_until_its_last_byte() {
        let (strings, frame) =
            (["{=str} {}", "None|Some({=u16})"], b"\x01\0\x02\0\0\0hi\x02\0\x01ab");
        for len in 0..frame.len() {
            assert_eq!(measure(&strings, &frame[..len]), Err(Flaw::Incomplete), "{len}");
        }
        assert_eq!(measure(&strings, &[frame, &b"next"[..]].concat()), Ok(frame.len()));
    }

    #[test]
    fn frames_that_would_exhaust_the_decoder_are_malformed() {
        let four_billion_units = [1, 0, 0xFF, 0xFF, 0xFF, 0xFF, 2, 0];
        assert_eq!(measure(&["{=[?]}", "()"], &four_billion_units), Err(Flaw::Malformed));
        assert_eq!(measure(&["{}"], &[1, 0].repeat(10_000)), Err(Flaw::Malformed));
        let doubled_40_times = [[1, 0].repeat(40), vec![2, 0]].concat();
        assert_eq!(measure(&["{0}{0}", "x"], &doubled_40_times), Err(Flaw::Malformed));
        assert_eq!(measure(&["{0}", "x"], &doubled_40_times), Ok(82));
    }
}
