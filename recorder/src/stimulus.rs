//! Stimulus files: a table of times, inputs and values.

use std::path::Path;

use thumbback_formats::Amount;
use thumbback_symbols::parse_number;

use crate::board::Located;
use crate::peripherals::Stimulus;
use crate::{Board, InputError, text};

/// A change to an input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cue {
    /// In nanoseconds of firmware time.
    pub(crate) time: u64,
    /// A peripheral, or a device on a bus.
    pub(crate) target: String,
    pub(crate) stimulus: Stimulus,
}

/// The peripheral and the pin or channel that `text` names: `ADC1.3`, `PA0`, `P0.17` or `UART0`.
pub(crate) fn input_named(text: &str, board: &Board) -> (String, Option<u8>) {
    let upper = text.trim().to_ascii_uppercase();
    let name = board.names.get(&upper).map_or(upper, |name| name.to_ascii_uppercase());
    let index = |text: &str| parse_number(text).and_then(|index| u8::try_from(index).ok());
    let (target, index) = match (name.rsplit_once('.'), name.as_bytes()) {
        (Some(("P0", pin)), _) => ("GPIO".into(), index(pin)),
        (Some((target, channel)), _) => (target.into(), index(channel)),
        (None, &[b'P', port @ b'A'..=b'K', ..]) => {
            (format!("GPIO{}", char::from(port)), index(&name[2..]))
        }
        _ => (String::new(), None),
    };
    if index.is_some() { (target, index) } else { (name, None) }
}

/// The bytes of text with C's escapes.
fn unescape(text: &str) -> Option<Vec<u8>> {
    let (mut bytes, mut rest) = (Vec::new(), text);
    while let Some((before, after)) = rest.split_once('\\') {
        let (byte, len) = match after.as_bytes().first()?.to_ascii_lowercase() {
            b'n' => (b'\n', 1),
            b'r' => (b'\r', 1),
            b't' => (b'\t', 1),
            b'0' => (0, 1),
            b'\\' => (b'\\', 1),
            b'x' => (u8::from_str_radix(after.get(1..3)?, 16).ok()?, 3),
            _ => return None,
        };
        bytes.extend(before.bytes().chain([byte]));
        rest = &after[len..];
    }
    bytes.extend(rest.bytes());
    Some(bytes)
}

fn parse_row(cells: &[String], board: &Board) -> Result<Cue, String> {
    let [time, input, value, rest @ ..] = cells else {
        return Err("expected a time, an input and a value, such as `10ms, PA0, 1`".into());
    };
    if rest.iter().any(|cell| !cell.is_empty()) {
        return Err("expected three columns; put quotes round text that holds a separator".into());
    }
    // Where semicolons separate the columns, a comma may be the decimal point.
    let time = match Amount::parse(&time.replace(',', ".")) {
        Some(Amount::Nanoseconds(time) | Amount::Steps(time @ 0)) => time,
        _ => return Err(format!("`{time}` is no firmware time; give its unit, as in 10ms")),
    };
    let (target, index) = input_named(input, board);
    let stimulus = match index {
        Some(index) => {
            let level = ["low", "high"]
                .iter()
                .position(|level| level.eq_ignore_ascii_case(value))
                .map(|level| level as i64);
            let number = level
                .or_else(|| text::parse_signed(value))
                .and_then(|number| number.try_into().ok());
            Stimulus::Value {
                index,
                value: number.ok_or(format!("`{value}` is no whole number, `low` or `high`"))?,
            }
        }
        None => Stimulus::Bytes(
            unescape(value).ok_or(r"the text has a bad escape; use \n, \r, \t, \0, \\ or \x41")?,
        ),
    };
    Ok(Cue { time, target, stimulus })
}

pub(crate) fn read(path: &Path, board: &Board) -> Result<Vec<Located<Cue>>, InputError> {
    let rows = text::read_table(path)?;
    // Titles and headings come before the first row that starts with a number.
    let first = rows.iter().position(|(_, cells)| {
        cells[0].starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == '-')
    });
    let first = first.ok_or_else(|| {
        InputError::new(
            path.display(),
            "no row starts with a time; write rows such as `10ms, PA0, 1`",
        )
    })?;
    let cue = |(line, cells): &(u64, Vec<String>)| {
        let row = Located::new((), format!("{}:{line}", path.display()));
        parse_row(cells, board).map(|cue| row.with(cue)).map_err(|cause| row.error(cause))
    };
    rows[first..].iter().map(cue).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_bytes_survive_their_escapes(bytes in any::<Vec<u8>>(), noise in r"[\\x0-9é]{0,6}") {
            let escaped = bytes.escape_ascii().to_string().replace("\\'", "'").replace("\\\"", "\"");
            prop_assert_eq!(super::unescape(&escaped), Some(bytes));
            prop_assert!(super::unescape(&noise).is_none_or(|bytes| bytes.len() <= noise.len()));
        }
    }
}
