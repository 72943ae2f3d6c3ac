//! Threads and their frames.

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_debugger::{Thread, functions_at};
use thumbback_formats::exception;
use thumbback_questions::printable;
use thumbback_symbols::SourceFrame;

use super::answer::Answer;
use crate::session::{FrameHandle, Session, hex, merged};
use crate::wire::Request;

pub(super) fn threads(session: &mut Session, _: &Request) -> Result<Answer> {
    let debugger = &mut session.source.debugger;
    let threads = debugger
        .threads()?
        .into_iter()
        .filter(|own| own.exists)
        .map(|own| (own.thread.0, own.text));
    let tasks = debugger
        .async_tasks()?
        .into_iter()
        .map(|own| (own.id, format!("{}, {}", own.name, own.state)));
    let all = threads.chain(tasks).map(|(id, name)| json!({ "id": id, "name": printable(&name) }));
    Ok(Answer::Body(json!({ "threads": Value::from_iter(all) })))
}

/// A row of a backtrace, with the fields that it has beside its function and its line.
pub(super) type Row = (FrameHandle, Value);

impl Session {
    pub(super) fn backtrace(&mut self, thread: Thread) -> Result<Vec<Row>> {
        let (run, shown) = (self.run(), self.shown(thread));
        let handle = |frame, function| FrameHandle { thread, frame, function };
        let label = |name: String| {
            (
                handle(None, SourceFrame::default()),
                json!({ "name": name, "presentationHint": "label" }),
            )
        };
        let Some(stack) = self.source.debugger.stack(thread)? else {
            let task =
                self.source.debugger.async_tasks()?.into_iter().find(|own| own.id == thread.0);
            let places = task
                .map(|task| if task.awaits.is_empty() { vec![task.source] } else { task.awaits });
            let row = |source| {
                (handle(None, SourceFrame { source, ..SourceFrame::default() }), json!({}))
            };
            return Ok(places
                .into_iter()
                .flatten()
                .rev()
                .filter(|own| own.function.is_some())
                .map(row)
                .collect());
        };
        let mut rows = Vec::new();
        for (index, frame) in stack.frames.iter().enumerate() {
            rows.extend(
                frame
                    .interrupted_by
                    .map(|number| label(format!("interrupted by {}", exception::name(number)))),
            );
            let shown = shown.as_ref().filter(|own| index == 0 && own.point.pc == frame.pc);
            let point = shown.map_or(frame.point, |own| own.point);
            for function in functions_at(run.symbols()?, frame.point.pc, shown) {
                let unnamed =
                    function.source.function.is_none().then(|| json!({ "name": hex(frame.pc) }));
                let fields = json!({ "instructionPointerReference": hex(frame.pc) });
                rows.push((
                    handle(Some((index, point)), function),
                    merged(fields, unnamed.unwrap_or_default()),
                ));
            }
        }
        rows.extend(
            stack
                .stop
                .map(|cause| label(format!("the backtrace stops here: {}", printable(&cause)))),
        );
        Ok(rows)
    }
}

pub(super) fn stack_trace(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Arguments {
        thread_id: usize,
        start_frame: Option<usize>,
        levels: Option<usize>,
    }
    let Arguments { thread_id, start_frame, levels } = request.parse()?;
    let rows = session.backtrace(Thread(thread_id))?;
    let is_focus = |(handle, _): &Row| {
        let source = &handle.function.source;
        session.focus.as_ref().is_some_and(|(file, line)| {
            source.line == Some(*line)
                && source.file.as_ref().is_some_and(|own| session.sources.local(own) == *file)
        })
    };
    let (total, focus) = (rows.len(), rows.iter().position(is_focus).unwrap_or(0));
    let wanted = rows.into_iter().enumerate().skip(start_frame.unwrap_or(0));
    let mut frames = Vec::new();
    for (position, (handle, fields)) in
        wanted.take(levels.filter(|&count| count > 0).unwrap_or(total))
    {
        let source = &handle.function.source;
        let name = source.function.as_deref().map(printable);
        let frame = json!({ "id": session.frames.len() + 1, "name": name, "line": 0, "column": 0 });
        let mut frame =
            merged(merged(frame, session.position(source.file.as_deref(), source.line)), fields);
        // An editor opens the first frame that is not played down.
        if position < focus && frame["source"].is_object() {
            frame["source"]["presentationHint"] = "deemphasize".into();
        }
        frames.push(frame);
        session.frames.push(handle);
    }
    Ok(Answer::Body(json!({ "stackFrames": frames, "totalFrames": total })))
}

/// An editor asks for the text of a file that it cannot open itself.
pub(super) fn source(_: &mut Session, request: &Request) -> Result<Answer> {
    let path =
        request.arguments["source"]["path"].as_str().context("a recording holds no source text")?;
    bail!(
        "{path} is not on this machine; add its folder to `sourceMap`, with the folder that it is in here"
    )
}
