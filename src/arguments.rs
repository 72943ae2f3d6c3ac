//! Arguments that several commands take.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use serde::{Deserialize, Deserializer};
use thumbback_formats::{Amount, Step};
use thumbback_replayer::internal::{Run, Time};

pub const CONVENTIONS: &str = "\
TIME is a step (1200, 1_200, 3M), start, end, end-100, 50%, or firmware time (1.5s, 200ms).
WHERE is an address, a symbol, symbol+8, device.slots[2], task->name, a register (UART0.DATA),
a local variable, or an expression in parentheses.";

#[derive(clap::Args)]
pub struct Recording {
    /// The recording
    #[arg(value_name = "RUN")]
    pub path: PathBuf,
}

impl Recording {
    pub fn open(&self) -> Result<Arc<Run>> {
        Ok(Run::open(&self.path)?)
    }

    /// Opens it for one answer, which comes with the warnings about it.
    pub fn answer<T>(&self, work: impl FnOnce(&Arc<Run>) -> Result<T>) -> Result<T> {
        let run = self.open()?;
        crate::caveats::add_to(&run, work(&run))
    }
}

/// A TIME. In JSON it is a number or a string.
#[derive(Clone, Copy)]
pub struct When(Time);

impl std::str::FromStr for When {
    type Err = thumbback_replayer::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self)
    }
}

impl<'de> Deserialize<'de> for When {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        text_or_number(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl When {
    pub const START: Self = Self(Time::START);
    pub const END: Self = Self(Time::END);

    pub fn plain_step(self) -> Option<Step> {
        self.0.plain_step()
    }

    pub fn step(self, run: &Run) -> Result<Step> {
        Ok(run.resolve_time(self.0, None)?)
    }
}

/// The steps from `from` to `to`, which are the start and the end unless they are given.
pub fn range(from: Option<When>, to: Option<When>, run: &Run) -> Result<(Step, Step)> {
    let (from, to) = (from.unwrap_or(When::START).step(run)?, to.unwrap_or(When::END).step(run)?);
    ensure!(
        from <= to,
        "the range starts at step {from}, after its end at step {to}; swap from and to"
    );
    Ok((from, to))
}

pub fn text_or_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::String(text) => Ok(text),
        serde_json::Value::Number(number) => Ok(number.to_string()),
        other => {
            Err(serde::de::Error::custom(format!("expected a number or a string, not {other}")))
        }
    }
}

pub fn some_text_or_number<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    text_or_number(deserializer).map(Some)
}

pub fn steps(text: &str) -> Result<Step, String> {
    match Amount::parse(text) {
        Some(Amount::Steps(steps)) => Ok(steps),
        _ => Err("expected a whole number, such as 1200 or 3M".into()),
    }
}

pub fn some_steps(text: &str) -> Result<Step, String> {
    steps(text)
        .and_then(|steps| if steps == 0 { Err("expected at least 1".into()) } else { Ok(steps) })
}

pub fn nanoseconds(text: &str) -> Result<u64, String> {
    match Amount::parse(text) {
        Some(Amount::Nanoseconds(time)) => Ok(time),
        _ => Err("expected a time with its unit, such as 10s or 200ms".into()),
    }
}

pub fn size(text: &str) -> Result<u64, String> {
    thumbback_chips::text::parse_size(text)
        .ok_or_else(|| "expected a number of bytes, such as 16, 0x40 or 10MB".into())
}

pub fn some_text(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("expected some text".into()) } else { Ok(text.to_owned()) }
}

/// A JSON array of strings, or one string with commas.
pub fn list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::String(text) => Ok(text.split(',').map(String::from).collect()),
        other => serde_json::from_value(other).map_err(serde::de::Error::custom),
    }
}

/// A JSON array of strings, or one string.
pub fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::String(text) => Ok(vec![text]),
        other => serde_json::from_value(other).map_err(serde::de::Error::custom),
    }
}

pub fn address(text: &str) -> Result<u32, String> {
    let number = thumbback_symbols::parse_number(text).and_then(|number| number.try_into().ok());
    number.ok_or_else(|| "expected an address, such as 0x08000000".into())
}

/// A date, or a date and a time in UTC, as seconds since 1970.
pub fn date(text: &str) -> Result<u32, String> {
    let text = text.trim().to_ascii_uppercase();
    let missing = "1970-01-01T00:00:00".get(text.len()..).unwrap_or_default();
    let time = humantime::parse_rfc3339_weak(&format!("{text}{missing}"))
        .ok()
        .filter(|_| text.len() >= 10);
    let seconds = time.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    seconds.and_then(|seconds| seconds.as_secs().try_into().ok()).ok_or_else(|| {
        "expected a date from 1970 to 2105, such as 2024-02-29 or 2024-02-29T12:30:00Z".into()
    })
}

pub fn hertz(text: &str) -> Result<u32, String> {
    let plain = text.to_ascii_lowercase().replace(['_', ' '], "");
    let plain = plain.trim_end_matches("hz");
    let (number, unit) = [("m", 1e6), ("k", 1e3)]
        .into_iter()
        .find_map(|(prefix, unit)| Some((plain.strip_suffix(prefix)?, unit)))
        .unwrap_or((plain, 1.0));
    let hertz = number.parse::<f64>().map(|number| (number * unit).round());
    let valid = hertz.ok().filter(|hertz| (1e3..=1e8).contains(hertz));
    valid
        .map(|hertz| hertz as u32)
        .ok_or_else(|| format!("`{text}` is no rate from 1 kHz to 100 MHz; write one such as 8MHz"))
}
