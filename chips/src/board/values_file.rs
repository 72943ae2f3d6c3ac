//! Values files: the numbers that a register gives, one for each read.

use std::path::Path;

use crate::table::{Row, Table, starts_as_number};
use crate::{InputError, text};

const VALUE_HEADINGS: [&str; 8] =
    ["value", "values", "data", "reading", "readings", "raw", "adc", "result"];
const COUNT_HEADINGS: [&str; 14] = [
    "",
    "index",
    "idx",
    "i",
    "n",
    "no",
    "nr",
    "number",
    "row",
    "sample",
    "step",
    "t",
    "time",
    "timestamp",
];
/// Words that stand for a value, and so are no title.
const PLACEHOLDERS: [&str; 16] = [
    "na", "nan", "null", "nil", "none", "inf", "err", "error", "missing", "unknown", "x", "xx",
    "true", "false", "high", "low",
];

/// The line that is at fault, if one is, and the cause.
type Flaw = (Option<u64>, &'static str);

pub(super) fn read_values(path: &Path) -> Result<Vec<u32>, InputError> {
    values_in(&Table::read(path)?).map_err(|(line, cause)| match line {
        Some(line) => InputError::invalid(format!("{}:{line}", path.display()), cause),
        None => InputError::invalid(path.display(), cause),
    })
}

/// The letters of a heading, in lower case and without its unit.
fn letters(cell: &str) -> String {
    let name = cell.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// A whole number, also as a spreadsheet writes it: `100.0` or `1.00E+02`. Three zeros after a
/// point may be thousands.
fn whole_number(cell: &str) -> Option<u32> {
    let is_decimal = cell.contains('.') && !cell.ends_with(".000");
    let decimal = || cell.parse::<f64>().ok().filter(|number| is_decimal && number.fract() == 0.0);
    text::parse_signed(cell)
        .or_else(|| text::parse_signed(&decimal()?.to_string()))
        .map(|value| value as u32)
}

/// Whether letters stand for the digits that they look like, as in `l00`.
fn is_mistyped_number(cell: &str) -> bool {
    cell.chars().any(|c| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "OolI".contains(c))
}

/// Whether a heading says that its numbers are in hex.
fn says_hex(heading: &str) -> bool {
    heading
        .split(|c: char| !c.is_alphabetic())
        .any(|word| ["hex", "hexadecimal"].contains(&word.to_lowercase().as_str()))
}

fn hex_number(cell: &str) -> Option<u32> {
    let digits = cell.strip_prefix("0x").or(cell.strip_prefix("0X")).unwrap_or(cell);
    u32::from_str_radix(digits, 16).ok()
}

fn is_data(row: &Row, separator: u8) -> bool {
    let is_value = |cell: &String| {
        let name = letters(cell);
        let is_hex = cell.trim_end_matches(['h', 'H']).chars().all(|c| c.is_ascii_hexdigit());
        starts_as_number(cell) && !cell.contains(' ')
            || cell.starts_with('#')
            || !cell.chars().any(char::is_alphabetic)
            || is_mistyped_number(cell)
            || is_hex && name != "adc" && name != "dac"
            || PLACEHOLDERS.contains(&name.as_str())
    };
    let mut filled = row.cells.iter().filter(|cell| !cell.is_empty());
    let has_number = row.cells.iter().any(|cell| text::parse_signed(cell).is_some());
    // A title that spaces have cut into cells may hold a number.
    has_number && (row.cells.len() <= 2 || separator != b' ') || filled.all(is_value)
}

fn values_in(table: &Table) -> Result<Vec<u32>, Flaw> {
    let names_values =
        |row: &Row| row.cells.iter().any(|cell| VALUE_HEADINGS.contains(&letters(cell).as_str()));
    let first_number =
        table.rows.iter().position(|row| is_data(row, table.separator)).unwrap_or(table.rows.len());
    let (above, rows) = table.rows.split_at(first_number);
    let first = rows.first().ok_or((None, "it holds no number; write one on each line"))?;
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    // Below a heading that names the values, only a row of units may be passed over.
    let is_units =
        |row: &&Row| row.cells.iter().all(|cell| cell.is_empty() || cell.starts_with(['(', '[']));
    let mut titles = above.iter().rev().skip_while(is_units);
    let heading = titles.next();
    if let Some((heading, title)) = heading.zip(titles.next())
        && names_values(title)
        && title.cells.iter().all(|cell| !cell.contains(' '))
        && title.cells.len() == width
        && !names_values(heading)
        && !COUNT_HEADINGS.contains(&letters(&heading.cells[0]).as_str())
    {
        return Err((Some(heading.line), EXPECTED_NUMBERS));
    }
    let has_columns =
        |row: &&Row| row.cells.len() > 1 && (table.separator != b' ' || row.cells.len() == width);
    let column = match heading.filter(has_columns).filter(|row| width > 1 || names_values(row)) {
        Some(heading) => Some(value_column(heading)?),
        None => None,
    };
    if column.is_none() && width > 1 && !is_list(rows, table.separator) {
        let line = rows.iter().find(|row| row.cells.len() > 1).unwrap_or(first).line;
        return Err((
            Some(line),
            "it is not clear which numbers are the values; write one on each line with no separator inside it, or head their column `value`",
        ));
    }
    let is_hex = above.iter().rev().take(2).any(|row| match column {
        Some(column) => row.cells.get(column).is_some_and(|cell| says_hex(cell)),
        None => row.cells.iter().any(|cell| says_hex(cell)),
    });
    let number = if is_hex { hex_number } else { whole_number };
    let mut values = Vec::new();
    for row in rows {
        if starts_as_number(&first.cells[0]) && !starts_as_number(&row.cells[0]) && column > Some(0)
        {
            return Err((
                Some(row.line),
                "this row starts unlike those above it; if it is a total, remove it",
            ));
        }
        let cells = match (column, heading) {
            (Some(column), Some(heading)) if row.cells.len() <= heading.cells.len() => {
                row.cells.get(column..=column)
            }
            (Some(_), _) => None,
            (None, _) => Some(&row.cells[..]),
        };
        let numbers = cells
            .and_then(|cells| cells.iter().map(|cell| number(cell)).collect::<Option<Vec<_>>>());
        values.extend(numbers.ok_or((Some(row.line), EXPECTED_NUMBERS))?);
    }
    Ok(values)
}

const EXPECTED_NUMBERS: &str = "expected whole numbers, such as 12 or 0x0C";

/// The column that is headed as the values, or else the only one that is no count or time.
fn value_column(heading: &Row) -> Result<usize, Flaw> {
    let columns = |is_wanted: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..heading.cells.len()).filter(|&at| is_wanted(&letters(&heading.cells[at]))).collect()
    };
    let named = columns(&|name| VALUE_HEADINGS.contains(&name));
    let others = columns(&|name| !COUNT_HEADINGS.contains(&name));
    match (&named[..], &others[..]) {
        (&[column], _) | (_, &[column]) => Ok(column),
        _ => Err((
            Some(heading.line),
            "it has several columns; head the one with the values `value`",
        )),
    }
}

/// Whether rows of several numbers can only be a list. They may instead be columns, or single
/// numbers with a decimal comma or with their thousands set off.
fn is_list(rows: &[Row], separator: u8) -> bool {
    let is_digits =
        |cell: &String| cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let may_group = b", ".contains(&separator);
    let is_group = |cell: &String| may_group && cell.len() == 3 && is_digits(cell);
    let is_grouped = |row: &Row| {
        row.cells[0].len() <= 4 && is_digits(&row.cells[0]) && row.cells[1..].iter().all(is_group)
    };
    let has_padded_group = |row: &Row| {
        is_grouped(row)
            && !row.cells[0].starts_with('0')
            && row.cells[1..].iter().any(|cell| cell.starts_with('0'))
    };
    let firsts: Option<Vec<_>> = rows.iter().map(|row| text::parse_signed(&row.cells[0])).collect();
    let counts = firsts.is_some_and(|firsts| firsts.windows(2).all(|pair| pair[1] == pair[0] + 1));
    match rows {
        _ if rows.iter().any(has_padded_group) => false,
        [only] => only.cells.len() > 2 || !is_grouped(only),
        _ => rows.iter().any(|row| row.cells.len() > 2) && !counts && !rows.iter().all(is_grouped),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str) -> Result<Vec<u32>, Option<u64>> {
        values_in(&Table::parse(text)).map_err(|(line, _)| line)
    }

    #[test]
    fn a_table_gives_the_values_that_a_person_reads() {
        for text in [
            "100\n200\n",
            "value (hex)\n64\nC8\n",
            "n,Hex\n1,0x64\n2,c8\n",
            "ADC\n100\n\n200",
            "100.0\n2.00E+02",
            "n,value,note\n1,100,first try\n2,200,\n",
            "My capture of 2024\nvalue\n(mV)\n100\n200\n",
            "index,value\n0,100\n1,200\n",
            "Value;Time (s)\n100;0,5\n200;1,0\n",
            ",pressure\n0,100\n1,200\n",
            "sep=;\n\"n\";\"raw\"\n\"1\";\"100\"\n;\n\"2\";\"200\"\n",
            "time   value\n 0.5     100\n 1.0     200\n",
            "t\tx1\tvalue\n0\t\t100\n1\t\t200\n",
            "# a comment\n0x64, 0xC8,\n",
        ] {
            assert_eq!(read(text), Ok(vec![100, 200]), "{text}");
        }
        assert_eq!(read("1, 2, 3,\n4, 5, 6\n"), Ok(vec![1, 2, 3, 4, 5, 6]));
        assert_eq!(read("100 200 300"), Ok(vec![100, 200, 300]));
    }

    #[test]
    fn a_table_that_could_be_misread_is_refused_at_its_line() {
        for (text, line) in [
            ("FF\nA0\n10\n20\n", 1),
            ("value\nn/a\n5\n6\n", 2),
            ("value\ntimeout\n5\n6\n", 2),
            ("#N/A\n5\n", 1),
            ("l00\n200\n", 1),
            ("-\n5\n", 1),
            ("+.5\n5\n", 1),
            ("1,000\n2,000\n", 1),
            ("999\n1 234\n", 2),
            ("1,234,567\n7,654,321\n", 1),
            ("1,5\n2,5\n", 1),
            ("0,100,7\n1,200,7\n", 1),
            ("x1,y1\n1,2\n", 1),
            ("index,value\n0,100\n1,\n", 3),
            ("index,value\n0,1,000\n", 2),
            ("5\n6\ntotal\n", 3),
            ("n,value\n1,5\nTotal,5\n", 3),
            ("n,value\n1,\n2,\n", 2),
            ("2.000\n", 1),
        ] {
            assert_eq!(read(text), Err(Some(line)), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_headed_column_is_read_with_any_separator(
            values in prop::collection::vec(any::<u32>(), 1..20),
            separator in "(,|;|\t| +|, |\\|)",
        ) {
            let rows = values.iter().enumerate().map(|(row, value)| format!("{row}{separator}{value}\n"));
            let text = format!("index{separator}value\n") + &rows.collect::<String>();
            prop_assert_eq!(read(&text), Ok(values));
        }

        #[test]
        fn any_text_gives_values_or_an_error(text in "[-0-9a-x#,; \t\n\"é]{0,40}") {
            prop_assert!(read(&text).map_or(true, |values| !values.is_empty()));
        }
    }
}
