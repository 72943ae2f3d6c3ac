//! Stimulus files: a table of times, inputs and values.

use std::path::Path;

use thumbback_formats::Amount;
use thumbback_symbols::parse_number;

use crate::{Board, InputError, Located, Stimulus, StimulusEvent, text};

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

fn parse_row(cells: &[String], board: &Board) -> Result<StimulusEvent, String> {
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
    Ok(StimulusEvent { time, target, stimulus })
}

/// The events in a stimulus file.
pub fn read_stimulus_file(
    path: &Path,
    board: &Board,
) -> Result<Vec<Located<StimulusEvent>>, InputError> {
    let rows = text::read_table(path)?;
    // Titles and headings come before the first row that starts with a number.
    let first = rows.iter().position(|(_, cells)| {
        cells[0].starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == '-')
    });
    let first = first.ok_or_else(|| {
        InputError::invalid(
            path.display(),
            "no row starts with a time; write rows such as `10ms, PA0, 1`",
        )
    })?;
    let event = |(line, cells): &(u64, Vec<String>)| {
        let row = Located::new((), format!("{}:{line}", path.display()));
        parse_row(cells, board).map(|event| row.with(event)).map_err(|cause| row.error(cause))
    };
    rows[first..].iter().map(event).collect()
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
