//! What the adapter knows while a run is open.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use anyhow::{Context, Result};
use serde_json::{Value as Json, json};
use thumbback_debugger::{SourceDebugger, Stop, Thread, Travel};
use thumbback_formats::{Address, RegisterFields, Step};
use thumbback_replayer::internal::Run;
use thumbback_symbols::{CodePoint, SourceFrame, Statement, Value, parse_number};

use crate::client::Client;
use crate::jobs::Progress;
use crate::sources::SourceMap;

pub(crate) struct Session {
    pub(crate) client: Client,
    pub(crate) source: SourceDebugger,
    pub(crate) sources: SourceMap,
    /// What the editor calls the first line and the first column.
    pub(crate) origin: (u32, u32),
    /// The last stop.
    pub(crate) stop: Option<Stop>,
    /// The run or step that is under way, and the time at which it started.
    pub(crate) travel: Option<(Travel, Step, Progress)>,
    /// What the editor's ids stand for. They hold until the next move.
    pub(crate) frames: Vec<FrameHandle>,
    pub(crate) containers: Vec<Container>,
    /// The ids of the breakpoints that each request has set: for a file, for functions, and so on.
    pub(crate) breakpoint_groups: HashMap<String, Vec<u64>>,
    pub(crate) last_breakpoint_id: u64,
    /// The file and the line that a jump was made for. Frames inside that line are library code.
    pub(crate) focus: Option<(String, u32)>,
    /// The console has been printed up to this time.
    pub(crate) printed: Step,
    pub(crate) registers: Vec<RegisterFields>,
    pub(crate) live: Option<LiveParts>,
}

pub(crate) struct LiveParts {
    pub(crate) input: Sender<Vec<u8>>,
    pub(crate) finish: Box<dyn FnOnce() -> Result<()>>,
    pub(crate) stops_on_entry: bool,
}

/// A function in a thread's stack.
#[derive(Clone)]
pub(crate) struct FrameHandle {
    pub(crate) thread: Thread,
    /// The position and the point of its frame. An `await` of a resting task has none.
    pub(crate) frame: Option<(usize, CodePoint)>,
    pub(crate) function: SourceFrame,
}

/// Something that the editor can unfold into variables.
#[derive(Clone)]
pub(crate) enum Container {
    Locals(FrameHandle),
    /// The statics of one file, or all.
    Statics(Thread, Option<String>),
    Registers(FrameHandle),
    Peripherals(Thread),
    Peripheral(Thread, String),
    /// A device register, by its position in [`Session::registers`].
    Fields(Thread, usize),
    /// A value, and the expression for it if there is one.
    Parts(Thread, Value, Option<String>),
}

impl Session {
    pub(crate) fn run(&self) -> Arc<Run> {
        self.source.debugger.cursor.run().clone()
    }

    pub(crate) fn now(&self) -> Step {
        self.source.debugger.cursor.now()
    }

    pub(crate) fn current_thread(&mut self) -> Result<Thread> {
        match &self.stop {
            Some(stop) => Ok(stop.thread),
            None => Ok(self.source.debugger.thread_at(self.now())?),
        }
    }

    /// The statement that the last stop shows in `thread`.
    pub(crate) fn shown(&self, thread: Thread) -> Option<Statement> {
        self.stop.as_ref().filter(|stop| stop.thread == thread)?.statement.clone()
    }

    pub(crate) fn frame(&self, id: usize) -> Result<FrameHandle> {
        self.frames
            .get(id.wrapping_sub(1))
            .cloned()
            .context("that frame is gone; ask for the stack again")
    }

    pub(crate) fn container(&self, id: usize) -> Result<Container> {
        self.containers
            .get(id.wrapping_sub(1))
            .cloned()
            .context("those variables are gone; ask for the scopes again")
    }

    pub(crate) fn add_container(&mut self, container: Container) -> usize {
        self.containers.push(container);
        self.containers.len()
    }

    /// The protocol's `source`, `line` and `column` for a place.
    pub(crate) fn position(&self, file: Option<&str>, line: Option<u32>) -> Json {
        match file.zip(line) {
            Some((file, line)) => json!({
                "source": self.sources.source(file),
                "line": (line + self.origin.0).saturating_sub(1),
                "column": self.origin.1,
            }),
            None => json!({}),
        }
    }
}

/// An object with the fields of both. Those of `more` win.
pub(crate) fn merged(mut object: Json, more: Json) -> Json {
    if let (Json::Object(fields), Json::Object(more)) = (&mut object, more) {
        fields.extend(more);
    }
    object
}

pub(crate) fn hex(address: Address) -> String {
    format!("{address:#010x}")
}

/// The address that lies `offset` bytes from one that the editor names.
pub(crate) fn address(reference: &str, offset: i64) -> Result<Address> {
    let sum = parse_number(reference).and_then(|start| start.checked_add_signed(offset));
    sum.and_then(|sum| sum.try_into().ok())
        .with_context(|| format!("`{reference}` with offset {offset} is no address"))
}
