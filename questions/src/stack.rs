//! The frames of a task or a core, with their arguments and locals.

use std::fmt;

use serde::Serialize;
use thumbback_formats::{Address, Step, exception};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Cursor, Result, error, fail};
use thumbback_rtos::{Stack, TaskId, Tasks, async_tasks};
use thumbback_symbols::{Source, Symbols, Variable};

use crate::variables::VariableLine;

/// Only so many frames go back in time for their values, which takes a search for each.
const RECOVERED_FRAMES: usize = 64;

/// A line of the answer to `stack`.
#[derive(Serialize)]
pub struct FrameLine {
    pc: Address,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    inlined: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    tail_call: bool,
    /// The exception whose handler is the frame before.
    #[serde(skip_serializing_if = "Option::is_none")]
    interrupted_by: Option<String>,
    variables: Vec<VariableLine>,
    /// Why no frame follows, unless this is the outermost.
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped: Option<String>,
    #[serde(skip)]
    number: usize,
    #[serde(skip)]
    source: Source,
}

impl FrameLine {
    /// Its function and its line.
    pub fn source(&self) -> &Source {
        &self.source
    }
}

/// The frames at `time` of the core that `cursor` shows.
pub(crate) fn current_stack(cursor: &mut Cursor, time: Step) -> Result<Stack<'_>> {
    let mut tasks = Tasks::new(cursor.run());
    let id = tasks.id_on(cursor.core.map_or_else(|| cursor.run().core_at(time), Ok)?, time)?;
    tasks
        .stack(cursor, id, time)?
        .ok_or_else(|| error(ErrorKind::NoAnswer, "the core has no frames at that time"))
}

/// The task that `text` names by number or by name.
fn find_task(cursor: &mut Cursor, tasks: &mut Tasks, text: &str, time: Step) -> Result<TaskId> {
    let (all, _) = tasks.at(cursor, time)?;
    let (run, text) = (cursor.run().clone(), text.trim());
    let (path, number) = (run.path().display(), text.parse::<TaskId>().ok());
    let matching = |fold: fn(&str) -> String| {
        let named = all
            .iter()
            .filter(|task| number.map_or(fold(&task.name) == fold(text), |id| id == task.id));
        Some(Vec::from_iter(named)).filter(|named| !named.is_empty())
    };
    let cause = match matching(str::to_owned).or_else(|| matching(str::to_lowercase)).as_deref() {
        Some([task]) if task.core.is_some() || task.rest.is_some() => return Ok(task.id),
        Some([task]) => format!(
            "task {} has not started at step {time}; give a later time",
            task.name.escape_debug()
        ),
        Some(several) => {
            let numbers: Vec<_> = several.iter().map(|task| task.id.to_string()).collect();
            format!(
                "several tasks are named `{text}`; give one of their numbers: {}",
                numbers.join(", ")
            )
        }
        None if let Some(id) = number
            && tasks.core_of(id, time)?.is_some() =>
        {
            return Ok(id);
        }
        None if async_tasks(cursor, tasks, time)?
            .iter()
            .any(|task| task.name == text || Some(task.id) == number) =>
        {
            format!("task {text} has no stack of its own; `tasks` shows where it rests")
        }
        None => format!("there is no task `{text}` at step {time}; `tasks --at {time}` lists them"),
    };
    fail(ErrorKind::UnknownName, format!("{path}: {cause}"))
}

/// The frames at `time`, innermost first: of `task`, or else of the core that `cursor` shows.
pub fn ask_stack(cursor: &mut Cursor, task: Option<&str>, time: Step) -> Result<Vec<FrameLine>> {
    let run = cursor.run().clone();
    let mut stack = match task {
        None => current_stack(cursor, time)?,
        Some(text) => {
            let mut tasks = Tasks::new(&run);
            let id = find_task(cursor, &mut tasks, text, time)?;
            let stack = tasks.stack(cursor, id, time)?;
            stack.ok_or_else(|| {
                error(
                    ErrorKind::NoAnswer,
                    format!("task {id} has not started at step {time}; give a later time"),
                )
            })?
        }
    };
    let mut lines = Vec::new();
    for index in 0..stack.frames.len() {
        add_frame(&mut lines, &mut stack, index, run.symbols()?)?;
    }
    if let Some(last) = lines.last_mut() {
        last.stopped = stack.stop;
    }
    Ok(lines)
}

/// Adds a line for a frame, after one for each function that was inlined into it.
fn add_frame(
    lines: &mut Vec<FrameLine>,
    stack: &mut Stack,
    index: usize,
    symbols: &Symbols,
) -> Result<()> {
    let frame = stack.frames[index].clone();
    let functions = symbols.source_frames(frame.point.pc);
    let variables: Vec<&Variable> =
        functions.iter().flat_map(|own| &own.variables).map(|own| &**own).collect();
    let values = if index < RECOVERED_FRAMES {
        stack.values(index, &variables)?
    } else {
        stack.present_values(index, &variables)?
    };
    let (mut values, mut interrupted_by) =
        (values.into_iter(), frame.interrupted_by.map(exception::name));
    for function in functions {
        let variables = function.variables.iter().zip(&mut values).map(|(variable, local)| {
            let name = variable.name.as_str().into();
            let line = match &local {
                Some(local) => {
                    VariableLine::new(name, &local.value, symbols, &mut |span| stack.read(span))
                }
                None => VariableLine::missing(name, "optimised out"),
            };
            VariableLine {
                type_text: Some(symbols.type_text(variable.of).into()),
                argument: variable.is_argument,
                recovered_at: local.and_then(|local| local.recovered_at),
                ..line
            }
        });
        lines.push(FrameLine {
            pc: frame.pc,
            function: function.source.function.clone(),
            file: function.source.file.clone(),
            line: function.source.line,
            inlined: function.is_inlined,
            tail_call: frame.is_tail_call,
            interrupted_by: interrupted_by.take(),
            variables: variables.collect(),
            stopped: None,
            number: lines.len(),
            source: function.source,
        });
    }
    Ok(())
}

impl fmt::Display for FrameLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.interrupted_by
            .iter()
            .try_for_each(|name| writeln!(f, "    <interrupted by {name}>"))?;
        write!(f, "#{:<2} {:#010x} in {}", self.number, self.pc, self.source)?;
        f.write_str(if self.inlined {
            ", inlined"
        } else if self.tail_call {
            ", left by a tail call"
        } else {
            ""
        })?;
        self.variables.iter().try_for_each(|variable| write!(f, "\n      {variable}"))?;
        self.stopped.iter().try_for_each(|cause| write!(f, "\nthe backtrace stops here: {cause}"))
    }
}
