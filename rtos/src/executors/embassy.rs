//! Embassy. Each task function has a static pool, whose slots each hold a header and a future.

use thumbback_symbols::Symbols;

use super::task::{ActiveFrame, AsyncTask};
use crate::kernels::{Memory, Object};

const MAX_SLOTS: u32 = 1024;

pub(super) fn is_poll(function: &str) -> bool {
    function.contains("embassy_executor::raw::TaskStorage<") && function.ends_with("::poll")
}

pub(super) fn is_used(symbols: &Symbols) -> bool {
    symbols
        .function_entries()
        .any(|entry| symbols.function_at(entry).is_some_and(|(name, _)| is_poll(name)))
}

/// Each slot of each pool, with its task if one has been spawned there.
pub(super) fn tasks(memory: Memory, active: &[ActiveFrame]) -> Vec<Option<AsyncTask>> {
    let storages: Vec<_> =
        memory.symbols.records_named(|name| name.starts_with("TaskStorage<")).collect();
    let mut pools: Vec<_> =
        memory.symbols.statics_named("POOL").filter(|_| is_used(memory.symbols)).collect();
    pools.sort_unstable();
    pools.dedup();
    let mut tasks = Vec::new();
    for (path, pool) in pools {
        let (module, function) = path.rsplit_once("::").unwrap_or(("", path));
        let (name, body) =
            (function.trim_start_matches("__embassy_"), format!("{module}::__{function}_task::"));
        let Some(&(_, of)) =
            storages.iter().find(|(own, _)| own.contains(&format!("TaskStorage<{body}")))
        else {
            // Without types there is only the name.
            tasks.extend(storages.is_empty().then(|| Some(AsyncTask::new(name, "unknown"))));
            continue;
        };
        let size = memory.symbols.object(0, of).place.span.len;
        let slots = (0..(pool.len / size).min(MAX_SLOTS))
            .map(|slot| memory.symbols.object(pool.start + slot * size, of));
        tasks.extend(slots.map(|slot| describe(&memory.object(slot), name, &body, active)));
    }
    tasks
}

fn describe(slot: &Object, name: &str, body: &str, active: &[ActiveFrame]) -> Option<AsyncTask> {
    const SPAWNED: u8 = 1;
    const QUEUED: u8 = 2;
    if let Some(position) = active.iter().position(|frame| frame.polled == slot.address()) {
        let inner = active[..position].iter().filter(|frame| frame.core == active[position].core);
        let is_own = |frame: &&ActiveFrame| {
            frame.source.function.as_ref().is_some_and(|own| own.starts_with(body))
        };
        let is_preempted =
            inner.clone().any(|frame| frame.polled.is_some() && frame.polled != slot.address());
        return Some(AsyncTask::on_stack(
            name,
            inner.clone().rfind(is_own).unwrap_or(&active[position]),
            is_preempted,
        ));
    }
    // By the core's atomic instructions, the state has a byte for each flag or one for both.
    let state = slot.get("raw.state")?;
    let first_byte = |own: &Object| *own.value.bytes(&mut |span| own.memory.read(span)).first()?;
    let bits = first_byte(&state)?;
    let is_woken =
        state.get("run_queued").map_or(bits & QUEUED != 0, |own| first_byte(&own) == Some(1));
    (bits & SPAWNED != 0).then(|| AsyncTask::resting(name, slot.get("future"), is_woken))
}
