//! The instructions at which a source line or a function starts, in every copy of its code.

use std::collections::{BTreeSet, HashSet};

use thumbback_formats::{Address, Span};

use crate::lines::Row;
use crate::locals::Body;
use crate::names::suggestion;
use crate::{CodePoint, NameError, SourceFrame, Symbols, file_name};

/// One copy of a statement.
#[derive(Clone)]
pub struct Statement {
    /// Where it starts.
    pub point: CodePoint,
    /// Its function, and the variables that it sees.
    pub frame: SourceFrame,
    /// Whether it is the start of a function's own code, to which a loop may also lead.
    pub is_entry: bool,
}

/// A path with `/` between its parts, and without `.` and `..`.
fn normal_path(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    format!("/{}", parts.join("/"))
}

impl Symbols {
    /// The statements that `place` names: `file.c:42`, a function, or an address.
    pub fn statements(&self, place: &str) -> Result<Vec<Statement>, NameError> {
        let line =
            place.trim().rsplit_once(':').and_then(|(file, line)| Some((file, line.parse().ok()?)));
        let mut statements = match line {
            Some((file, line)) => self.statements_of_line(file, line)?,
            None => self.statements_of_function(place)?,
        };
        statements.sort_by_key(|statement| statement.point);
        Ok(statements)
    }

    /// The paths of the files that code comes from. A path may come more than once.
    pub fn source_files(&self) -> &[String] {
        &self.lines().files
    }

    /// The address, the file and the line of each statement in `code`.
    pub fn statement_rows(&self, code: Span) -> impl Iterator<Item = (Address, &str, u32)> {
        let lines = self.lines();
        let rows = lines.rows_in(code).iter().filter(|row| row.is_statement);
        rows.map(|row| (row.code.start, lines.files[row.file].as_str(), row.line))
    }

    fn statements_of_function(&self, name: &str) -> Result<Vec<Statement>, NameError> {
        let function = self.function(name)?;
        let entries = function.entries.iter().map(|&(pc, _)| self.entry_statement(pc));
        let mut statements: Vec<_> = entries.collect();
        for pc in BTreeSet::from_iter(function.inlined_entries) {
            let Some(body) = self.subprogram_at(pc).and_then(|own| self.body(own)) else {
                continue;
            };
            for (index, scope) in body.scopes.iter().enumerate().skip(1) {
                let (Some(copy), Some(point)) = (scope.function, scope.entry) else { continue };
                let position =
                    self.dies().declared_in(copy).map(|(file, line)| (file.into(), line));
                let frame = self.frames_from(&body, index, position).swap_remove(0);
                let is_named =
                    |own: &String| *own == function.name || own.ends_with(&format!("::{name}"));
                if point.pc == pc
                    && frame.source.function.as_ref().is_some_and(is_named)
                    && !self.is_part(copy)
                {
                    statements.push(Statement { point, frame, is_entry: false });
                }
            }
        }
        Ok(statements)
    }

    fn entry_statement(&self, pc: Address) -> Statement {
        let Some((function, body)) =
            self.defined_at(pc).and_then(|own| Some((own, self.body(own)?)))
        else {
            let is_entry = self.function_at(pc).is_some_and(|(_, code)| code.start == pc);
            let frame = self.source_frames(pc).swap_remove(0);
            return Statement { point: CodePoint::at(pc), frame, is_entry };
        };
        let position = self.dies().declared_in(function).map(|(file, line)| (file.into(), line));
        let frame = self.frames_from(&body, 0, position).swap_remove(0);
        Statement { point: CodePoint { pc, view: 0 }, frame, is_entry: true }
    }

    /// The numbers of the source files whose paths end in `name`, if they are all one file.
    fn files_named(&self, name: &str) -> Result<HashSet<usize>, NameError> {
        let (files, wanted) = (&self.lines().files, normal_path(name));
        let paths: Vec<_> = files.iter().map(|path| normal_path(path)).collect();
        let matching = |fold: fn(&str) -> String| {
            let ends = |&index: &usize| fold(&paths[index]).ends_with(&fold(&wanted));
            Some((0..paths.len()).filter(ends).collect::<HashSet<_>>())
                .filter(|own| !own.is_empty())
        };
        let Some(numbers) = matching(str::to_owned).or_else(|| matching(str::to_lowercase)) else {
            let advice = suggestion(file_name(name), files.iter().map(|path| file_name(path)));
            let advice = advice.unwrap_or("check the name, and build with -g".into());
            return Err(NameError(format!("no code comes from a file named `{name}`; {advice}")));
        };
        let distinct: BTreeSet<_> = numbers.iter().map(|&number| paths[number].as_str()).collect();
        if distinct.len() > 1 {
            let list = Vec::from_iter(distinct.into_iter().take(12)).join(", ");
            return Err(NameError(format!(
                "several files are named `{name}`; give more of the path: {list}"
            )));
        }
        Ok(numbers)
    }

    fn statements_of_line(&self, file: &str, line: u32) -> Result<Vec<Statement>, NameError> {
        let (lines, files) = (self.lines(), self.files_named(file)?);
        let in_file =
            || lines.rows.iter().filter(|row| row.is_statement && files.contains(&row.file));
        let is_wanted =
            |row: &Row| row.is_statement && row.line == line && files.contains(&row.file);
        let hosts: BTreeSet<_> = in_file()
            .filter(|row| row.line == line)
            .filter_map(|row| Some(self.code_of(row.code.start)?.0))
            .collect();
        let statements: Vec<_> =
            hosts.into_iter().flat_map(|entry| self.statements_in(entry, &is_wanted)).collect();
        if !statements.is_empty() {
            return Ok(statements);
        }
        let others = in_file().map(|row| row.line).filter(|&own| own != line);
        let advice = match others.min_by_key(|&own| (own.abs_diff(line), own < line)) {
            Some(nearest) => format!("the nearest line that has some is {file}:{nearest}"),
            None => "name another file".into(),
        };
        Err(NameError(format!("{file}:{line} has no code; {advice}")))
    }

    /// The scope that a row belongs to: the innermost one in a function that can hold its line.
    fn scope_of(&self, body: &Body, row: &Row) -> usize {
        let (pc, file) = (row.code.start, self.lines().files[row.file].as_str());
        let function_of = |scope| body.enclosing(scope).find_map(|own| body.scopes[own].function);
        // A statement with no code of its own may lie just outside the code of its inlined copy.
        let distance = |index: usize| {
            let scope = &body.scopes[index];
            let holds = index == 0 || scope.code.iter().any(|span| span.contains(pc));
            let touches = scope.code.iter().any(|span| span.end() == pc.into())
                || scope.entry.is_some_and(|entry| entry.pc == pc);
            let (declared_file, declared) = self.dies().declared_in(function_of(index)?)?;
            let has_started = scope.entry.is_none_or(|entry| {
                entry.pc != pc || entry.view == u32::MAX || entry.view <= row.view
            });
            let lines_down = row.line.checked_sub(declared).filter(|_| declared_file == file)?;
            let has_view =
                scope.function.is_some() && scope.entry.is_some_and(|entry| entry.pc == pc);
            ((holds || touches) && has_started).then_some((
                lines_down,
                !holds && !has_view,
                std::cmp::Reverse(index),
            ))
        };
        let best = (0..body.scopes.len()).filter_map(distance).min();
        best.map_or_else(|| body.scopes_at(pc).next().unwrap_or(0), |(.., index)| index.0)
    }

    /// The places in one function at which a line starts.
    fn statements_in(&self, entry: Address, is_wanted: &dyn Fn(&Row) -> bool) -> Vec<Statement> {
        let code = self.code_of(entry).map(|(_, code)| code).unwrap_or_default();
        let rows: Vec<_> = code.iter().flat_map(|&span| self.lines().rows_in(span)).collect();
        let Some(body) = self.defined_at(entry).and_then(|function| self.body(function)) else {
            let first = rows.into_iter().find(|row| is_wanted(row));
            return Vec::from_iter(first.map(|row| self.entry_statement(row.code.start)));
        };
        // Optimising GCC marks where each statement starts, also in each copy that unrolling makes.
        // Other compilers mark every change of line, of which only the first is a start.
        let marks_starts =
            rows.iter().any(|row| !row.is_statement) && !rows.iter().any(|row| row.ends_prologue);
        let first_column = rows.iter().filter(|row| is_wanted(row)).map(|row| row.column).min();
        let (mut statements, mut seen, mut previous) = (Vec::new(), HashSet::new(), None);
        for (position, row) in rows.iter().enumerate().filter(|(_, row)| row.is_statement) {
            let scope = is_wanted(row).then(|| self.scope_of(&body, row));
            let copy = scope.and_then(|scope| {
                body.enclosing(scope).find(|&own| body.scopes[own].function.is_some())
            });
            // The statements of a macro all have one line and column.
            let repeats = std::mem::replace(&mut previous, copy) == copy;
            let Some(scope) = scope else { continue };
            let is_start = if marks_starts {
                Some(row.column) == first_column && !repeats
            } else {
                seen.insert(copy)
            };
            if position == 0 {
                return vec![self.entry_statement(entry)];
            }
            if is_start {
                let position = Some((self.lines().files[row.file].clone(), row.line));
                statements.push(Statement {
                    point: CodePoint {
                        pc: row.code.start,
                        view: if marks_starts { row.view } else { u32::MAX },
                    },
                    frame: self.frames_from(&body, scope, position).swap_remove(0),
                    is_entry: false,
                });
            }
        }
        statements
    }
}
