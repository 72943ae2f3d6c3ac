//! The line table.

use std::collections::HashMap;

use thumbback_formats::{Address, Firmware, Span};

use crate::dwarf::{self, Unit};
use crate::table::SymbolTable;

struct Row {
    code: Span,
    file: usize,
    line: u32,
}

#[derive(Default)]
pub(crate) struct Lines {
    rows: Vec<Row>,
    files: Vec<String>,
}

fn join(folder: String, path: String) -> String {
    let absolute = path.starts_with(['/', '\\']) || path.get(1..2) == Some(":");
    if absolute || folder.is_empty() { path } else { format!("{folder}/{path}") }
}

impl Lines {
    pub(crate) fn read(firmware: &Firmware, table: &SymbolTable) -> Self {
        let mut lines = Self::default();
        dwarf::for_each_unit(firmware, |_, unit| lines.add_unit(unit, table));
        lines.rows.sort_by_key(|row| row.code.start);
        lines
    }

    fn add_unit(&mut self, unit: Unit, table: &SymbolTable) -> gimli::Result<()> {
        let Some(program) = unit.line_program.clone() else { return Ok(()) };
        let base =
            unit.comp_dir.map(|folder| folder.to_string_lossy().into_owned()).unwrap_or_default();
        let mut files = HashMap::new();
        let mut sequence: Vec<Row> = Vec::new();
        let mut rows = program.rows();
        while let Some((header, row)) = rows.next_row()? {
            let address = row.address() as Address;
            if let Some(last) = sequence.last_mut() {
                last.code.len = address.saturating_sub(last.code.start);
            }
            if row.end_sequence() {
                let start = sequence.first().map_or(address, |first| first.code.start);
                if table.keeps(Span::new(start, address.saturating_sub(start))) {
                    self.rows
                        .extend(sequence.drain(..).filter(|row| row.code.len > 0 && row.line > 0));
                }
                sequence.clear();
                continue;
            }
            let file = *files.entry(row.file_index()).or_insert_with(|| {
                let entry = row.file(header);
                let folder = entry.and_then(|entry| dwarf::text(unit, entry.directory(header)?));
                let name = entry.and_then(|entry| dwarf::text(unit, entry.path_name()));
                let path = join(folder.unwrap_or_default(), name.unwrap_or_default());
                self.files.push(if path.starts_with(&base) {
                    path
                } else {
                    join(base.clone(), path)
                });
                self.files.len() - 1
            });
            let line = row.line().map_or(0, |line| line.get() as u32);
            sequence.push(Row { code: Span::new(address, 0), file, line });
        }
        Ok(())
    }

    pub(crate) fn at(&self, pc: Address) -> Option<(&str, u32)> {
        let row = self.rows[..self.rows.partition_point(|row| row.code.start <= pc)].last()?;
        row.code.contains(pc).then(|| (self.files[row.file].as_str(), row.line))
    }
}
