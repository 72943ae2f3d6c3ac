//! RTIC. Each task has a type for its context, and each software task an executor of its own.

use thumbback_symbols::Symbols;

use super::task::{ActiveFrame, AsyncTask};
use crate::kernels::{Memory, Object};

const PREFIX: &str = "__rtic_internal_";

/// The module and the name of each task.
fn declared(symbols: &Symbols) -> Vec<(String, String)> {
    let contexts =
        symbols.records_named(|name| name.starts_with(PREFIX) && name.ends_with("_Context"));
    let split = |(path, _): (String, _)| {
        let (module, name) = path.split_once(&format!("::{PREFIX}"))?;
        Some((module.to_owned(), name.strip_suffix("_Context")?.to_owned()))
    };
    let mut tasks: Vec<_> = contexts.filter_map(split).collect();
    tasks.sort_unstable();
    tasks.dedup();
    tasks
}

pub(super) fn is_used(symbols: &Symbols) -> bool {
    !declared(symbols).is_empty()
}

/// Each task, but `init` only while it runs.
pub(super) fn tasks(memory: Memory, active: &[ActiveFrame]) -> Vec<Option<AsyncTask>> {
    let all = declared(memory.symbols);
    let frame_of = |(module, name): &(String, String)| {
        active.iter().rposition(|frame| frame.is_in(&format!("{module}::{name}")))
    };
    let innermost = all.iter().filter_map(frame_of).min();
    let describe = |task @ (module, name): &(String, String)| {
        if let Some(position) = frame_of(task) {
            return Some(AsyncTask::on_stack(name, &active[position], innermost != Some(position)));
        }
        let is_set = |own: &Object, flag| {
            own.get(flag)
                .is_some_and(|flag| flag.value.bits(&mut |span| memory.read(span)) == Some(1))
        };
        match executor(memory, module, name).filter(|own| is_set(own, "running")) {
            Some(own) => Some(AsyncTask::resting(name, own.get("task"), is_set(&own, "pending"))),
            None => (name != "init").then(|| AsyncTask::new(name, "waiting")),
        }
    };
    all.iter().map(describe).collect()
}

fn executor<'a>(memory: Memory<'a>, module: &str, name: &str) -> Option<Object<'a>> {
    let (type_name, variable) =
        (format!("AsyncTaskExecutor<{module}::{name}::{{"), format!("{PREFIX}{name}_EXEC"));
    let (_, of) = memory.symbols.records_named(|own| own.starts_with(&type_name)).next()?;
    let (_, span) = memory.symbols.statics_named(&variable).next()?;
    let value = memory.symbols.object(span.start, of);
    // Earlier versions keep only a pointer there.
    (value.place.span == span).then(|| memory.object(value))
}
