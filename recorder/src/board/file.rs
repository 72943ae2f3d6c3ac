//! One board file, as it is written.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use thumbback_formats::Address;
use toml::Spanned;

use crate::attached::CommandLine;
use crate::{InputError, parse_size};

/// A value, and the file and line that gave it.
#[derive(Clone, Debug)]
pub(crate) struct Located<T> {
    pub(crate) value: T,
    place: String,
}

impl<T> Located<T> {
    pub(crate) fn new(value: T, place: String) -> Self {
        Self { value, place }
    }

    /// Another value from the same line.
    pub(crate) fn with<U>(&self, value: U) -> Located<U> {
        Located { value, place: self.place.clone() }
    }

    pub(crate) fn error(&self, cause_and_cure: impl std::fmt::Display) -> InputError {
        InputError::new(&self.place, cause_and_cure)
    }
}

/// A number of bytes, written as a number or with a unit.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Size(pub(crate) u32);

impl TryFrom<toml::Value> for Size {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let number = value.as_integer().and_then(|number| u64::try_from(number).ok());
        let bytes =
            number.or_else(|| parse_size(value.as_str()?)).and_then(|bytes| bytes.try_into().ok());
        bytes
            .filter(|&bytes| bytes > 0)
            .map(Self)
            .ok_or("expected a size from 1 to 4G, such as 4096 or \"64K\"")
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MemoryEntry {
    pub(crate) start: Address,
    pub(crate) size: Size,
    pub(crate) alias: Option<Address>,
    #[serde(default)]
    pub(crate) flash: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PeripheralEntry {
    pub(crate) kind: String,
    pub(crate) start: Address,
    pub(crate) size: Option<Size>,
    /// The interrupt of each of its outputs, as CMSIS numbers them: NMI is -14.
    #[serde(default)]
    pub(crate) irqs: Vec<i16>,
    #[serde(default)]
    pub(crate) console: bool,
    /// A second address for it.
    pub(crate) mirror: Option<Address>,
    /// The rate of an oscillator of its own.
    pub(crate) clock: Option<u32>,
    #[serde(default)]
    pub(crate) program: CommandLine,
}

/// One name, or a list of them.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Names(pub(crate) Vec<String>);

impl TryFrom<toml::Value> for Names {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let values = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        values
            .iter()
            .map(|name| name.as_str().map(String::from))
            .collect::<Option<_>>()
            .map(Self)
            .ok_or("expected a name or a list of names")
    }
}

/// A device on an I2C or SPI bus.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DeviceEntry {
    pub(crate) bus: Names,
    /// On I2C.
    pub(crate) address: Option<u8>,
    /// On SPI: the pin that selects it.
    pub(crate) select: Option<String>,
    pub(crate) irq: Option<i16>,
    #[serde(default)]
    pub(crate) registers: BTreeMap<String, u8>,
    #[serde(default)]
    pub(crate) program: CommandLine,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RuleEntry {
    /// A name or an address.
    pub(crate) register: toml::Value,
    pub(crate) bits: Option<u32>,
    pub(crate) value: Option<u32>,
    /// The bits to follow, in this register or in `of`.
    pub(crate) follows: Option<u32>,
    pub(crate) of: Option<toml::Value>,
    pub(crate) count: Option<u32>,
    pub(crate) values: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BoardFile {
    pub(super) description: Option<String>,
    pub(super) extends: Option<Spanned<String>>,
    pub(super) core: Option<Spanned<String>>,
    pub(super) cores: Option<Spanned<u32>>,
    pub(super) clock: Option<Spanned<u32>>,
    pub(super) systick_clock: Option<Spanned<u32>>,
    pub(super) interrupts: Option<Spanned<u32>>,
    pub(super) priority_bits: Option<Spanned<u32>>,
    pub(super) mpu_regions: Option<Spanned<u32>>,
    pub(super) vectors: Option<Spanned<u32>>,
    pub(super) bit_banding: Option<bool>,
    pub(super) svd: Option<PathBuf>,
    #[serde(default)]
    pub(super) devices: BTreeMap<String, Spanned<DeviceEntry>>,
    #[serde(default)]
    pub(super) names: BTreeMap<String, Spanned<String>>,
    #[serde(default)]
    pub(super) inputs: BTreeMap<String, Spanned<i32>>,
    #[serde(default)]
    pub(super) rules: Vec<Spanned<RuleEntry>>,
    #[serde(default)]
    pub(super) remove: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) memory: BTreeMap<String, Spanned<MemoryEntry>>,
    #[serde(default)]
    pub(super) peripherals: BTreeMap<String, Spanned<PeripheralEntry>>,
}

/// A board file's text and its name in messages.
pub(super) struct Source<'a> {
    pub(super) name: &'a str,
    pub(super) text: &'a str,
}

impl Source<'_> {
    pub(super) fn parse(&self) -> Result<BoardFile, InputError> {
        toml::from_str(&lower_case_outside_strings(self.text)).map_err(|error| {
            let cause = error.message().replace('\n', ", ");
            let place = self.place(error.span().map_or(0, |span| span.start));
            InputError::new(
                place,
                format!("{cause}; `thumbback boards mps2-an385` prints a valid board"),
            )
        })
    }

    pub(super) fn locate<T>(&self, value: Spanned<T>) -> Located<T> {
        Located { place: self.place(value.span().start), value: value.into_inner() }
    }

    fn place(&self, offset: usize) -> String {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        format!("{}:{line}", self.name)
    }
}

/// Makes keys, hex prefixes and truth values work in either case. Every byte keeps its offset.
fn lower_case_outside_strings(text: &str) -> String {
    let (mut closing, mut escaped) = (None, false);
    let lower = |c: char| {
        let was_escaped = std::mem::take(&mut escaped);
        match (closing, c) {
            (None, '"' | '\'') => closing = Some(c),
            (None, '#') => closing = Some('\n'),
            (None, _) => return c.to_ascii_lowercase(),
            (Some('"'), '\\') => escaped = !was_escaped,
            (Some(end), _) if c == end && !was_escaped => closing = None,
            _ => {}
        }
        c
    };
    text.chars().map(lower).collect()
}
