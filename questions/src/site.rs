//! Where in the source, on which core and in which task a step happens.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_formats::{Address, CoreNumber, Step};
use thumbback_replayer::internal::{Result, Run};
use thumbback_rtos::Tasks;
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
    pub(crate) task: Option<Arc<str>>,
    #[serde(skip)]
    pub(crate) has_other_cores: bool,
}

impl Who {
    pub(crate) fn new(run: &Run, core: CoreNumber, task: Option<Arc<str>>) -> Self {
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
    /// They are looked for when the first step needs them.
    tasks: Option<Tasks>,
}

impl Sites {
    pub(crate) fn new(run: &Arc<Run>) -> Self {
        Self { run: run.clone(), known: FxHashMap::default(), tasks: None }
    }

    /// Who takes the step at `time`.
    pub(crate) fn who(&mut self, time: Step) -> Result<Who> {
        self.who_on(self.run.core_at(time)?, time)
    }

    /// What a core runs at `time`.
    pub(crate) fn who_on(&mut self, core: CoreNumber, time: Step) -> Result<Who> {
        let task = self.tasks.get_or_insert_with(|| Tasks::new(&self.run)).running(core, time)?;
        Ok(Who::new(&self.run, core, task.map(|(_, name)| name)))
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
        Self::at(pc, symbols.locate(pc))
    }

    pub(crate) fn at(pc: Address, source: Source) -> Self {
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
