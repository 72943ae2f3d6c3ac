//! The line table.

use std::collections::HashMap;

use gimli::constants as dw;
use thumbback_formats::{Address, Span};

use crate::dies::Dies;
use crate::dwarf::{self, Reference, Sections, Unit};
use crate::table::SymbolTable;

#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) code: Span,
    /// The number of earlier rows at its address.
    pub(crate) view: u32,
    pub(crate) file: usize,
    pub(crate) line: u32,
    pub(crate) column: u32,
    pub(crate) is_statement: bool,
    pub(crate) ends_prologue: bool,
}

#[derive(Default)]
pub(crate) struct Lines {
    /// In order of address. Of several rows at one address, only the last has any code.
    pub(crate) rows: Vec<Row>,
    pub(crate) files: Vec<String>,
}

/// The rows of one run of code.
struct Sequence {
    unit: Reference,
    rows: Vec<Row>,
}

/// The one sequence at address 0 that is real, if any is. The linker moves those of discarded code there.
fn real_sequence(
    mut candidates: Vec<Sequence>,
    table: &SymbolTable,
    dies: &Dies,
) -> Option<Sequence> {
    const MAX_PADDING: u64 = 3;
    table.code_at_zero().next()?;
    let ends_with_function = |end: u64| {
        table.all().iter().any(|own| {
            own.is_code && own.span.len > 0 && end.wrapping_sub(own.span.end()) <= MAX_PADDING
        })
    };
    candidates
        .retain(|own| own.rows.last().is_some_and(|last| ends_with_function(last.code.end())));
    let Some((function, _)) =
        dies.iter().find(|(_, die)| die.is(dw::DW_TAG_subprogram) && die.address == Some(0))
    else {
        // Assembly has lines, but no entries for its functions.
        return candidates.pop().filter(|_| candidates.is_empty());
    };
    let (file, offset) = dies[function].at;
    let unit = candidates
        .iter()
        .map(|own| own.unit)
        .filter(|unit| unit.0 == file && unit.1 <= offset)
        .max()?;
    let declared = dies.declared_in(function).map_or(0, |(_, line)| line);
    // A function's first row is the first at or after its declaration.
    candidates
        .into_iter()
        .filter(|own| own.unit == unit)
        .min_by_key(|own| own.rows[0].line.wrapping_sub(declared))
}

impl Lines {
    pub(crate) fn read(sections: &Sections, table: &SymbolTable, dies: &Dies) -> Self {
        let (mut lines, mut at_zero) = (Self::default(), Vec::new());
        sections.for_each_unit(|file, unit| lines.add_unit(file as u32, unit, &mut at_zero));
        lines.rows.extend(real_sequence(at_zero, table, dies).into_iter().flat_map(|own| own.rows));
        lines.rows.retain(|row| row.line > 0);
        lines.rows.sort_by_key(|row| (row.code.start, row.code.len > 0));
        lines
    }

    fn add_unit(
        &mut self,
        file: u32,
        unit: Unit,
        at_zero: &mut Vec<Sequence>,
    ) -> gimli::Result<()> {
        let Some(program) = unit.line_program.clone() else { return Ok(()) };
        let mut files = HashMap::new();
        let mut sequence: Vec<Row> = Vec::new();
        let mut rows = program.rows();
        while let Some((header, row)) = rows.next_row()? {
            let address = row.address() as Address;
            if let Some(last) = sequence.last_mut() {
                last.code.len = address.saturating_sub(last.code.start);
            }
            if row.end_sequence() {
                if sequence.first().is_some_and(|first| first.code.start <= 1) {
                    let unit = (file, unit.header.offset().0 as u32);
                    at_zero.push(Sequence { unit, rows: std::mem::take(&mut sequence) });
                }
                self.rows.append(&mut sequence);
                continue;
            }
            let file = *files.entry(row.file_index()).or_insert_with(|| {
                self.files.push(dwarf::file_path(unit, header, row.file_index()));
                self.files.len() - 1
            });
            let line = row.line().map_or(0, |line| line.get() as u32);
            let earlier = sequence.last().filter(|last| last.code.start == address);
            sequence.push(Row {
                code: Span::new(address, 0),
                view: earlier.map_or(0, |last| last.view + 1),
                file,
                line,
                column: match row.column() {
                    gimli::ColumnType::Column(column) => column.get() as u32,
                    gimli::ColumnType::LeftEdge => 0,
                },
                is_statement: row.is_stmt(),
                ends_prologue: row.prologue_end(),
            });
        }
        Ok(())
    }

    /// Code of `line`, or else of the nearest line before it.
    pub(crate) fn code_up_to(&self, file: &str, line: u32) -> Option<Address> {
        let paths = self.files.iter().filter(|own| std::path::Path::new(own).ends_with(file));
        // Libraries have a `src/lib.rs` too, but Cargo names only the user's own by a relative path.
        let path = paths.min_by_key(|own| (own.contains("/registry/src/"), own.len()))?;
        let rows = self.rows.iter().filter(|row| row.line <= line && self.files[row.file] == *path);
        rows.max_by_key(|row| row.line).map(|row| row.code.start)
    }

    pub(crate) fn at(&self, pc: Address) -> Option<(&str, u32)> {
        let row = self.rows[..self.rows.partition_point(|row| row.code.start <= pc)].last()?;
        row.code.contains(pc).then(|| (self.files[row.file].as_str(), row.line))
    }

    /// As [`Self::at`], but a statement that starts where the row does is preferred, as in GDB.
    /// Code that several lines share has no row, and counts to the line before it in the function at
    /// `function`.
    pub(crate) fn statement_at(&self, pc: Address, function: Address) -> Option<(&str, u32)> {
        let before = &self.rows[..self.rows.partition_point(|row| row.code.start <= pc)];
        let last =
            before.last().filter(|row| row.code.contains(pc) || row.code.start >= function)?;
        let mut here = before.iter().rev().take_while(|row| row.code.start == last.code.start);
        let row = here.find(|row| row.is_statement).filter(|row| row.file == last.file);
        Some((self.files[last.file].as_str(), row.unwrap_or(last).line))
    }

    /// The rows that start in `code`.
    pub(crate) fn rows_in(&self, code: Span) -> &[Row] {
        let position = |at: u64| self.rows.partition_point(|row| u64::from(row.code.start) < at);
        &self.rows[position(code.start.into())..position(code.end())]
    }
}
