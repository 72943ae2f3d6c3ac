//! Where in the source, on which core and in which task a step happens.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_formats::{Address, CoreNumber, Step};
use thumbback_replayer::internal::{Replay, Result, Run};
use thumbback_rtos::{kernel, running_task};
use thumbback_symbols::{Source, Symbols};

/// An instruction and its source.
#[derive(Clone, Debug, Serialize)]
pub struct Site {
    pc: Address,
    pub(crate) function: Option<String>,
    pub(crate) file: Option<String>,
    pub(crate) line: Option<u32>,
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
    pub(crate) core: CoreNumber,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) task: Option<String>,
    #[serde(skip)]
    pub(crate) has_other_cores: bool,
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
        if kernel(run).is_some() {
            let replay = self.replay.take().map_or_else(|| Replay::new(run), Ok)?;
            let replay = self.replay.insert(replay);
            replay.go_to(run, time)?;
            task = running_task(run, &mut replay.cpu);
        }
        Ok(Who::new(run, run.core_at(time)?, task))
    }

    pub(crate) fn get(&mut self, pc: Address) -> Result<Arc<Site>> {
        if let Some(site) = self.known.get(&pc) {
            return Ok(site.clone());
        }
        Ok(self.known.entry(pc).or_insert(Arc::new(Site::new(pc, self.run.symbols()?))).clone())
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

    /// The same instruction, charged to another place in the source.
    pub(crate) fn with_source(self, source: Source) -> Self {
        let text = source.to_string();
        Self { text, function: source.function, file: source.file, line: source.line, ..self }
    }
}
