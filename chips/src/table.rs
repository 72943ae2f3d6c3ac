//! Tables as spreadsheets, loggers and people write them.

use std::path::Path;

use crate::{InputError, text};

/// The rows that decide which separator a table has.
const SAMPLE_ROWS: usize = 100;
/// What a spreadsheet writes in a cell that has no value. Any other `#` starts a comment.
const CELL_ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// The rows that are neither blank nor comments.
pub(crate) struct Table {
    pub(crate) separator: u8,
    pub(crate) rows: Vec<Row>,
}

pub(crate) struct Row {
    pub(crate) line: u64,
    /// There is at least one, and the last is not empty.
    pub(crate) cells: Vec<String>,
}

/// Whether `text` starts as a number does, valid or not.
pub(crate) fn starts_as_number(text: &str) -> bool {
    text.trim_start_matches(['+', '-', '−', '.', '$']).starts_with(|c: char| c.is_ascii_digit())
}

/// The first separator in a row of numbers. Spaces count only where there is no other.
fn separator_of(row: &str) -> Option<u8> {
    let bytes = row.trim().as_bytes();
    // A comma between digits may be a decimal point.
    let is_decimal = |index: usize| {
        let is_digit = |index: usize| bytes.get(index).is_some_and(u8::is_ascii_digit);
        bytes[index] == b',' && is_digit(index + 1) && is_digit(index.wrapping_sub(1))
    };
    let separators = || (0..bytes.len()).filter(|&index| b",;\t|".contains(&bytes[index]));
    let index = separators().find(|&index| !is_decimal(index)).or(separators().next());
    index.map(|index| bytes[index]).or(bytes.contains(&b' ').then_some(b' '))
}

/// The separator that most rows of numbers have.
fn common_separator(text: &str) -> u8 {
    let is_data = |line: &&str| starts_as_number(line.trim_start_matches([' ', '\t', '"']));
    let mut found: Vec<_> =
        text.lines().filter(is_data).take(SAMPLE_ROWS).map(separator_of).collect();
    if found.is_empty() {
        found.extend(text.lines().rfind(|line| !line.trim().is_empty()).map(separator_of));
    }
    let count = |separator: &&u8| found.iter().filter(|&&own| own == Some(**separator)).count();
    // Of those with the same count, the last wins.
    b" |\t;,".iter().max_by_key(count).copied().unwrap_or(b',')
}

impl Table {
    pub(crate) fn read(path: &Path) -> Result<Self, InputError> {
        Ok(Self::parse(&text::decode(&text::read_file(path)?)))
    }

    pub(crate) fn parse(text: &str) -> Self {
        // Excel reads and writes a first line such as `sep=;`.
        let declared = text.trim_start().lines().next().and_then(|line| match line.as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator] => Some(*separator),
            _ => None,
        });
        let separator = declared.unwrap_or_else(|| common_separator(text));
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true);
        let (spaced, tight) =
            (format!("{} \"", char::from(separator)), format!("{}\"", char::from(separator)));
        let row = |(number, line): (u64, &str)| {
            let is_quoted = line.contains('"');
            let line =
                line.trim_start_matches(|c: char| c.is_whitespace() && c != separator.into());
            let line = line.trim_end().replacen(&spaced, &tight, 2);
            let record = builder.from_reader(line.as_bytes()).into_records().next()?.ok()?;
            let cell = |(index, cell): (usize, &str)| {
                if is_quoted && index >= 2 { cell } else { cell.trim() }.to_owned()
            };
            let filled = record.iter().filter(|cell| separator != b' ' || !cell.is_empty());
            let mut cells: Vec<_> = filled.enumerate().map(cell).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            let first = cells.first()?;
            let is_comment = first.starts_with('#') && !CELL_ERRORS.contains(&first.as_str());
            (!is_comment).then_some(Row { line: number, cells })
        };
        let rows = (1..).zip(text.lines()).filter_map(row).skip(declared.is_some().into());
        Self { separator, rows: rows.collect() }
    }
}
