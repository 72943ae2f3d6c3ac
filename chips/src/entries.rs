//! The entries of a board file, as they are written.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use thumbback_formats::Address;

use crate::text::parse_size;

/// Among a peripheral's `irqs`: the output leads nowhere. It is exception number 0.
pub(crate) const NO_IRQ: i16 = -16;
pub(crate) const NO_EXCEPTION: u16 = 0;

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
pub struct PeripheralEntry {
    pub(crate) kind: String,
    pub(crate) start: Address,
    pub(crate) size: Option<Size>,
    /// The interrupt of each of its outputs, as CMSIS numbers them: NMI is -14.
    #[serde(default)]
    pub(crate) irqs: Vec<i16>,
    #[serde(default)]
    pub console: bool,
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
    #[serde(default)]
    pub(crate) inverted: bool,
    pub(crate) count: Option<i64>,
    /// The firmware time in which `count` is added, instead of one read.
    pub(crate) per: Option<String>,
    /// The bits of `of` that hold such a counter at zero.
    pub(crate) held_by: Option<u32>,
    pub(crate) values: Option<PathBuf>,
}

/// A command, and the folder that it runs in.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(from = "Vec<String>")]
pub(crate) struct CommandLine {
    pub(crate) words: Vec<String>,
    pub(crate) folder: PathBuf,
}

impl From<Vec<String>> for CommandLine {
    fn from(words: Vec<String>) -> Self {
        Self { words, folder: PathBuf::new() }
    }
}
