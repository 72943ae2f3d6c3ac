//! A task that has no stack of its own.

use thumbback_formats::{Address, CoreNumber};
use thumbback_symbols::{Source, Suspension};

use crate::kernels::Object;
use crate::tasks::TaskId;

/// A task of an executor at one time.
#[derive(Default)]
pub struct AsyncTask {
    /// Its number.
    pub id: TaskId,
    /// The name of its function.
    pub name: String,
    /// `running`, `ready`, `blocked`, `waiting` for its interrupt or its spawn, or `unknown`.
    pub state: &'static str,
    /// Where its function stands, if that is on a core's stack.
    pub pc: Option<Address>,
    /// The line that its function stands at.
    pub source: Source,
    /// The `await`s that it rests at, from its own function inwards.
    pub awaits: Vec<Source>,
    /// The type of the innermost future.
    pub waits_for: Option<String>,
}

/// A function on a core's stack. Each core's are listed innermost first.
pub(super) struct ActiveFrame {
    pub(super) core: CoreNumber,
    pub(super) pc: Address,
    pub(super) source: Source,
    /// The task that the executor polls in this frame.
    pub(super) polled: Option<Address>,
}

impl ActiveFrame {
    /// Whether it is the function at `path`, or a closure or an `async` body in that.
    pub(super) fn is_in(&self, path: &str) -> bool {
        let rest = self.source.function.as_deref().and_then(|name| name.strip_prefix(path));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("::{"))
    }
}

impl AsyncTask {
    pub(super) fn new(name: &str, state: &'static str) -> Self {
        Self { name: name.into(), state, ..Self::default() }
    }

    pub(super) fn on_stack(name: &str, frame: &ActiveFrame, is_preempted: bool) -> Self {
        let state = if is_preempted { "ready" } else { "running" };
        Self { pc: Some(frame.pc), source: frame.source.clone(), ..Self::new(name, state) }
    }

    /// A task that rests in the future that `cell` wraps.
    pub(super) fn resting(name: &str, cell: Option<Object>, is_woken: bool) -> Self {
        const MAX_WRAPPERS: usize = 8;
        let wrapped =
            std::iter::successors(cell, |own| own.get("value").or_else(|| own.get("__0")));
        let suspension = wrapped.take(MAX_WRAPPERS).find_map(|own| {
            own.memory.symbols.suspension(&own.value, &mut |span| own.memory.read(span))
        });
        let task = Self::new(name, if is_woken { "ready" } else { "blocked" });
        let Some(Suspension::Awaiting(awaits, future)) = suspension else { return task };
        let source = Source::clone(&awaits[0]);
        Self { source, awaits, waits_for: future.filter(|_| !is_woken), ..task }
    }
}
