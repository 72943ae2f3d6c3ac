//! The scopes, variables and calls in one function's code.

use std::ops::Range;
use std::sync::Arc;

use thumbback_formats::{Address, Span};

use crate::Type;
use crate::location::Formula;

/// An instruction, and a view of it. GCC numbers the statements that start at one address, and a
/// variable may differ from one to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CodePoint {
    /// The instruction.
    pub pc: Address,
    pub(crate) view: u32,
}

impl CodePoint {
    /// The instruction at `pc`, after all statements that start there.
    pub fn at(pc: Address) -> Self {
        Self { pc, view: u32::MAX }
    }
}

/// A run of a variable's bits, and the expression that locates them.
pub(crate) struct Piece {
    pub(crate) bits: Option<u64>,
    pub(crate) first_bit: u64,
    pub(crate) formula: Formula,
}

pub(crate) enum Home {
    Pieces(Vec<Piece>),
    Constant(Vec<u8>),
}

/// Where a value lies, for each range of code.
#[derive(Default)]
pub(crate) struct Homes(pub(crate) Vec<(Range<CodePoint>, Home)>);

pub(crate) const EVERYWHERE: Range<CodePoint> =
    CodePoint { pc: 0, view: 0 }..CodePoint { pc: Address::MAX, view: 0 };

impl Homes {
    pub(crate) fn at(&self, point: CodePoint) -> Option<&Home> {
        self.0.iter().find(|(range, _)| range.contains(&point)).map(|(_, home)| home)
    }
}

/// An argument or a local variable, in one copy of a function.
pub struct Variable {
    /// Its name in the source.
    pub name: String,
    /// Whether it is an argument.
    pub is_argument: bool,
    /// Its type.
    pub of: Type,
    /// Where its block or its inlined function starts, unless it lives as long as the frame.
    pub scope_entry: Option<Address>,
    /// The line that declares it.
    pub line: Option<u32>,
    pub(crate) homes: Homes,
}

impl Variable {
    /// The code in which the debug information says where it lies.
    pub fn located_in(&self) -> impl Iterator<Item = Span> {
        let ranges = self.homes.0.iter().map(|(range, _)| range).filter(|&own| *own != EVERYWHERE);
        ranges.map(|range| Span::new(range.start.pc, range.end.pc.saturating_sub(range.start.pc)))
    }
}

/// A function, an inlined copy of one, or a block.
#[derive(Default)]
pub(crate) struct Scope {
    pub(crate) code: Vec<Span>,
    pub(crate) entry: Option<CodePoint>,
    pub(crate) parent: Option<usize>,
    /// The function's entry in the debug information, unless it is a block.
    pub(crate) function: Option<usize>,
    /// The file and the line that call an inlined copy.
    pub(crate) called_at: Option<(String, u32)>,
    pub(crate) variables: Vec<Arc<Variable>>,
}

pub(crate) struct CallSite {
    pub(crate) return_address: Address,
    /// The entry of the function that it calls, unless the call is through a pointer.
    pub(crate) callee: Option<usize>,
    pub(crate) is_tail_call: bool,
}

#[derive(Default)]
pub(crate) struct Body {
    pub(crate) frame_base: Homes,
    /// The function comes first, and each scope before those in it.
    pub(crate) scopes: Vec<Scope>,
    pub(crate) calls: Vec<CallSite>,
    pub(crate) lists_all_tail_calls: bool,
}

impl Body {
    /// The scopes that hold `pc`, innermost first.
    pub(crate) fn scopes_at(&self, pc: Address) -> impl Iterator<Item = usize> {
        let holds = |scope: &Scope| scope.code.iter().any(|span| span.contains(pc));
        self.enclosing(self.scopes.iter().rposition(holds).unwrap_or(0))
    }

    /// A scope, and then those around it.
    pub(crate) fn enclosing(&self, scope: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(scope), |&index| self.scopes[index].parent)
    }
}
