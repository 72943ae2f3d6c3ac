//! The expressions of a print statement, bound to each copy of its place.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_formats::{Address, Step};
use thumbback_symbols::{Expression, NameError, Statement, Symbols, Variable};

use crate::site::{Site, Who};
use crate::variables::VariableLine;

/// A line of the answer to `print`.
#[derive(Serialize)]
pub struct PrintLine {
    pub(super) time: Step,
    #[serde(flatten)]
    pub(super) site: Arc<Site>,
    #[serde(flatten)]
    pub(super) who: Who,
    pub(super) values: Vec<VariableLine>,
    /// Why the condition could not be evaluated, if it could not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) condition_error: Option<String>,
}

/// An expression as it was written, and its meaning in one copy. A copy may lack a variable.
pub(super) type Bound = (Arc<str>, Option<Expression>);

pub(super) struct Probe {
    pub(super) statement: Statement,
    pub(super) site: Arc<Site>,
    /// The statement's variables, each with the position of its frame.
    pub(super) variables: Vec<(Arc<Variable>, usize)>,
    pub(super) expressions: Vec<Bound>,
    pub(super) condition: Option<Bound>,
}

/// `text` in each of the statements. It must make sense in one.
fn bind(
    symbols: &Symbols,
    statements: &[Statement],
    text: &str,
    is_condition: bool,
) -> Result<Vec<Bound>, NameError> {
    let parse = |statement: &Statement| {
        let expression = symbols.expression(text, &statement.frame.variables)?;
        symbols.check_expression(&expression, is_condition).map(|()| expression)
    };
    let all: Vec<_> = statements.iter().map(parse).collect();
    if let Some(Err(cause)) = all.first().filter(|_| all.iter().all(Result::is_err)) {
        return Err(NameError::clone(cause));
    }
    Ok(all.into_iter().map(|own| (text.trim().into(), own.ok())).collect())
}

impl Probe {
    pub(super) fn all(
        symbols: &Symbols,
        place: &str,
        expressions: &[String],
        condition: Option<&str>,
    ) -> Result<Vec<Self>, NameError> {
        let statements = symbols.statements(place)?;
        let bound =
            |text, is_condition| bind(symbols, &statements, text, is_condition).map(Vec::into_iter);
        let mut expressions: Vec<_> =
            expressions.iter().map(|text| bound(text, false)).collect::<Result<_, _>>()?;
        let mut conditions = condition.map(|text| bound(text, true)).transpose()?;
        let probe = |statement: Statement| Self {
            site: Arc::new(Site::at(statement.point.pc, statement.frame.source.clone())),
            variables: statement
                .frame
                .variables
                .iter()
                .map(|variable| (variable.clone(), 0))
                .collect(),
            expressions: expressions.iter_mut().filter_map(Iterator::next).collect(),
            condition: conditions.as_mut().and_then(Iterator::next),
            statement,
        };
        Ok(statements.into_iter().map(probe).collect())
    }

    pub(super) fn pc(&self) -> Address {
        self.statement.point.pc
    }
}

impl fmt::Display for PrintLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>11}  ", self.time)?;
        for (index, value) in self.values.iter().enumerate() {
            write!(f, "{value}{}", if index + 1 < self.values.len() { ", " } else { "  " })?;
        }
        write!(f, "at {}{}", self.site, self.who)?;
        self.condition_error
            .iter()
            .try_for_each(|cause| write!(f, "; the condition is unknown: {cause}"))
    }
}
