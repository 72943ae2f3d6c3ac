//! Reading the instructions of a pack back.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;
use thumbback_cpu::Disassembler;
use thumbback_formats::Address;

use super::file::{self, Code, Directory, Reader, Section};
use super::laao::Streams;
use crate::instruction::Instruction;

/// An open pack.
pub struct Pack {
    reader: Reader,
    directory: Directory,
}

/// The size of each instruction, and its line.
type Lines = FxHashMap<Address, (u8, String)>;

impl Pack {
    /// Reads the directory of the pack at `path`.
    pub fn open(path: &Path) -> Result<Self> {
        Reader::open(path).map(|(reader, directory)| Self { reader, directory })
    }

    /// The numbers of its instructions, which are the steps that they were packed from.
    pub fn numbers(&self) -> Range<u64> {
        let counts = self.directory.sections.iter().map(|section| u64::from(section.count));
        self.directory.first..counts.fold(self.directory.first, u64::saturating_add)
    }

    /// Writes a line for each instruction in `wanted`: text, or an object of JSON.
    pub fn unpack(&self, wanted: Range<u64>, is_json: bool, out: &mut dyn Write) -> Result<()> {
        let Range { start, end } = self.numbers();
        ensure!(
            wanted.start.max(start) < wanted.end.min(end),
            "{}: no instruction lies in that range; give one within {start} to {end}",
            self.reader.name
        );
        let damaged = |error| self.reader.damaged(error);
        let (disassembler, mut first) = (Disassembler::default(), start);
        let mut table = (None, Lines::default());
        for section in &self.directory.sections {
            let numbers = first..first.saturating_add(section.count.into());
            first = numbers.end;
            if numbers.end <= wanted.start || numbers.start >= wanted.end {
                continue;
            }
            if table.0.replace(section.table) != Some(section.table) {
                table.1 = self.lines(section, &disassembler, is_json).map_err(damaged)?;
            }
            let streams = self.streams(section).map_err(damaged)?;
            let (mut jumps, mut address, mut run) = (streams.jumps().peekable(), section.start, 0);
            for number in numbers.take_while(|&number| number < wanted.end) {
                let unknown = || damaged(io::Error::other("an address is not in its table"));
                let (size, line) = table.1.get(&address).ok_or_else(unknown)?;
                if number >= wanted.start {
                    out.write_all(line.as_bytes())?;
                }
                (address, run) = match jumps.next_if(|jump| jump.run == run) {
                    Some(jump) => (address.wrapping_add_signed(jump.offset), 0),
                    None => (address.wrapping_add((*size).into()), run + 1),
                };
            }
        }
        Ok(())
    }

    fn streams(&self, section: &Section) -> io::Result<Streams> {
        let [sequence, codes, offsets] = section.streams.map(|part| self.reader.part(&part));
        Streams::read(section.layout, &[sequence?, codes?, offsets?])
    }

    fn lines(
        &self,
        section: &Section,
        disassembler: &Disassembler,
        is_json: bool,
    ) -> io::Result<Lines> {
        let part = self.directory.tables.get(section.table as usize);
        let part = part.ok_or_else(|| io::Error::other("a table is missing"))?;
        let rows: Vec<(Address, Code)> = file::decode(&self.reader.part(part)?)?;
        let (mut lines, mut address) = (Lines::default(), 0u32);
        // The bytes since the last IT, and how many more instructions it makes conditional.
        let (mut block, mut conditional, mut block_end) = (Vec::new(), 0, 0);
        for (distance, Code { size, bytes }) in rows {
            address = address.wrapping_add(distance);
            let text = bytes.map(|code| {
                if conditional == 0 || block_end != address {
                    (block, conditional) = (Vec::new(), 1);
                }
                let start = address.wrapping_sub(block.len() as u32);
                let own = Instruction { code, size, ..Instruction::unknown(address) };
                block.extend(code.to_le_bytes().iter().take(size.into()));
                (conditional, block_end) =
                    (own.thumb().it_length().max(conditional - 1), own.end());
                disassembler.last(start, &block).unwrap_or_else(|| format!(".inst {code:#x}"))
            });
            let line = match text {
                _ if is_json => {
                    format!("{}\n", serde_json::json!({"pc": address, "instruction": text}))
                }
                Some(text) => format!("{address:#010x} {text}\n"),
                None => format!("{address:#010x}\n"),
            };
            lines.insert(address, (size, line));
        }
        Ok(lines)
    }
}
