//! The columns of a text trace, and which of them holds the trace.

use thumbback_formats::Address;

pub(super) const MAX_LINE_BYTES: usize = 1 << 16;
const MAX_COLUMNS: usize = 1024;
/// Straight-line code has a hex letter in its addresses within this many rows, and a count has none.
const ROWS_TO_A_LETTER: usize = 8;
/// The most lines above the table.
const TITLE_LINES: usize = 8;
const HEADINGS: [&str; 9] = [
    "pc",
    "address",
    "addr",
    "programcounter",
    "pcaddress",
    "instructionaddress",
    "symbol",
    "symbols",
    "function",
];

pub(super) fn parse_address(cell: &[u8]) -> Option<Address> {
    // Some probes put the kind of access first, as in `X : 0x100`.
    let cell = match cell {
        [kind, b' ' | b':', ..] if kind.is_ascii_alphabetic() => {
            cell[1..].trim_ascii_start().strip_prefix(b":")?.trim_ascii_start()
        }
        _ => cell,
    };
    // A disassembly has a colon after each address.
    let cell = cell.strip_suffix(b":").unwrap_or(cell);
    let digits = cell.strip_prefix(b"0x").or(cell.strip_prefix(b"0X")).unwrap_or(cell);
    let push = |sum: u32, &digit: &u8| Some(sum.checked_mul(16)? | char::from(digit).to_digit(16)?);
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty())
}

/// Whether a cell that is no address was meant as one, and so is no title.
fn is_mistyped_address(cell: &[u8]) -> bool {
    let digits = cell.iter().filter(|byte| byte.is_ascii_hexdigit()).count();
    cell.starts_with(b"0x")
        || cell.len() >= 6 && digits + 1 == cell.len() && cell[0].is_ascii_digit()
}

pub(super) struct Cells {
    /// Columns with spaces between them have none.
    reader: Option<csv_core::Reader>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Cells {
    pub(super) fn new(separator: u8) -> Self {
        let reader = (separator != b' ')
            .then(|| csv_core::ReaderBuilder::new().delimiter(separator).build());
        Self { reader, bytes: vec![0; MAX_LINE_BYTES + 1], ends: vec![0; MAX_COLUMNS] }
    }

    pub(super) fn get(&mut self, line: &[u8], column: usize) -> Option<&[u8]> {
        self.of(line).nth(column).filter(|cell| !cell.is_empty())
    }

    /// Copies the cells of `line` end to end, and gives their number.
    fn split(&mut self, line: &[u8]) -> usize {
        let Some(reader) = &mut self.reader else {
            let (words, mut used) =
                (line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()), 0);
            let copy = |(word, end): (&[u8], &mut usize)| {
                self.bytes[used..][..word.len()].copy_from_slice(word);
                used += word.len();
                *end = used;
            };
            return words.zip(&mut self.ends).map(copy).count();
        };
        reader.reset();
        let (_, _, used, count) = reader.read_record(line, &mut self.bytes, &mut self.ends);
        count + reader.read_record(&[], &mut self.bytes[used..], &mut self.ends[count..]).3
    }

    fn of(&mut self, line: &[u8]) -> impl Iterator<Item = &[u8]> + use<'_> {
        let count = self.split(line);
        let (bytes, mut start) = (&self.bytes, 0);
        self.ends[..count].iter().map(move |&end| {
            let cell = bytes[std::mem::replace(&mut start, end)..end].trim_ascii();
            // After a space, the quotes are still there.
            cell.strip_prefix(b"\"").and_then(|cell| cell.strip_suffix(b"\"")).unwrap_or(cell)
        })
    }
}

fn is_heading(cell: &[u8]) -> bool {
    let name = cell.split(|byte| b"([".contains(byte)).next().unwrap_or_default();
    let letters = name.iter().filter(|byte| byte.is_ascii_alphabetic());
    let name: String = letters.map(|&byte| char::from(byte).to_ascii_lowercase()).collect();
    HEADINGS.contains(&name.as_str())
}

/// Where the trace lies in a table.
pub(super) struct Layout {
    pub(super) separator: u8,
    pub(super) column: usize,
    /// Whether the column holds addresses, and not names.
    pub(super) has_addresses: bool,
    pub(super) first_row: usize,
}

/// The first rows of a table, cut into cells.
struct Sample {
    separator: u8,
    rows: Vec<Vec<Vec<u8>>>,
    /// The columns that every row of data has.
    width: usize,
}

fn decimal(cell: &[u8]) -> Option<f64> {
    let is_decimal = cell.iter().all(|byte| b"0123456789.,:".contains(byte));
    let text = str::from_utf8(cell).ok().filter(|_| is_decimal)?;
    text.trim_end_matches(':').replace(',', ".").parse().ok()
}

impl Layout {
    /// The layout of a table that starts with `lines`, or why it is not clear.
    pub(super) fn find(lines: &[&[u8]], wanted: Option<&str>) -> Result<Self, String> {
        let last = lines.last().copied().unwrap_or_default();
        let separator = *b"\t;|,".iter().find(|byte| last.contains(byte)).unwrap_or(&b',');
        let delimited = Sample::new(lines, separator);
        if delimited.has_spaced_columns() { Sample::new(lines, b' ') } else { delimited }
            .layout(wanted)
    }
}

impl Sample {
    fn new(lines: &[&[u8]], separator: u8) -> Self {
        let mut cells = Cells::new(separator);
        let rows: Vec<Vec<_>> =
            lines.iter().map(|line| cells.of(line).map(Vec::from).collect()).collect();
        // Spaces also lie between the operands of an instruction, so rows differ in length.
        let compared = if separator == b' ' { rows.len().div_ceil(2) } else { 1 };
        let width = rows.iter().rev().take(compared).map(Vec::len).min().unwrap_or(0);
        Self { separator, rows, width }
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.rows.iter().filter_map(move |row| row.get(column).map(Vec::as_slice))
    }

    /// Whether `test` holds for half the cells of a column, leaving room for a title and a heading.
    fn mostly(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.cells(column).filter(|cell| test(cell)).count()
            >= self.rows.len().saturating_sub(2).max(1)
    }

    fn addresses(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.cells(column).filter(|cell| parse_address(cell).is_some())
    }

    fn holds_addresses(&self, column: usize) -> bool {
        self.mostly(column, |cell| parse_address(cell).is_some())
            && self.addresses(column).flatten().any(u8::is_ascii_digit)
    }

    /// Whether a column holds numbers that can only be hex.
    fn is_hex(&self, column: usize) -> bool {
        self.holds_addresses(column)
            && self.addresses(column).flatten().any(u8::is_ascii_alphabetic)
    }

    /// Whether a column counts rows or time.
    fn counts(&self, column: usize) -> bool {
        let numbers: Vec<_> = self.cells(column).filter_map(decimal).collect();
        let is_odd = |number: &f64| number % 2.0 != 0.0;
        self.mostly(column, |cell| decimal(cell).is_some())
            && !self.is_hex(column)
            && numbers.is_sorted()
            && (numbers.len() >= ROWS_TO_A_LETTER || numbers.iter().any(is_odd))
    }

    /// Whether the first cell of each row is really several, with spaces between them.
    fn has_spaced_columns(&self) -> bool {
        let has_word = |is_wanted: &dyn Fn(&[u8]) -> bool| {
            self.mostly(0, |cell| {
                let mut words = cell.split(u8::is_ascii_whitespace);
                cell.contains(&b' ') && parse_address(cell).is_none() && words.any(is_wanted)
            })
        };
        let is_number = |word: &[u8]| {
            decimal(word).is_some()
                || parse_address(word).is_some() && word.iter().any(u8::is_ascii_digit)
        };
        let is_prefixed = |word: &[u8]| word.len() > 2 && word[..2].eq_ignore_ascii_case(b"0x");
        let has_heading = self
            .rows
            .iter()
            .take(TITLE_LINES)
            .any(|row| row.len() > 1 && row.iter().any(|cell| is_heading(cell)));
        !has_heading
            && (has_word(&is_prefixed)
                || has_word(&is_number) && !(1..self.width).any(|column| self.is_hex(column)))
    }

    fn layout(&self, wanted: Option<&str>) -> Result<Layout, String> {
        let Self { separator, ref rows, width } = *self;
        let is_named = |cell: &[u8]| match wanted {
            Some(wanted) => cell.eq_ignore_ascii_case(wanted.trim().as_bytes()),
            None => is_heading(cell),
        };
        // A heading of several words would put those after it over the wrong columns.
        let is_over_its_column = |row: &[Vec<u8>], column: usize| match separator {
            b' ' => self.holds_addresses(column) || row.len() == width,
            _ => row.len() >= width,
        };
        let named_in = |row: &[Vec<u8>]| -> Vec<usize> {
            (0..row.len()).filter(|&at| is_named(&row[at]) && is_over_its_column(row, at)).collect()
        };
        let above = || rows.iter().take(TITLE_LINES).enumerate();
        let heading = above().find(|(_, row)| !named_in(row).is_empty());
        let number = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
        let mut columns: Vec<usize> = match (number, heading) {
            (Some(number @ 1..), _) if number <= width => vec![number - 1],
            (None, Some((_, row))) => named_in(row),
            _ if wanted.is_some() => {
                return Err(format!(
                    "it has no such column; give a heading, or a number from 1 to {width}"
                ));
            }
            _ => (0..width).collect(),
        };
        // Anything goes before a count, addresses before names, and what can only be hex before the rest.
        let preferences: [&dyn Fn(&usize) -> bool; 3] = [
            &|&column| !self.counts(column),
            &|&column| self.holds_addresses(column),
            &|&column| self.is_hex(column),
        ];
        for is_preferred in preferences {
            if columns.iter().any(is_preferred) {
                columns.retain(is_preferred);
            }
        }
        let [column] = columns[..] else {
            let numbers: Vec<_> = columns.iter().map(|column| (column + 1).to_string()).collect();
            return Err(format!(
                "column {} may be the trace; choose with --column",
                numbers.join(" or ")
            ));
        };
        let has_addresses = self.holds_addresses(column);
        let is_data = |row: &[Vec<u8>]| match row.get(column) {
            Some(cell) if has_addresses => {
                parse_address(cell).is_some() || is_mistyped_address(cell)
            }
            // A name has no spaces, and a title has.
            Some(cell) => {
                !cell.contains(&b' ') && cell != b"#" && (separator != b' ' || row.len() == width)
            }
            None => false,
        };
        let first_row = match heading.filter(|_| number.is_none()) {
            Some((row, _)) => row + 1,
            None => above().find(|(_, row)| is_data(row)).map_or(0, |(row, _)| row),
        };
        Ok(Layout { separator, column, has_addresses, first_row })
    }
}
