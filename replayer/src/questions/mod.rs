//! Questions as people and scripts put them, one a file. Each answer prints as text and as JSON,
//! the same for a command, for `query` and for GDB's `monitor`.

mod calls;
mod events;
mod history;
mod info;
mod mem;
mod races;
mod regs;
mod why;

use std::sync::Arc;

pub use calls::{CallLine, CallsQuestion};
pub use events::{EVENT_KINDS, EventLine, EventsQuestion};
pub use history::{AccessLine, HistoryQuestion};
pub use info::{CrashSite, Info};
pub use mem::MemAnswer;
pub use races::RaceLine;
pub use regs::RegsAnswer;
use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_formats::{Address, CoreNumber, Span, Step};
use thumbback_symbols::{Place, Source, Symbols};
pub use why::WhyAnswer;

use crate::cursor::Cursor;
use crate::error::{Result, fail, from_display};
use crate::memory::MAX_READ_BYTES;
use crate::replay::Replay;
use crate::run::Run;

/// An instruction and its source.
#[derive(Clone, Debug, Serialize)]
pub struct Site {
    pc: Address,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    #[serde(skip)]
    text: String,
}

impl std::fmt::Display for Site {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// The core and the task that do something.
#[derive(Clone, Serialize)]
pub(crate) struct Who {
    core: CoreNumber,
    #[serde(skip_serializing_if = "Option::is_none")]
    task: Option<String>,
    #[serde(skip)]
    has_other_cores: bool,
}

impl Who {
    pub(crate) fn new(run: &Run, core: CoreNumber, task: Option<String>) -> Self {
        Self { core, task, has_other_cores: run.header().cores.len() > 1 }
    }
}

/// The end of a line: nothing, on one core without tasks.
impl std::fmt::Display for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.task.iter().try_for_each(|task| write!(f, ", in task {}", task.escape_debug()))?;
        if self.has_other_cores { write!(f, ", on core {}", self.core) } else { Ok(()) }
    }
}

/// Looks up sites once each, since a long list names the same few again and again.
pub(crate) struct Sites {
    run: Arc<Run>,
    known: FxHashMap<Address, Arc<Site>>,
    /// It follows the list, to see which task runs.
    replay: Option<Replay>,
}

impl Sites {
    pub(crate) fn new(run: &Arc<Run>) -> Self {
        Self { run: run.clone(), known: FxHashMap::default(), replay: None }
    }

    /// Who takes the step at `time`.
    pub(crate) fn who(&mut self, time: Step) -> Result<Who> {
        let (run, mut task) = (&self.run, None);
        if run.rtos().is_some() {
            let replay = self.replay.take().map_or_else(|| Replay::new(run), Ok)?;
            let replay = self.replay.insert(replay);
            replay.go_to(run, time)?;
            task = run.running_task(&mut replay.cpu);
        }
        Ok(Who::new(run, run.core_at(time)?, task))
    }

    pub(crate) fn get(&mut self, pc: Address) -> Result<Arc<Site>> {
        if let Some(site) = self.known.get(&pc) {
            return Ok(site.clone());
        }
        Ok(self.known.entry(pc).or_insert(Arc::new(self.run.site(pc)?)).clone())
    }
}

impl Site {
    /// The instruction at `pc`.
    pub fn new(pc: Address, symbols: &Symbols) -> Self {
        let source = symbols.locate(pc);
        let text = if source == Source::default() {
            format!("{pc:#010x}")
        } else {
            format!("{pc:#010x} in {source}")
        };
        Self { pc, text, function: source.function, file: source.file, line: source.line }
    }
}

impl Run {
    /// The source of the instruction at `pc`.
    pub fn site(&self, pc: Address) -> Result<Site> {
        Ok(Site::new(pc, self.symbols()?))
    }
}

impl Cursor {
    /// The place that `text` names at `time`, or `len` bytes from its start.
    pub fn place(&mut self, text: &str, len: Option<u64>, time: Step) -> Result<Place> {
        let run = self.run.clone();
        let mut failure = None;
        let mut pointer = |address| match self.memory_at(Span::new(address, 4), time) {
            Ok(memory) => memory.value().map(|value| value as Address),
            Err(error) => failure.replace(error).and(None),
        };
        let place = run.symbols()?.resolve(text, &mut pointer);
        let mut place = failure.map_or(place.map_err(from_display), Err)?;
        if let Some(len) = len.filter(|&len| len != place.span.len.into()) {
            place = Place::untyped(Span::new(place.span.start, len.try_into().unwrap_or(u32::MAX)));
        }
        let room = u64::from(MAX_READ_BYTES).min((1 << 32) - u64::from(place.span.start));
        if !(1..=room).contains(&place.span.len.into()) {
            return fail(format!("the length at `{text}` must be 1 to {room} bytes; give another"));
        }
        Ok(place)
    }
}

/// Text with its control characters escaped, since names and output come from the firmware.
pub fn printable(text: &str) -> std::borrow::Cow<'_, str> {
    let is_unsafe = |c: char| c.is_control() && c != '\n';
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
