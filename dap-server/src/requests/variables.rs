//! Scopes, and the variables in them.

use std::ops::Range;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use thumbback_debugger::Thread;
use thumbback_symbols::{Parts, Value, Variable};

use super::answer::Answer;
use super::entry::Entry;
use crate::session::{Container, FrameHandle, Session};
use crate::wire::Request;

/// One answer has at most this many elements of an array. Editors ask for long ones in pages.
const MAX_ELEMENTS: u32 = 10_000;

pub(super) fn scopes(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Arguments {
        frame_id: usize,
    }
    let handle = session.frame(request.parse::<Arguments>()?.frame_id)?;
    let (thread, file) = (handle.thread, handle.function.source.file.clone());
    let has_frame = handle.frame.is_some();
    let all = [
        ("Locals", Some("locals"), has_frame.then(|| Container::Locals(handle.clone()))),
        ("Statics", None, file.map(|file| Container::Statics(thread, Some(file)))),
        ("Globals", None, Some(Container::Statics(thread, None))),
        ("Registers", Some("registers"), has_frame.then_some(Container::Registers(handle))),
        ("Peripherals", None, Some(Container::Peripherals(thread))),
    ];
    let scopes = all.into_iter().filter_map(|(name, hint, container)| {
        let id = session.add_container(container?);
        let is_expensive = matches!(name, "Globals" | "Peripherals");
        Some(json!({ "name": name, "presentationHint": hint, "variablesReference": id, "expensive": is_expensive }))
    });
    Ok(Answer::Body(json!({ "scopes": Json::from_iter(scopes) })))
}

pub(super) fn variables(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Arguments {
        variables_reference: usize,
        filter: Option<String>,
        start: Option<u32>,
        count: Option<u32>,
    }
    let Arguments { variables_reference, filter, start, count } = request.parse()?;
    let (start, count) =
        (start.unwrap_or(0), count.filter(|&count| count > 0).unwrap_or(MAX_ELEMENTS));
    let count = if filter.as_deref() == Some("named") { 0 } else { count.min(MAX_ELEMENTS) };
    let (thread, entries) =
        session.entries(variables_reference, start..start.saturating_add(count))?;
    let is_hex = request.arguments["format"]["hex"] == true;
    let shown = entries.into_iter().map(|entry| session.show(thread, entry, is_hex));
    Ok(Answer::Body(json!({ "variables": shown.collect::<Result<Json>>()? })))
}

impl Session {
    /// What a container holds. Of an array it gives only `elements`.
    pub(super) fn entries(
        &mut self,
        id: usize,
        elements: Range<u32>,
    ) -> Result<(Thread, Vec<Entry>)> {
        let (thread, mut entries) = match self.container(id)? {
            Container::Locals(handle) => (handle.thread, self.locals(&handle)?),
            Container::Statics(thread, file) => (thread, self.statics(thread, file.as_deref())?),
            Container::Registers(handle) => (handle.thread, self.core_registers(&handle)?),
            Container::Peripherals(thread) => (thread, self.peripherals(thread)),
            Container::Peripheral(thread, name) => (thread, self.device_registers(thread, &name)?),
            Container::Fields(thread, index) => (thread, self.fields(thread, index)?),
            Container::Parts(thread, value, expression) => {
                (thread, self.parts(thread, &value, expression, elements)?)
            }
        };
        // An editor tells variables apart by name. An expression would find the first of that name.
        let mut counts = std::collections::HashMap::new();
        for entry in &mut entries {
            let count =
                counts.entry(entry.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                (entry.name, entry.expression) = (format!("{} #{count}", entry.name), None);
            }
        }
        // Finding a lost value may have moved the emulator, and reads are quickest where it stands.
        let now = self.now();
        self.source.debugger.cursor.replay_at(now)?;
        Ok((thread, entries))
    }

    fn locals(&mut self, handle: &FrameHandle) -> Result<Vec<Entry>> {
        let Some((index, mut stack)) = self.stack_of(handle)? else { return Ok(Vec::new()) };
        let variables: Vec<&Variable> =
            handle.function.variables.iter().map(|own| &**own).collect();
        let values = stack.values(index, &variables)?;
        let entries = variables.iter().zip(values).map(|(variable, local)| Entry {
            recovered_at: local.as_ref().and_then(|local| local.recovered_at),
            ..Entry::named(&variable.name, local.map(|local| local.value))
        });
        Ok(entries.collect())
    }

    /// The stack that a frame lies in, and its position there.
    pub(super) fn stack_of(
        &mut self,
        handle: &FrameHandle,
    ) -> Result<Option<(usize, thumbback_rtos::Stack<'_>)>> {
        let found = handle.frame.zip(self.source.debugger.stack(handle.thread)?);
        Ok(found.and_then(|((index, point), mut stack)| {
            stack.frames.get_mut(index)?.point = point;
            Some((index, stack))
        }))
    }

    fn statics(&mut self, thread: Thread, file: Option<&str>) -> Result<Vec<Entry>> {
        let run = self.run();
        let (symbols, mut entries) = (run.symbols()?, Vec::new());
        let mut all =
            Vec::from_iter(symbols.statics().filter(|own| file.is_none() || own.file == file));
        let key = |own: &thumbback_symbols::Static| {
            (own.name.to_lowercase(), own.target.place.span.start)
        };
        all.sort_by_cached_key(key);
        all.dedup_by(|one, other| {
            one.name == other.name && key(one) == key(other) && one.file == other.file
        });
        for own in all {
            let read = &mut |span| self.source.debugger.read(thread, span).unwrap_or_default();
            entries.push(Entry::named(own.name, Some(symbols.target_value(own.target, read))));
        }
        Ok(entries)
    }

    fn parts(
        &mut self,
        thread: Thread,
        value: &Value,
        expression: Option<String>,
        elements: Range<u32>,
    ) -> Result<Vec<Entry>> {
        let run = self.run();
        let symbols = run.symbols()?;
        let read = &mut |span| self.source.debugger.read(thread, span).unwrap_or_default();
        let is_simple = |text: &str| {
            text.replace("->", ".").chars().all(|c| c.is_alphanumeric() || "_.:[]".contains(c))
        };
        let outer =
            expression.map(|text| if is_simple(&text) { text } else { format!("({text})") });
        let entry = |name: String, suffix: Option<String>, value| Entry {
            name,
            expression: outer
                .as_ref()
                .zip(suffix)
                .map(|(outer, suffix)| format!("{outer}{suffix}")),
            value: Some(value),
            ..Entry::default()
        };
        let dot = if symbols.number(value, read).is_some() { "->" } else { "." };
        Ok(match symbols.parts(value, read) {
            Parts::None => Vec::new(),
            Parts::Pointee(pointee) => vec![entry("*".into(), Some("[0]".into()), pointee)],
            Parts::Members(members) => {
                let member = |(name, value): (Option<String>, Value)| match name {
                    Some(name) => entry(name.clone(), Some(format!("{dot}{name}")), value),
                    None => entry(
                        value.place.of.map_or(String::new(), |of| symbols.type_text(of)),
                        None,
                        value,
                    ),
                };
                members.into_iter().map(member).collect()
            }
            Parts::Elements(count) => {
                let element = |index: u32| {
                    let element = symbols.element_value(value, "", index.into(), read)?;
                    Ok(entry(format!("[{index}]"), Some(format!("[{index}]")), element))
                };
                (elements.start..elements.end.min(count)).map(element).collect::<Result<_>>()?
            }
        })
    }
}
