//! A breakpoint with a condition, a hit count and a log message.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use thumbback_formats::Step;
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_rtos::{Stack, StackLocals};
use thumbback_symbols::{CodePoint, Expression, Locals, NameError, Statement, Symbols};

use super::code::first_statement;
use super::hit_count::HitCount;
use crate::Watchpoint;

/// A place or some data to stop at.
#[derive(Default)]
pub struct Breakpoint {
    /// The client's number for it.
    pub id: u64,
    /// Each copy of its place in the code.
    pub statements: Vec<Statement>,
    /// The data that it watches.
    pub watch: Option<Watchpoint>,
    condition: Option<String>,
    hit_count: Option<HitCount>,
    /// The pieces of its log message: a text, and the expression after that.
    message: Vec<(String, Option<String>)>,
    hits: u64,
    /// Names differ from place to place, so an expression is parsed for each.
    parsed: FxHashMap<(CodePoint, String), Result<Expression, NameError>>,
}

/// What a hit leads to.
pub(super) enum Reaction {
    Pass,
    Log(String),
    /// A stop, perhaps with the reason why its condition is unknown.
    Stop(Option<String>),
}

impl Breakpoint {
    /// One at `statements`. At the entry of a function it moves past the prologue, so that locals can be read.
    pub fn at_statements(cursor: &mut Cursor, mut statements: Vec<Statement>) -> Result<Self> {
        for statement in statements.iter_mut().filter(|own| own.is_entry) {
            if let Some(first) = first_statement(cursor, statement.point.pc)? {
                *statement = first;
            }
        }
        Ok(Self { statements, ..Self::default() })
    }

    /// One on data.
    pub fn on_data(watch: Watchpoint) -> Self {
        Self { watch: Some(watch), ..Self::default() }
    }

    /// Makes it stop only where `text` holds.
    pub fn set_condition(&mut self, symbols: &Symbols, text: &str) -> Result<(), String> {
        self.check(symbols, text, true).map(|()| self.condition = Some(text.into()))
    }

    /// Makes it stop only at some of the hits that meet its condition.
    pub fn set_hit_count(&mut self, text: &str) -> Result<(), String> {
        HitCount::parse(text).map(|count| self.hit_count = Some(count))
    }

    /// Makes it log `text` in place of a stop. Expressions in braces are replaced by their values.
    pub fn set_message(&mut self, symbols: &Symbols, mut text: &str) -> Result<(), String> {
        while let Some((plain, rest)) = text.split_once('{')
            && let Some((expression, rest)) = rest.split_once('}')
        {
            self.check(symbols, expression, false)?;
            self.message.push((plain.into(), Some(expression.into())));
            text = rest;
        }
        self.message.push((text.into(), None));
        Ok(())
    }

    /// Fails if an expression makes sense in no copy of the place.
    fn check(&self, symbols: &Symbols, text: &str, is_condition: bool) -> Result<(), String> {
        let outcomes = self.statements.iter().map(|statement| {
            let expression = symbols.expression(text, &statement.frame.variables)?;
            symbols.check_expression(&expression, is_condition)
        });
        outcomes.reduce(Result::or).unwrap_or(Ok(())).map_err(|cause| cause.to_string())
    }

    /// Counts a hit, with expressions evaluated in `statement` at `time`.
    pub(super) fn hit(
        &mut self,
        cursor: &mut Cursor,
        statement: &Statement,
        time: Step,
    ) -> Result<Reaction> {
        if let Some(text) = self.condition.clone() {
            match self.evaluate(cursor, (statement, time), text, Symbols::holds)? {
                Ok(true) => {}
                Ok(false) => return Ok(Reaction::Pass),
                Err(cause) => {
                    return Ok(Reaction::Stop(Some(format!("its condition is unknown: {cause}"))));
                }
            }
        }
        self.hits += 1;
        if self.hit_count.is_some_and(|count| !count.accepts(self.hits)) {
            return Ok(Reaction::Pass);
        }
        if self.message.is_empty() {
            return Ok(Reaction::Stop(None));
        }
        let mut line = String::new();
        for (plain, expression) in self.message.clone() {
            line += &plain;
            let Some(text) = expression else { continue };
            let shown =
                self.evaluate(cursor, (statement, time), text, |symbols, expression, locals| {
                    let value = symbols.evaluate_expression(expression, locals)?;
                    Ok(symbols.value_text(&value, &mut |span| locals.read(span)))
                })?;
            line += &shown.unwrap_or_else(|cause| format!("<{cause}>"));
        }
        Ok(Reaction::Log(line))
    }

    fn evaluate<T>(
        &mut self,
        cursor: &mut Cursor,
        (statement, time): (&Statement, Step),
        text: String,
        compute: fn(&Symbols, &Expression, &mut dyn Locals) -> Result<T, NameError>,
    ) -> Result<Result<T, NameError>> {
        let run = cursor.run().clone();
        let (symbols, variables) = (run.symbols()?, &statement.frame.variables);
        let parsed = match self.parsed.entry((statement.point, text)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let expression = symbols.expression(&new.key().1, variables);
                new.insert(expression)
            }
        };
        let expression = match parsed {
            Ok(expression) => expression,
            Err(cause) => return Ok(Err(cause.clone())),
        };
        let core = cursor.core.map_or_else(|| run.core_at(time), Ok)?;
        let mut stack = Stack::innermost(cursor, core, time, statement.point)?;
        let variables: Vec<_> = variables.iter().map(|variable| (variable.clone(), 0)).collect();
        let mut locals = StackLocals::new(&mut stack, &variables);
        let value = compute(symbols, expression, &mut locals);
        locals.failure.map_or(Ok(value), Err)
    }
}
