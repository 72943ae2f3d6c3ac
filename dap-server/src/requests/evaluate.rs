//! Expressions in a frame, and the memory that a variable lies in.

use anyhow::{Context, Result, anyhow};
use serde::Deserialize;
use thumbback_debugger::Thread;
use thumbback_formats::Span;
use thumbback_rtos::StackLocals;
use thumbback_symbols::{Place, Value};

use super::entry::Entry;
use crate::session::{Session, address};
use crate::wire::Request;

/// A variable that lies in memory.
pub(super) struct Stored {
    pub(super) name: String,
    pub(super) thread: Thread,
    pub(super) value: Value,
    pub(super) span: Span,
}

impl Session {
    /// Evaluates `text` in a frame, or else in the innermost one.
    pub(super) fn evaluate(
        &mut self,
        text: &str,
        frame_id: Option<usize>,
    ) -> Result<(Thread, Entry)> {
        let handle = match frame_id {
            Some(id) => self.frame(id)?,
            None => {
                let thread = self.current_thread()?;
                self.backtrace(thread)?.into_iter().next().context("the core has no frame")?.0
            }
        };
        let run = self.run();
        let symbols = run.symbols()?;
        let expression = symbols.expression(text, &handle.function.variables)?;
        let (index, mut stack) = match handle.frame {
            Some(_) => self.stack_of(&handle)?,
            // Statics can be read in any stack.
            None => {
                let thread = self.current_thread()?;
                self.source.debugger.stack(thread)?.map(|stack| (0, stack))
            }
        }
        .context("that frame is gone; ask for the stack again")?;
        let variables =
            Vec::from_iter(handle.function.variables.iter().map(|own| (own.clone(), index)));
        let mut locals = StackLocals::new(&mut stack, &variables);
        locals.frame = index;
        let value = symbols.evaluate_expression(&expression, &mut locals);
        locals.failure.map_or(Ok(()), Err)?;
        Ok((
            handle.thread,
            Entry { recovered_at: locals.recovered_at, ..Entry::named(text.trim(), Some(value?)) },
        ))
    }

    /// The variable that a request names as `dataBreakpointInfo` does: in a container, by an expression, or by its address.
    pub(super) fn stored(&mut self, request: &Request) -> Result<Stored> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Arguments {
            name: String,
            variables_reference: Option<usize>,
            frame_id: Option<usize>,
            bytes: Option<u32>,
            as_address: Option<bool>,
        }
        let Arguments { name, variables_reference, frame_id, bytes, as_address } =
            request.parse()?;
        let (thread, entry) = match variables_reference.filter(|&id| id != 0) {
            Some(id) => {
                let index = name.trim_matches(['[', ']']).parse().unwrap_or(0u32);
                let (thread, entries) = self.entries(id, index..index.saturating_add(1))?;
                let entry = entries.into_iter().find(|entry| entry.name == name);
                (thread, entry.with_context(|| format!("there is no variable `{name}` there"))?)
            }
            None if as_address == Some(true) => {
                let place = Place::untyped(Span::new(address(&name, 0)?, 4));
                (self.current_thread()?, Entry::named(&name, Some(place.into())))
            }
            None => self.evaluate(&name, frame_id)?,
        };
        let name = entry.expression.unwrap_or(entry.name);
        let value = entry.value.filter(|value| value.address().is_some()).ok_or_else(|| {
            anyhow!(
                "`{name}` does not lie in memory now; a log message on its line shows its values"
            )
        })?;
        let span = Span::new(value.place.span.start, bytes.unwrap_or(value.place.span.len));
        Ok(Stored { name, thread, value, span })
    }
}
