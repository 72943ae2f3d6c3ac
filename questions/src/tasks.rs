//! The tasks at a time: what each is doing, and how much of its stack it has used.

use std::fmt;

use serde::Serialize;
use thumbback_formats::{Address, CoreNumber, Span, Step};
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_rtos::{AsyncTask, StackUse, Task, TaskId, Tasks, Wait, async_tasks};
use thumbback_symbols::{Source, Symbols};

/// A line of the answer to `tasks`.
#[derive(Serialize)]
pub struct TaskLine {
    id: TaskId,
    name: String,
    state: &'static str,
    pc: Option<Address>,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    core: Option<CoreNumber>,
    #[serde(skip_serializing_if = "Option::is_none")]
    priority: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    waits_for: Option<String>,
    /// The name of the task that holds what it waits for.
    #[serde(skip_serializing_if = "Option::is_none")]
    held_by: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stack: Option<StackLine>,
    /// For an `async` task: where it rests, from its own function inwards.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    awaits: Vec<AwaitLine>,
    #[serde(skip)]
    source: Source,
    #[serde(skip)]
    name_width: usize,
}

#[derive(Serialize)]
struct AwaitLine {
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
}

#[derive(Serialize)]
struct StackLine {
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u32>,
    most_used: u32,
}

impl StackLine {
    fn new(StackUse { start, end, lowest }: StackUse) -> Option<Self> {
        let size = start.zip(end).and_then(|(start, end)| end.checked_sub(start));
        let most_used = end.zip(lowest).map_or(0, |(end, lowest)| end.saturating_sub(lowest));
        start.or(end).map(|_| Self { start, size, most_used })
    }
}

impl TaskLine {
    fn new(
        id: TaskId,
        name: String,
        state: &'static str,
        pc: Option<Address>,
        source: Source,
    ) -> Self {
        let Source { function, file, line, .. } = source.clone();
        Self {
            id,
            name,
            state,
            pc,
            function,
            file,
            line,
            core: None,
            priority: None,
            waits_for: None,
            held_by: None,
            stack: None,
            awaits: Vec::new(),
            source,
            name_width: 0,
        }
    }
}

/// The name of a kernel object: its own if it is a static, or else that of its handle.
fn object_name(cursor: &mut Cursor, symbols: &Symbols, address: Address, time: Step) -> String {
    let nesting = symbols.nesting(address);
    let own =
        nesting.iter().find(|(_, place)| place.span.start == address && symbols.is_record(*place));
    let read = &mut |span: Span| cursor.bytes_at(span, time).unwrap_or_default();
    let name = own.map(|(name, _)| name.as_str()).or_else(|| symbols.pointer_to(address, read));
    name.map_or(format!("at {address:#010x}"), str::to_owned)
}

/// The tasks at `time`, and a note if there are none or the kernel's list is corrupt.
pub fn ask_tasks(cursor: &mut Cursor, time: Step) -> Result<(Vec<TaskLine>, Option<String>)> {
    let run = cursor.run().clone();
    let (symbols, mut tasks) = (run.symbols()?, Tasks::new(&run));
    let (mut all, warning) = tasks.at(cursor, time)?;
    tasks.complete_stack_use(&mut all, time)?;
    let name_of =
        |block| all.iter().find(|task| task.block == Some(block)).map(|task| task.name.clone());
    let mut lines = Vec::new();
    for Task { id, name, state, core, pc, priority, wait, stack, .. } in all.iter().cloned() {
        let held_by = wait
            .as_ref()
            .and_then(|wait| wait.holder)
            .map(|block| name_of(block).unwrap_or(format!("{block:#010x}")));
        let waits_for = wait.map(|Wait { kind, object, .. }| {
            let mut text = kind.to_owned();
            text.extend(
                object.map(|address| format!(" {}", object_name(cursor, symbols, address, time))),
            );
            text.extend(held_by.as_ref().map(|name| format!(", held by {name}")));
            text
        });
        let source = pc.and_then(|pc| symbols.source_frames(pc).pop()).unwrap_or_default().source;
        let line = TaskLine::new(id, name, state, pc, source);
        lines.push(TaskLine {
            core,
            priority,
            waits_for,
            held_by,
            stack: StackLine::new(stack),
            ..line
        });
    }
    for AsyncTask { id, name, state, pc, source, awaits, waits_for } in
        async_tasks(cursor, &mut tasks, time)?
    {
        let awaits = awaits.into_iter().map(|Source { function, file, line, .. }| AwaitLine {
            function,
            file,
            line,
        });
        lines.push(TaskLine {
            waits_for,
            awaits: awaits.collect(),
            ..TaskLine::new(id, name, state, pc, source)
        });
    }
    let name_width = lines.iter().map(|line| line.name.escape_debug().count()).max().unwrap_or(0);
    lines.iter_mut().for_each(|line| line.name_width = name_width.min(24));
    let note = match warning {
        Some(warning) => Some(format!("{warning}, so tasks that have not run may be missing")),
        None if lines.is_empty() && tasks.exist() => {
            Some(format!("no task has started at step {time}"))
        }
        None if lines.is_empty() => {
            Some("the run never switches tasks; `stack` shows what the core does".into())
        }
        None => None,
    };
    Ok((lines, note))
}

impl fmt::Display for TaskLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name.escape_debug().to_string();
        write!(f, "{:>3}  {name:width$}  {:9}", self.id, self.state, width = self.name_width)?;
        self.priority.iter().try_for_each(|priority| write!(f, "  priority {priority:<3}"))?;
        match self.stack {
            Some(StackLine { size: Some(size), most_used, .. }) => {
                write!(f, "  stack {most_used:>5} of {size:<5}")?
            }
            Some(StackLine { most_used, .. }) => write!(f, "  stack {most_used:>5}{:9}", "")?,
            None => {}
        }
        match self.pc {
            _ if self.source != Source::default() => write!(f, "  in {}", self.source)?,
            Some(pc) => write!(f, "  at {pc:#010x}")?,
            None => {}
        }
        self.waits_for.iter().try_for_each(|text| write!(f, ", waits for {}", text.escape_debug()))
    }
}
