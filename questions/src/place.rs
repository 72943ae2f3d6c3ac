//! A WHERE that may name a local variable, or be an expression.

use thumbback_formats::{Span, Step};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Cursor, Result, error, fail};
use thumbback_rtos::StackLocals;
use thumbback_symbols::{Target, Value, parse_number, without_address_of};

use crate::stack::current_stack;

/// A name is looked for in this many frames.
const SEARCHED_FRAMES: usize = 256;

/// What a WHERE stands for.
pub(crate) enum Resolved {
    Target(Target),
    /// A value that does not lie in memory, and the earlier step that it comes from, if any.
    Value(Value, Option<Step>),
}

/// `text` without a final `+8` or `-8`, and that offset.
fn split_offset(text: &str) -> (&str, &str) {
    let split = text.rfind(['+', '-']).map(|position| text.split_at(position));
    split.filter(|(_, offset)| parse_number(&offset[1..]).is_some()).unwrap_or((text, ""))
}

/// What `text` names at `time`, or `len` bytes from its start. A static comes before a local of its
/// name, except in an expression that computes.
pub(crate) fn resolve(
    cursor: &mut Cursor,
    text: &str,
    len: Option<u64>,
    time: Step,
) -> Result<Resolved> {
    let plain_error = match cursor.target(text, len, time) {
        Err(error) if error.kind() == ErrorKind::UnknownName => error,
        outcome => return outcome.map(Resolved::Target),
    };
    let run = cursor.run().clone();
    let (symbols, (source, offset)) = (run.symbols()?, split_offset(without_address_of(text)));
    let mut stack = current_stack(cursor, time)?;
    let mut scopes = Vec::new();
    for (index, frame) in stack.frames.iter().enumerate().take(SEARCHED_FRAMES) {
        let functions = symbols.source_frames(frame.point.pc).into_iter();
        scopes.extend(functions.map(|own| {
            Vec::from_iter(own.variables.into_iter().map(|variable| (variable, index)))
        }));
    }
    let variables = scopes.concat();
    let mut words = source
        .split(|c: char| !c.is_alphanumeric() && !"_.:".contains(c))
        .map(|word| word.split('.').next());
    let is_in_parentheses = source.trim_start_matches(['*', ' ']).starts_with('(');
    if !is_in_parentheses
        && !words.any(|word| variables.iter().any(|(own, _)| word == Some(&own.name)))
    {
        return Err(plain_error);
    }
    // The variables of outer frames come last, after the statics.
    let parse = |count: usize| {
        symbols.expression(
            source,
            &Vec::from_iter(variables[..count].iter().map(|(own, _)| own.clone())),
        )
    };
    let expression = parse(scopes[0].len()).or_else(|_| parse(variables.len()));
    let mut locals = StackLocals::new(&mut stack, &variables);
    let value = expression.and_then(|own| symbols.evaluate_expression(&own, &mut locals));
    let recovered_at = locals.recovered_at;
    let value =
        locals.failure.map_or(value.map_err(|cause| error(ErrorKind::UnknownName, cause)), Err)?;
    let is_whole =
        offset.is_empty() && len.is_none_or(|len| len == u64::from(value.place.span.len));
    match value.address() {
        Some(_) if is_whole && value.place.span.end() <= 1 << 32 => {
            Ok(Resolved::Target(value.place.into()))
        }
        Some(address) => {
            cursor.target(&format!("{address}{offset}"), len, time).map(Resolved::Target)
        }
        None if is_whole => Ok(Resolved::Value(value, recovered_at)),
        None => not_in_memory(source, time),
    }
}

fn not_in_memory<T>(text: &str, time: Step) -> Result<T> {
    fail(
        ErrorKind::NoAnswer,
        format!(
            "`{}` does not lie in memory at step {time}, so it has no address; use `print` to see its values",
            text.trim()
        ),
    )
}

/// As [`resolve`], for what lies in memory. Also gives the bytes whose accesses are its own.
pub(crate) fn resolve_stored(
    cursor: &mut Cursor,
    text: &str,
    len: Option<u64>,
    time: Step,
) -> Result<(Target, Span)> {
    match resolve(cursor, text, len, time)? {
        Resolved::Target(target) => Ok((target, cursor.storage(target, text)?)),
        Resolved::Value(..) => not_in_memory(text, time),
    }
}

/// The first step of the call that `span` belongs to, if `text` names it as a local variable.
pub(crate) fn local_since(
    cursor: &mut Cursor,
    text: &str,
    span: Span,
    time: Step,
) -> Result<Option<Step>> {
    if cursor.target(text, None, time).is_ok() {
        return Ok(None);
    }
    current_stack(cursor, time)?.frame_start(span.start)
}
