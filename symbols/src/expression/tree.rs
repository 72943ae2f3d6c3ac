//! A parsed expression.

use std::ops::Range;
use std::sync::Arc;

use crate::{NameError, Target, Type, Value, Variable};

/// An expression whose names have been looked up.
pub struct Expression {
    pub(super) text: String,
    pub(super) root: Node,
}

pub(super) struct Node {
    /// Its bytes in the text.
    pub(super) span: Range<usize>,
    pub(super) form: Form,
}

pub(super) enum Form {
    Constant(Value),
    Text(Vec<u8>),
    Static(Target),
    Local(Arc<Variable>),
    /// One of [`crate::FrameRegisters`].
    Register(usize),
    Member(Box<Node>, String),
    Element(Box<[Node; 2]>),
    Cast(Type, Box<Node>),
    Size(Box<Node>),
    Unary(&'static str, Box<Node>),
    Binary(&'static str, Box<[Node; 2]>),
    Choice(Box<[Node; 3]>),
}

impl Expression {
    /// It, as it was written.
    pub fn text(&self) -> &str {
        &self.text
    }
}

/// An error that points at the byte `offset` of `text`.
pub(super) fn error_at(text: &str, offset: usize, cause: &str) -> NameError {
    let column = text[..offset].chars().count() + 1;
    let place = match text[offset..].trim() {
        "" => "its end".into(),
        rest => format!("`{rest}`"),
    };
    NameError(format!("column {column} of the expression `{text}`, at {place}: {cause}"))
}
