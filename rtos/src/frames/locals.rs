//! The variables of a stack, as an expression needs them.

use std::sync::Arc;

use thumbback_formats::{Span, Step};
use thumbback_replayer::Error;
use thumbback_symbols::{Locals, Value, Variable};

use super::stack::Stack;

/// The variables of some frames, for an expression.
pub struct StackLocals<'a, 'b> {
    stack: &'a mut Stack<'b>,
    variables: &'a [(Arc<Variable>, usize)],
    /// The position of the frame whose registers the expression sees.
    pub frame: usize,
    /// The earliest step that a value has been recovered from.
    pub recovered_at: Option<Step>,
    /// The error of a replay that was needed for a value.
    pub failure: Option<Error>,
}

impl<'a, 'b> StackLocals<'a, 'b> {
    /// Each of `variables` comes with the position of its frame.
    pub fn new(stack: &'a mut Stack<'b>, variables: &'a [(Arc<Variable>, usize)]) -> Self {
        Self { stack, variables, frame: 0, recovered_at: None, failure: None }
    }
}

impl Locals for StackLocals<'_, '_> {
    fn value(&mut self, variable: &Variable) -> Option<Value> {
        let &(_, frame) = self.variables.iter().find(|(own, _)| std::ptr::eq(&**own, variable))?;
        let values =
            self.stack.values(frame, &[variable]).map_err(|error| self.failure = Some(error));
        let local = values.ok()?.pop()??;
        self.recovered_at = self.recovered_at.into_iter().chain(local.recovered_at).min();
        Some(local.value)
    }

    fn register(&mut self, number: usize) -> Option<u32> {
        self.stack.frames[self.frame].registers[number]
    }

    fn read(&mut self, span: Span) -> Vec<Option<u8>> {
        self.stack.read(span)
    }
}
