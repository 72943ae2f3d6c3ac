//! One board file, as it is written.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use crate::entries::{DeviceEntry, MemoryEntry, PeripheralEntry, RuleEntry};
use crate::{InputError, Located};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BoardFile {
    pub(super) description: Option<String>,
    pub(super) extends: Option<Spanned<String>>,
    pub(super) chip: Option<Spanned<String>>,
    pub(super) wiring: Option<Spanned<String>>,
    pub(super) core: Option<Spanned<String>>,
    pub(super) crystal: Option<Spanned<u32>>,
    pub(super) cores: Option<Spanned<u32>>,
    pub(super) clock: Option<Spanned<u32>>,
    pub(super) systick_clock: Option<Spanned<u32>>,
    pub(super) interrupts: Option<Spanned<u32>>,
    pub(super) priority_bits: Option<Spanned<u32>>,
    pub(super) mpu_regions: Option<Spanned<u32>>,
    pub(super) vectors: Option<Spanned<u32>>,
    pub(super) bit_banding: Option<bool>,
    pub(super) writable_flash: Option<bool>,
    pub(super) bit_manipulation_engine: Option<bool>,
    #[serde(default)]
    pub(super) periodic_irqs: Vec<Spanned<i16>>,
    pub(super) svd: Option<PathBuf>,
    #[serde(default)]
    pub(super) skip: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) allocators: Vec<AllocatorEntry>,
    #[serde(default)]
    pub(super) console_registers: Vec<Spanned<toml::Value>>,
    #[serde(default)]
    pub(super) words: BTreeMap<String, Spanned<u32>>,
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

/// One of the first four arguments of a function, counted from 1.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "i64")]
struct Argument(u8);

impl TryFrom<i64> for Argument {
    type Error = &'static str;

    fn try_from(number: i64) -> Result<Self, Self::Error> {
        (1..=4)
            .contains(&number)
            .then(|| Self(number as u8 - 1))
            .ok_or("an argument is counted from 1 to 4")
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AllocatorEntry {
    allocate: String,
    #[serde(default)]
    size_argument: Argument,
    free: String,
    #[serde(default)]
    pointer_argument: Argument,
}

impl From<AllocatorEntry> for thumbback_formats::Allocator {
    fn from(
        AllocatorEntry { allocate, size_argument, free, pointer_argument }: AllocatorEntry,
    ) -> Self {
        Self {
            allocate,
            size_argument: size_argument.0,
            free,
            pointer_argument: pointer_argument.0,
        }
    }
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
            InputError::invalid(
                place,
                format!("{cause}; `thumbback boards mps2-an385` prints a valid board"),
            )
        })
    }

    pub(super) fn locate<T>(&self, value: Spanned<T>) -> Located<T> {
        let place = self.place(value.span().start);
        Located::new(value.into_inner(), place)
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
