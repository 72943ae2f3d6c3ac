//! The functions that an instruction lies in, through inlining, and their variables.

use std::sync::Arc;

use thumbback_formats::{Address, Span};

use super::body::{Body, Variable};
use crate::{Source, Symbols};

/// A function as the source has it. Several share a frame where the compiler has inlined them.
#[derive(Clone, Default)]
pub struct SourceFrame {
    /// The function, and the line that it stands at.
    pub source: Source,
    /// Whether it was inlined into the next one.
    pub is_inlined: bool,
    /// Its arguments, and then its locals from the innermost block out.
    pub variables: Vec<Arc<Variable>>,
}

impl Symbols {
    /// The functions at `pc`, innermost first. There is always one.
    pub fn source_frames(&self, pc: Address) -> Vec<SourceFrame> {
        let start = self.function_at(pc).map_or(Address::MAX, |(_, code)| code.start);
        let position =
            self.lines().statement_at(pc, start).map(|(file, line)| (file.to_owned(), line));
        match self.subprogram_at(pc).and_then(|function| self.body(function)) {
            Some(body) => self.frames_from(&body, body.scopes_at(pc).next().unwrap_or(0), position),
            None => {
                let (file, line) = position.unzip();
                let function = self.function_at(pc).map(|(name, _)| name.to_owned());
                vec![SourceFrame {
                    source: Source { function, file, line },
                    ..SourceFrame::default()
                }]
            }
        }
    }

    /// The functions around a scope, the innermost of which stands at `position`.
    pub(crate) fn frames_from(
        &self,
        body: &Body,
        scope: usize,
        mut position: Option<(String, u32)>,
    ) -> Vec<SourceFrame> {
        let (mut frames, mut variables) = (Vec::new(), Vec::<Arc<Variable>>::new());
        for scope in body.enclosing(scope).map(|index| &body.scopes[index]) {
            variables.extend(scope.variables.iter().cloned());
            let Some(function) = scope.function else { continue };
            let (file, line) = std::mem::replace(&mut position, scope.called_at.clone()).unzip();
            variables.sort_by_key(|variable| !variable.is_argument);
            frames.push(SourceFrame {
                source: Source { function: self.dies().qualified_name(function), file, line },
                is_inlined: scope.parent.is_some(),
                variables: std::mem::take(&mut variables),
            });
        }
        frames
    }

    /// Where the function that holds `pc` starts, and all its code.
    pub fn code_of(&self, pc: Address) -> Option<(Address, Vec<Span>)> {
        let described = self.subprogram_at(pc).map(|function| &self.dies()[function]);
        let described = described.and_then(|die| Some((die.address?, die.code.clone())));
        described.or_else(|| self.function_at(pc).map(|(_, code)| (code.start, vec![code])))
    }

    /// Whether compiled code, which keeps to the calling convention, starts at `address`.
    pub fn starts_compiled_function(&self, address: Address) -> bool {
        // Assembly, which has no frame base, and LLVM's outlined pieces may use their caller's frame.
        let body = self.defined_at(address).and_then(|function| self.body(function));
        let is_outlined =
            self.function_at(address).is_some_and(|(name, _)| name.starts_with("OUTLINED_"));
        body.is_some_and(|body| !body.frame_base.0.is_empty()) && !is_outlined
    }

    /// Whether `pc` lies before the first statement of its function.
    pub(crate) fn is_in_prologue(&self, pc: Address) -> bool {
        self.prologue(pc).is_some_and(|prologue| prologue.contains(&pc))
    }

    /// The code from the entry of the function at `pc` to the first statement after that.
    pub fn prologue(&self, pc: Address) -> Option<std::ops::Range<Address>> {
        let (entry, code) = self.code_of(pc)?;
        let rows = code.first().map_or(&[][..], |&code| self.lines().rows_in(code));
        let marked = rows.iter().find(|row| row.ends_prologue);
        let first = marked
            .or_else(|| rows.iter().skip(1).find(|row| row.is_statement && row.code.start > entry));
        Some(entry..first?.code.start)
    }
}
