//! The lines of a text trace: a probe's table, QEMU's log, or one name a line.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use rustc_hash::FxHashMap;
use thumbback_formats::Address;

use super::columns::{Cells, Layout, MAX_LINE_BYTES, parse_address};

/// The lines that show what kind of file it is.
const SAMPLE_LINES: usize = 200;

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
    /// The length of a line, if the first ones are all addresses with `0x` that are padded to it.
    padded_length: usize,
    names: RefCell<FxHashMap<Box<[u8]>, Address>>,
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

impl Text {
    pub(super) fn open(path: &Path, wanted: Option<&str>) -> Result<Self> {
        let mut lines: Vec<(u64, Vec<u8>)> = Vec::new();
        for_each_line(path, &drop, |number, line| {
            lines.push((number, line.into()));
            Ok(lines.len() < SAMPLE_LINES)
        })?;
        let name = path.display();
        ensure!(
            !lines.is_empty(),
            "{name}: the trace is empty; give one with an address on each line"
        );
        let (path, names) = (path.to_owned(), RefCell::default());
        if lines.iter().any(|(_, line)| qemu_line(line).is_some_and(|line| line.is_some())) {
            return Ok(Self {
                path,
                kind: Kind::Qemu,
                separator: b' ',
                column: 0,
                first_line: 0,
                padded_length: 0,
                names,
            });
        }
        let sample: Vec<_> = lines.iter().map(|(_, line)| line.as_slice()).collect();
        let Layout { separator, column, has_addresses, first_row } =
            Layout::find(&sample, wanted).map_err(|cause| anyhow!("{name}: {cause}"))?;
        let Some(&(first_line, _)) = lines.get(first_row) else {
            bail!("{name}: the trace has only a heading; give a whole one")
        };
        let kind = if has_addresses { Kind::Addresses } else { Kind::Names };
        // The sample may end with the file's last line, which is the one in doubt.
        let rows = &sample[first_row..sample.len() - 1];
        let length = rows.first().map_or(0, |row| row.len());
        let is_padded = rows.iter().all(|row| {
            row.len() == length && row.starts_with(b"0x0") && parse_address(row).is_some()
        });
        let padded_length = if is_padded { length } else { 0 };
        Ok(Self { path, kind, separator, column, first_line, padded_length, names })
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
        let mut short_line = None;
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
            let goes_on = visit(said)?;
            short_line = (goes_on && line.len() < self.padded_length).then_some(number);
            Ok(goes_on)
        })?;
        match short_line {
            Some(number) => bail!(
                "{}:{number}: the last address is cut short; remove that line",
                self.path.display()
            ),
            None => Ok(()),
        }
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
