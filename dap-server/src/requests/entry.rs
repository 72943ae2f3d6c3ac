//! A variable, before it is shown or watched.

use anyhow::Result;
use serde_json::{Value as Json, json};
use thumbback_debugger::Thread;
use thumbback_formats::Step;
use thumbback_questions::printable;
use thumbback_symbols::{Number, Parts, Value};

use crate::session::{Container, Session, hex};

/// A longer text is cut, since the variable can be unfolded.
const MAX_TEXT_CHARS: usize = 400;

#[derive(Default)]
pub(super) struct Entry {
    pub(super) name: String,
    /// An expression that names it, if there is one.
    pub(super) expression: Option<String>,
    pub(super) value: Option<Value>,
    /// Its text, if that is not simply its value's.
    pub(super) text: Option<String>,
    /// What it unfolds into, if not its value's parts.
    pub(super) container: Option<Container>,
    pub(super) recovered_at: Option<Step>,
}

impl Entry {
    /// One that `name` stands for in an expression.
    pub(super) fn named(name: &str, value: Option<Value>) -> Self {
        Self { name: name.into(), expression: Some(name.into()), value, ..Self::default() }
    }
}

impl Session {
    /// The protocol's `Variable`.
    pub(super) fn show(&mut self, thread: Thread, entry: Entry, is_hex: bool) -> Result<Json> {
        let (run, mut container, mut elements, mut memory) =
            (self.run(), entry.container, None, None);
        let (symbols, mut text) = (run.symbols()?, entry.text);
        if let Some(value) = &entry.value {
            let read = &mut |span| self.source.debugger.read(thread, span).unwrap_or_default();
            let parts = symbols.parts(value, read);
            let is_integer = matches!(
                (&parts, symbols.number(value, read)),
                (Parts::None, Some(Number::Integer(_)))
            );
            let bits = value.bits(read).filter(|_| is_hex && is_integer);
            text = text
                .or(bits.map(|bits| format!("{bits:#x}")))
                .or_else(|| Some(symbols.value_text(value, read)));
            // For a pointer, people want to see the memory that it points to.
            let is_pointer = symbols.number(value, read).is_some() && !matches!(parts, Parts::None);
            memory =
                if is_pointer { value.bits(read).map(|bits| bits as u32) } else { value.address() };
            elements = if let Parts::Elements(count) = parts {
                Some(count.min(i32::MAX as u32))
            } else {
                None
            };
            if !matches!(parts, Parts::None) {
                container = Some(Container::Parts(thread, value.clone(), entry.expression.clone()));
            }
        }
        let mut text = text.unwrap_or("<optimised out>".into());
        if let Some((cut, _)) = text.char_indices().nth(MAX_TEXT_CHARS) {
            text.replace_range(cut.., "...");
        }
        text.extend(entry.recovered_at.map(|step| format!(" (recovered from step {step})")));
        let of = entry.value.and_then(|value| value.place.of);
        Ok(json!({
            "name": printable(&entry.name),
            "value": printable(&text),
            "type": of.map(|of| printable(&symbols.type_text(of)).into_owned()),
            "evaluateName": entry.expression,
            "variablesReference": container.map_or(0, |container| self.add_container(container)),
            "indexedVariables": elements,
            "memoryReference": memory.map(hex),
            "presentationHint": { "attributes": ["readOnly"] },
        }))
    }
}
