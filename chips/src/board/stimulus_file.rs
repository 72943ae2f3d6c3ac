//! Stimulus files: a table of times, inputs and values.

use std::path::Path;

use thumbback_formats::Amount;
use thumbback_symbols::parse_number;

use crate::table::{Row, Table, starts_as_number};
use crate::{Board, InputError, Located, Stimulus, StimulusEvent, text};

/// The peripheral and the pin or channel that `text` names: `ADC1.3`, `PA0`, `P0.17`, `GP25` or `UART0`.
pub(crate) fn input_named(text: &str, board: &Board) -> (String, Option<u8>) {
    let upper = text.trim().to_ascii_uppercase();
    let name = board.names.get(&upper).map_or(upper, |name| name.to_ascii_uppercase());
    let index = |text: &str| {
        parse_number(text).and_then(|index| u8::try_from(index).ok()).or_else(|| text.parse().ok())
    };
    let has = |name: &&str| board.peripherals.iter().any(|placed| placed.name == *name);
    let first_port =
        || ["P0", "P0_S", "IO_BANK0"].into_iter().find(has).unwrap_or("GPIO").to_owned();
    let (target, index) = match (name.rsplit_once('.'), name.as_bytes()) {
        (Some(("P0" | "GPIO", pin)), _) => (first_port(), index(pin)),
        (Some((target, channel)), _) => (target.into(), index(channel)),
        (None, [b'G', b'P', ..]) => (first_port(), index(name[2..].trim_start_matches("IO"))),
        (None, &[b'P', port @ b'A'..=b'K', ..]) => {
            (format!("GPIO{}", char::from(port)), index(&name[2..]))
        }
        _ => (String::new(), None),
    };
    if index.is_some() {
        (target, index)
    } else {
        (board.peripheral_name(&name).unwrap_or(&name).to_owned(), None)
    }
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

fn parse_row(cells: &[String], separator: u8, board: &Board) -> Result<StimulusEvent, String> {
    let [time, input, value] = cells else {
        return Err(match cells.len() {
            ..3 => "expected a time, an input and a value, such as `10ms, PA0, 1`",
            _ => "expected three columns; put quotes round text that holds a separator",
        }
        .into());
    };
    // Where semicolons separate the columns, a comma is the decimal point.
    let may_be_thousands = time.split_once(',').is_some_and(|(whole, rest)| {
        separator != b';'
            && whole != "0"
            && rest.bytes().take_while(u8::is_ascii_digit).count() == 3
    });
    if may_be_thousands {
        return Err(format!(
            "the comma in `{time}` may set off thousands or decimals; use a point, or none"
        ));
    }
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

/// Whether a row is meant as an event, valid or not, and so is no title or heading.
fn is_event(row: &Row, board: &Board) -> bool {
    let is_input = |word: &str| {
        let (target, index) = input_named(word, board);
        index.is_some()
            || board.peripherals.iter().any(|own| own.name.eq_ignore_ascii_case(&target))
    };
    let is_time = |word: &str| matches!(Amount::parse(word), Some(Amount::Nanoseconds(_)));
    match &row.cells[..] {
        [title] => title.split_whitespace().next().is_some_and(is_time),
        [time, input, rest @ ..] => {
            let is_value = |cell: &String| text::parse_signed(cell).is_some();
            is_time(time)
                || is_input(input)
                || rest.len() == 1
                    && (starts_as_number(time) || is_input(time) || is_value(&rest[0]))
        }
        [] => false,
    }
}

/// The columns of the time, the input and the value, if this row is a heading that names all three.
fn headed_columns(row: &Row) -> Option<[usize; 3]> {
    let column =
        |name: &str| row.cells.iter().position(|cell| cell.trim().eq_ignore_ascii_case(name));
    Some([column("time")?, column("input")?, column("value")?])
}

/// The events in a stimulus file.
pub fn read_stimulus_file(
    path: &Path,
    board: &Board,
) -> Result<Vec<Located<StimulusEvent>>, InputError> {
    let Table { separator, rows } = Table::read(path)?;
    let first = rows.iter().position(|row| is_event(row, board) || headed_columns(row).is_some());
    let heading =
        first.and_then(|first| Some((headed_columns(&rows[first])?, rows[first].cells.len())));
    let first = first
        .map(|first| first + usize::from(heading.is_some()))
        .filter(|&first| first < rows.len());
    let first = first.ok_or_else(|| {
        InputError::invalid(
            path.display(),
            "no row starts with a time; write rows such as `10ms, PA0, 1`",
        )
    })?;
    let event = |Row { line, cells }: &Row| {
        let row = Located::new((), format!("{}:{line}", path.display()));
        let cells = match heading {
            Some((columns, width)) if cells.len() <= width => {
                columns.iter().map_while(|&column| cells.get(column).cloned()).collect()
            }
            _ => cells.clone(),
        };
        parse_row(&cells, separator, board)
            .map(|event| row.with(event))
            .map_err(|cause| row.error(cause))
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
