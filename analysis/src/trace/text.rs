//! The lines of a text trace: a probe's table, QEMU's log, or one name a line.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use rustc_hash::FxHashMap;
use thumbback_formats::Address;

const MAX_LINE_BYTES: usize = 1 << 16;
const MAX_COLUMNS: usize = 1024;
/// The lines that show what kind of file it is.
const SAMPLE_LINES: usize = 200;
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

/// The instructions from `start` to the next branch, but no more than `most`.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) start: Address,
    pub(super) most: usize,
}

/// What a line says.
pub(super) enum Line {
    Ran(Stretch),
    /// The line before did not happen: at all, or from this address on.
    Undone(Option<Address>),
}

impl Line {
    fn single(start: Address) -> Self {
        Self::Ran(Stretch { start, most: 1 })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Addresses,
    Names,
    Qemu,
}

pub(super) struct Text {
    path: PathBuf,
    kind: Kind,
    separator: u8,
    column: usize,
    first_line: u64,
    names: RefCell<FxHashMap<Box<[u8]>, Address>>,
}

pub(super) fn parse_address(cell: &[u8]) -> Option<Address> {
    // Some probes put the kind of access first, as in `X : 0x100`.
    let cell = match cell {
        [kind, b' ' | b':', ..] if kind.is_ascii_alphabetic() => {
            cell[1..].trim_ascii_start().strip_prefix(b":")?.trim_ascii_start()
        }
        _ => cell,
    };
    let digits = cell.strip_prefix(b"0x").or(cell.strip_prefix(b"0X")).unwrap_or(cell);
    let push = |sum: u32, &digit: &u8| Some(sum.checked_mul(16)? | char::from(digit).to_digit(16)?);
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty())
}

struct Cells {
    reader: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Cells {
    fn new(separator: u8) -> Self {
        let reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
        Self { reader, bytes: vec![0; MAX_LINE_BYTES + 1], ends: vec![0; MAX_COLUMNS] }
    }

    fn get(&mut self, line: &[u8], column: usize) -> Option<&[u8]> {
        self.of(line).nth(column).filter(|cell| !cell.is_empty())
    }

    fn of(&mut self, line: &[u8]) -> impl Iterator<Item = &[u8]> + use<'_> {
        self.reader.reset();
        let (_, _, used, count) = self.reader.read_record(line, &mut self.bytes, &mut self.ends);
        let rest = self.reader.read_record(&[], &mut self.bytes[used..], &mut self.ends[count..]);
        let (bytes, mut start) = (&self.bytes, 0);
        self.ends[..count + rest.3].iter().map(move |&end| {
            let cell = bytes[std::mem::replace(&mut start, end)..end].trim_ascii();
            // After a space, the quotes are still there.
            cell.strip_prefix(b"\"").and_then(|cell| cell.strip_suffix(b"\"")).unwrap_or(cell)
        })
    }
}

/// Shows `visit` each line that is not blank, with its number, until it gives `false`.
fn for_each_line(
    path: &Path,
    progress: &dyn Fn(f64),
    mut visit: impl FnMut(u64, &[u8]) -> Result<bool>,
) -> Result<()> {
    let unreadable = || format!("{}: cannot read it (check the path)", path.display());
    let metadata = path.metadata().with_context(unreadable)?;
    ensure!(
        metadata.is_file(),
        "{}: not an ordinary file, and a trace is read more than once; save it to one",
        path.display()
    );
    let file = File::open(path).with_context(unreadable)?;
    let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(&file);
    let mut reader = BufReader::with_capacity(MAX_LINE_BYTES, decoded);
    let (mut line, mut number) = (Vec::new(), 0);
    let mut ended_in_return = false;
    loop {
        line.clear();
        while line.len() <= MAX_LINE_BYTES && !matches!(line.last(), Some(b'\n' | b'\r')) {
            let ready = reader.fill_buf().with_context(unreadable)?;
            let end = ready.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let count = end.map_or(ready.len(), |end| end + 1);
            if count == 0 {
                break;
            }
            line.extend(&ready[..count]);
            reader.consume(count);
        }
        number += u64::from(!(ended_in_return && line == b"\n"));
        ended_in_return = line.last() == Some(&b'\r');
        ensure!(
            line.len() <= MAX_LINE_BYTES && !line.contains(&0),
            "{}:{number}: neither a recording nor text with lines of up to 64 KiB; check the path",
            path.display()
        );
        if number % (1 << 18) == 0 {
            progress(crate::ratio((&file).stream_position()?, metadata.len()));
        }
        let Some(last) = line.last() else { return Ok(()) };
        let text = &line[..line.len() - usize::from(matches!(last, b'\n' | b'\r'))];
        let is_blank = text.iter().all(|byte| b" \t,;".contains(byte));
        if !is_blank && !visit(number, text)? {
            return Ok(());
        }
    }
}

fn is_heading(cell: &[u8]) -> bool {
    let name = cell.split(|byte| b"([".contains(byte)).next().unwrap_or_default();
    let letters = name.iter().filter(|byte| byte.is_ascii_alphabetic());
    let name: String = letters.map(|&byte| char::from(byte).to_ascii_lowercase()).collect();
    HEADINGS.contains(&name.as_str())
}

impl Text {
    pub(super) fn open(path: &Path, wanted: Option<&str>) -> Result<Self> {
        let mut lines: Vec<(u64, Vec<u8>)> = Vec::new();
        for_each_line(path, &drop, |number, line| {
            lines.push((number, line.into()));
            Ok(lines.len() < SAMPLE_LINES)
        })?;
        let Some((_, last)) = lines.last() else {
            bail!("{}: the trace is empty; give one with an address on each line", path.display())
        };
        let separator = *b"\t;,".iter().find(|byte| last.contains(byte)).unwrap_or(&b',');
        let (path, names) = (path.to_owned(), RefCell::default());
        let mut text = Self { path, kind: Kind::Qemu, separator, column: 0, first_line: 0, names };
        if !lines.iter().any(|(_, line)| qemu_line(line).is_some_and(|line| line.is_some())) {
            let mut cells = Cells::new(separator);
            let rows: Vec<Vec<Vec<u8>>> =
                lines.iter().map(|(_, line)| cells.of(line).map(Vec::from).collect()).collect();
            let first_row = text.find_column(&rows, wanted)?;
            let Some(&(number, _)) = lines.get(first_row) else {
                bail!("{}: the trace has only a heading; give a whole one", text.path.display())
            };
            text.first_line = number;
        }
        Ok(text)
    }

    /// Sets the column and the kind, and gives the first row of the table.
    fn find_column(&mut self, rows: &[Vec<Vec<u8>>], wanted: Option<&str>) -> Result<usize> {
        let (path, width) = (self.path.display(), rows.last().map_or(0, Vec::len));
        let is_address = |row: &Vec<Vec<u8>>, column: usize| {
            row.get(column).is_some_and(|cell| parse_address(cell).is_some())
        };
        let holds_addresses = |&column: &usize| {
            let cells =
                || rows.iter().filter(|row| is_address(row, column)).map(|row| &row[column]);
            2 * cells().count() >= rows.len().saturating_sub(2).max(1)
                && cells().any(|cell| cell.iter().any(u8::is_ascii_digit))
        };
        let is_named = |cell: &[u8]| match wanted {
            Some(wanted) => cell.eq_ignore_ascii_case(wanted.trim().as_bytes()),
            None => is_heading(cell),
        };
        let above = || rows.iter().take(TITLE_LINES).enumerate();
        let heading =
            above().find(|(_, row)| row.len() >= width && row.iter().any(|c| is_named(c)));
        let number = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
        let mut columns: Vec<usize> = match (number, heading) {
            (Some(number @ 1..), _) if number <= width => vec![number - 1],
            (None, Some((_, row))) => (0..row.len()).filter(|&at| is_named(&row[at])).collect(),
            _ if wanted.is_some() => {
                bail!(
                    "{path}: it has no such column; give a heading, or a number from 1 to {width}"
                )
            }
            _ => (0..width).collect(),
        };
        // Addresses go before names, and what can only be hex before what may be a count.
        let is_hex = |&column: &usize| {
            let cells = rows.iter().filter(|row| is_address(row, column)).map(|row| &row[column]);
            cells.flatten().any(u8::is_ascii_alphabetic)
        };
        if columns.iter().any(holds_addresses) {
            columns.retain(holds_addresses);
        }
        if columns.iter().any(is_hex) {
            columns.retain(is_hex);
        }
        let [column] = columns[..] else {
            let numbers: Vec<_> = columns.iter().map(|column| (column + 1).to_string()).collect();
            bail!("{path}: column {} may be the trace; choose with --column", numbers.join(" or "))
        };
        let below_heading = heading.filter(|_| number.is_none()).map_or(0, |(row, _)| row + 1);
        (self.column, self.kind) =
            (column, if holds_addresses(&column) { Kind::Addresses } else { Kind::Names });
        let is_data = |row: &Vec<Vec<u8>>| match self.kind {
            Kind::Addresses => is_address(row, column),
            // A name has no spaces, and a title has.
            _ => row.get(column).is_some_and(|cell| !cell.contains(&b' ') && cell != b"#"),
        };
        let first = above().find(|(_, row)| is_data(row)).map_or(0, |(row, _)| row);
        Ok(if below_heading > 0 { below_heading } else { first })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn has_names(&self) -> bool {
        self.kind == Kind::Names
    }

    /// The number that stands for a name.
    pub(super) fn number_of(&self, name: impl AsRef<[u8]>) -> Address {
        let mut names = self.names.borrow_mut();
        let next = names.len() as Address;
        let known = names.get(name.as_ref()).copied();
        known.unwrap_or_else(|| *names.entry(name.as_ref().into()).or_insert(next))
    }

    pub(super) fn name_of(&self, number: Address) -> String {
        let names = self.names.borrow();
        let name = names.iter().find(|(_, own)| **own == number).map(|(name, _)| name);
        name.map(|name| String::from_utf8_lossy(name).into()).unwrap_or_default()
    }

    /// Shows `visit` what each line says, until it gives `false`.
    pub(super) fn read(
        &self,
        progress: &dyn Fn(f64),
        mut visit: impl FnMut(Line) -> Result<bool>,
    ) -> Result<()> {
        let mut cells = Cells::new(self.separator);
        for_each_line(&self.path, progress, |number, line| {
            let said = match self.kind {
                _ if number < self.first_line => return Ok(true),
                Kind::Qemu if line.starts_with(b"Linking TBs") => bail!(
                    "{}:{number}: QEMU chained its blocks, which hides most of them; log with `-d exec,nochain`",
                    self.path.display()
                ),
                Kind::Qemu => match qemu_line(line) {
                    Some(said) => said,
                    None => return Ok(true),
                },
                Kind::Addresses => {
                    let alone = parse_address(line).filter(|_| self.column == 0);
                    alone.or_else(|| parse_address(cells.get(line, self.column)?)).map(Line::single)
                }
                Kind::Names => {
                    cells.get(line, self.column).map(|name| Line::single(self.number_of(name)))
                }
            };
            let Some(said) = said else {
                bail!(
                    "{}:{number}: expected {} in column {} of `{}`; correct or remove the line",
                    self.path.display(),
                    if self.has_names() { "a name" } else { "a hex address" },
                    self.column + 1,
                    String::from_utf8_lossy(&line[..line.len().min(80)])
                )
            };
            visit(said)
        })
    }
}

/// Gives `None` for a line that is not about execution, and `Some(None)` for a broken one.
fn qemu_line(line: &[u8]) -> Option<Option<Line>> {
    /// The bits of a block's flags that limit its number of instructions.
    const COUNT: u32 = 0x1FF;
    if line.starts_with(b"Stopped execution of TB") {
        return Some(Some(Line::Undone(None)));
    }
    if let Some(pc) = line.strip_prefix(b"cpu_io_recompile: rewound execution of TB to ") {
        return Some(parse_address(pc.trim_ascii()).map(|pc| Line::Undone(Some(pc))));
    }
    let inside = line.strip_prefix(b"Trace ")?.split(|byte| b"[]".contains(byte)).nth(1);
    let mut fields = inside.unwrap_or_default().split(|&byte| byte == b'/').map(parse_address);
    let (pc, flags) = (fields.nth(1).flatten(), fields.nth(1).flatten());
    let most = flags.map(|flags| flags & COUNT).filter(|&count| count > 0).unwrap_or(COUNT + 1);
    Some(pc.map(|start| Line::Ran(Stretch { start, most: most as usize })))
}
