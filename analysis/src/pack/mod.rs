//! Packing a trace with LAAO.

mod file;
mod laao;
mod unpack;

use std::fmt;
use std::io::{self, Write};

use anyhow::Result;
pub use file::is_pack;
use file::{Code, Directory, Section, Writer};
use laao::{Jump, Streams};
pub use laao::{MAX_ENTRIES, Mode};
use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_formats::Address;
use thumbback_rtos::Next;
pub use unpack::Pack;

use crate::trace::{Visit, grown};
use crate::{Trace, ratio};

/// A section ends soon after so many instructions.
const SECTION_INSTRUCTIONS: u32 = 1 << 22;
/// An address and an instruction, which is what a plain trace stores.
const PLAIN_BYTES: u64 = 8;

/// How to pack.
#[derive(Clone, Copy)]
pub struct Settings {
    /// The size of the dynamic table, from 1 to [`MAX_ENTRIES`].
    pub entries: usize,
    /// The width of offsets.
    pub mode: Mode,
    /// Whether the streams are compressed further.
    pub uses_zstd: bool,
}

/// The answer of `trace pack`.
#[derive(Default, Serialize)]
pub struct Packed {
    instructions: u64,
    sections: usize,
    /// The bytes of the four parts, without zstd.
    laao_size: u64,
    /// The bytes of the file.
    size: u64,
}

struct Packer<'a> {
    settings: Settings,
    writer: Writer<'a>,
    directory: Directory,
    packed: Packed,
    table: FxHashMap<Address, Code>,
    /// For each visit: the table that it was last entered in, counted from 1, and its end.
    entered: Vec<(usize, Address)>,
    /// The current section.
    start: Address,
    count: u32,
    jumps: Vec<Jump>,
    run: u32,
    /// The last instruction, and the address that follows it.
    last: (Address, Address),
}

impl Packer<'_> {
    fn take(&mut self, visit: &Visit) -> io::Result<()> {
        let Some(first) = visit.instructions.first().map(|own| own.address) else { return Ok(()) };
        if grown(&mut self.entered, visit.id).0 != self.directory.tables.len() + 1 {
            self.enter(visit)?;
        }
        if self.count >= SECTION_INSTRUCTIONS {
            self.end_section()?;
        }
        if self.count == 0 {
            self.start = first;
        } else if first == self.last.1 {
            self.run += 1;
        } else {
            let offset = first.wrapping_sub(self.last.0).cast_signed();
            self.jumps.push(Jump { run: std::mem::take(&mut self.run), offset });
        }
        self.run += visit.len() as u32 - 1;
        self.count += visit.len() as u32;
        self.last = (visit.last.address, self.entered[visit.id].1);
        Ok(())
    }

    /// Puts the visit's instructions in the table.
    fn enter(&mut self, visit: &Visit) -> io::Result<()> {
        let is_wide = visit.next == Next::At(visit.last.address.wrapping_add(4));
        let codes = visit.instructions.iter().map(|own| match own.size {
            0 => (own.address, Code { size: if is_wide { 4 } else { 2 }, bytes: None }),
            size => (own.address, Code { size, bytes: Some(own.code) }),
        });
        let has_changed = |(address, code): (Address, Code)| {
            self.table.get(&address).is_some_and(|known| known.bytes != code.bytes)
        };
        if codes.clone().any(has_changed) {
            self.end_table()?;
        }
        let mut end = 0;
        for (address, code) in codes {
            end = address.wrapping_add(self.table.entry(address).or_insert(code).size.into());
        }
        self.entered[visit.id] = (self.directory.tables.len() + 1, end);
        Ok(())
    }

    fn end_section(&mut self) -> io::Result<()> {
        let Settings { entries, mode, uses_zstd } = self.settings;
        let streams = Streams::new(&self.jumps, entries, laao::victim);
        let plain = streams.write(streams.layout(entries, mode, false))?;
        self.packed.laao_size += plain.iter().map(|bytes| bytes.len() as u64).sum::<u64>();
        let layout = streams.layout(entries, mode, uses_zstd);
        let bytes = if uses_zstd { streams.write(layout)? } else { plain };
        let [sequence, codes, offsets] = bytes.map(|bytes| self.writer.add(&bytes, uses_zstd));
        self.directory.sections.push(Section {
            count: self.count,
            start: self.start,
            table: self.directory.tables.len() as u32,
            layout,
            streams: [sequence?, codes?, offsets?],
        });
        self.packed.instructions += u64::from(self.count);
        (self.count, self.run) = (0, 0);
        self.jumps.clear();
        Ok(())
    }

    fn end_table(&mut self) -> io::Result<()> {
        self.end_section()?;
        let mut rows: Vec<(Address, Code)> = self.table.drain().collect();
        rows.sort_unstable_by_key(|&(address, _)| address);
        // Each address is stored as its distance from the one before.
        let mut before = 0;
        rows.iter_mut().for_each(|(at, _)| *at -= std::mem::replace(&mut before, *at));
        let bytes = file::encode(&rows)?;
        self.packed.laao_size += bytes.len() as u64;
        self.directory.tables.push(self.writer.add(&bytes, self.settings.uses_zstd)?);
        Ok(())
    }
}

/// Writes `trace` to `out` as a pack.
pub fn pack(trace: &Trace, settings: Settings, out: &mut dyn Write) -> Result<Packed> {
    trace.check_addresses()?;
    let mut packer = Packer {
        settings,
        writer: Writer::new(out)?,
        directory: Directory { first: trace.steps.start, ..Directory::default() },
        packed: Packed::default(),
        table: FxHashMap::default(),
        entered: Vec::new(),
        start: 0,
        count: 0,
        jumps: Vec::new(),
        run: 0,
        last: (0, 0),
    };
    trace.walk(|visit| Ok(packer.take(visit)?))?;
    packer.end_table()?;
    let (sections, size) =
        (packer.directory.sections.len(), packer.writer.finish(&packer.directory)?);
    Ok(Packed { sections, size, ..packer.packed })
}

impl fmt::Display for Packed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let share = |size| 100.0 * ratio(size, PLAIN_BYTES * self.instructions);
        let Self { instructions, laao_size, size, .. } = *self;
        writeln!(
            f,
            "{instructions} instructions, {} bytes as they are",
            PLAIN_BYTES * instructions
        )?;
        writeln!(f, "LAAO alone  {laao_size} bytes ({:.3}%)", share(laao_size))?;
        write!(f, "the pack    {size} bytes ({:.3}%)", share(size))
    }
}
