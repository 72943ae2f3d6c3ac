//! Running, stepping and jumping, and telling the editor of the stop.

use std::collections::VecDeque;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_debugger::{Enters, Stop, StopReason, Stride, Thread, functions_at};
use thumbback_formats::{CrashKind, EndReason, exception};
use thumbback_questions::{EventsQuestion, ask_events, printable};
use thumbback_replayer::internal::{Cancel, Direction};

use super::answer::Answer;
use super::launch;
use crate::jobs::Progress;
use crate::session::{Session, merged};
use crate::wire::Request;

/// One move prints at most this many of the console's lines: the last ones.
const MAX_PRINTED_LINES: usize = 1000;

pub(super) fn start(session: &mut Session, request: &Request) -> Result<Answer> {
    if session.live.as_ref().is_some_and(|live| !live.stops_on_entry) {
        if let Some(stop) = session.source.code_stop()? {
            return Ok(Answer::Then(Value::Null, "stopped", session.arrive(stop)?));
        }
        let thread = session.current_thread()?;
        session.set_off(request, thread, Direction::Forward, Stride::Run)?;
        return Ok(Answer::Body(Value::Null));
    }
    session.stop_here("entry", Value::Null)
}

pub(super) fn travel(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Arguments {
        thread_id: Option<usize>,
        granularity: Option<String>,
    }
    let (arguments, command): (Arguments, _) = (request.parse()?, request.command.as_str());
    let thread = match arguments.thread_id.map(Thread) {
        Some(named) if session.source.debugger.registers(named)?.is_some() => named,
        // The task of an executor runs in the thread whose stack it shares.
        _ => session.current_thread()?,
    };
    let stride = match command {
        "continue" | "reverseContinue" => Stride::Run,
        "stepOut" => Stride::Out,
        _ if arguments.granularity.as_deref() == Some("instruction") => Stride::Instruction,
        "stepIn" => Stride::Into(session.enters(thread)?),
        _ => Stride::Line,
    };
    let is_backward = matches!(command, "reverseContinue" | "stepBack");
    session.set_off(
        request,
        thread,
        if is_backward { Direction::Backward } else { Direction::Forward },
        stride,
    )?;
    Ok(Answer::Body(if command == "continue" {
        json!({ "allThreadsContinued": true })
    } else {
        Value::Null
    }))
}

pub(super) fn go_to(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    struct Arguments {
        time: Value,
        file: Option<String>,
        line: Option<u32>,
    }
    let Arguments { time, file, line } = request.parse()?;
    let answer = session.jump(&time, Value::Null)?;
    session.focus = file.zip(line);
    Ok(answer)
}

pub(super) fn exception_info(session: &mut Session, _: &Request) -> Result<Answer> {
    let reason = session.stop.as_ref().map(|stop| &stop.reason);
    let (name, description) = reason
        .and_then(describe_exception)
        .context("the run has not stopped at a fault or a reset")?;
    Ok(Answer::Body(
        json!({ "exceptionId": name, "description": description, "breakMode": "always" }),
    ))
}

/// The name and the description of what a stop comes before.
fn describe_exception(reason: &StopReason) -> Option<(String, String)> {
    match reason {
        StopReason::Failure(CrashKind::Fault(fault)) => Some((
            fault.exception.map_or("Lock-up".into(), exception::name),
            fault.cause.to_string(),
        )),
        StopReason::Failure(kind) => Some(("Crash".into(), kind.to_string())),
        StopReason::Reset => Some(("Reset".into(), "the chip resets".into())),
        _ => None,
    }
}

impl Session {
    /// A step passes over code whose source is missing, unless the source of the current line is missing too.
    fn enters(&mut self, thread: Thread) -> Result<Enters> {
        let (run, sources) = (self.run(), self.sources.clone());
        let pc = self.source.debugger.registers(thread)?.map_or(0, |(registers, _)| registers.pc);
        let current = functions_at(run.symbols()?, pc, self.shown(thread).as_ref()).swap_remove(0);
        let is_lost = current.source.file.is_none_or(|file| !sources.exists(&file));
        Ok(Box::new(move |file| is_lost || sources.exists(file)))
    }

    fn set_off(
        &mut self,
        request: &Request,
        thread: Thread,
        direction: Direction,
        stride: Stride,
    ) -> Result<()> {
        let travel = self.source.plan(thread, self.shown(thread).as_ref(), direction, stride)?;
        self.travel = Some((
            travel,
            self.now(),
            Progress::new(&self.client, request.seq, "Searching the recording"),
        ));
        self.stop = None;
        Ok(())
    }

    /// Moves a piece further, and tells the editor if the move has ended. An error ends it too.
    pub(crate) fn advance(&mut self, cancel: Cancel) {
        if let Err(error) = self.try_to_advance(cancel) {
            self.travel = None;
            let text = format!("error: {error:#}");
            self.client.note(&text);
            let thread = self.current_thread().map_or(1, |thread| thread.0);
            let body = json!({ "reason": "error", "description": text, "threadId": thread, "allThreadsStopped": true });
            self.client.event("stopped", body);
        }
    }

    fn try_to_advance(&mut self, cancel: Cancel) -> Result<()> {
        let (run, now) = (self.run(), self.now());
        let Some((travel, start, progress)) = &mut self.travel else { return Ok(()) };
        let edge = if travel.direction == Direction::Forward { run.last() } else { run.first() };
        let stop = self.source.advance(travel, &mut || {
            // A live run that goes on into the future is no search.
            if now != edge {
                progress.update(start.abs_diff(now), start.abs_diff(edge));
            }
            cancel()
        })?;
        if stop.is_none() && self.live.is_none() {
            progress.update(start.abs_diff(now), start.abs_diff(edge));
        }
        for (time, line) in std::mem::take(&mut self.source.log) {
            self.print_console(time)?;
            self.client.note(&line);
        }
        if let Some(stop) = stop {
            let body = self.arrive(stop)?;
            self.client.event("stopped", body);
        }
        Ok(())
    }

    pub(crate) fn pause(&mut self) -> Result<Answer> {
        self.stop_here("pause", Value::Null)
    }

    /// Jumps to a TIME, and answers with `body`.
    pub(super) fn jump(&mut self, time: &Value, body: Value) -> Result<Answer> {
        self.source.debugger.jump(launch::time(&self.run(), time, self.now())?)?;
        self.stop_here("goto", body)
    }

    fn stop_here(&mut self, reason: &str, body: Value) -> Result<Answer> {
        let thread = self.source.debugger.thread_at(self.now())?;
        let stopped = self.arrive(Stop { reason: StopReason::Step, thread, statement: None })?;
        Ok(Answer::Then(body, "stopped", merged(stopped, json!({ "reason": reason }))))
    }

    /// Ends a move, and gives the body of its `stopped` event.
    fn arrive(&mut self, stop: Stop) -> Result<Value> {
        (self.travel, self.focus) = (None, None);
        self.frames.clear();
        self.containers.clear();
        self.print_console(self.now())?;
        self.source.debugger.notices.drain(..).for_each(|notice| self.client.note(&notice));
        let cause = match &stop.reason {
            StopReason::Step => json!({ "reason": "step" }),
            StopReason::Breakpoints(ids) => {
                let groups = self.breakpoint_groups.iter();
                let mut hit =
                    groups.filter(|(_, own)| ids.first().is_some_and(|id| own.contains(id)));
                let reason = match hit.next().map(|(group, _)| group.as_str()) {
                    Some(group @ ("function" | "instruction" | "data")) => {
                        format!("{group} breakpoint")
                    }
                    _ => "breakpoint".into(),
                };
                json!({ "reason": reason, "hitBreakpointIds": ids })
            }
            StopReason::Edge(Direction::Backward) => {
                json!({ "reason": "start", "description": "Start of the recording" })
            }
            StopReason::Edge(Direction::Forward) => {
                json!({ "reason": "end", "description": self.describe_end() })
            }
            reason => {
                let (name, cause) = describe_exception(reason).unwrap_or_default();
                let text = printable(&format!("{name}: {cause}")).into_owned();
                json!({ "reason": "exception", "description": text, "text": text })
            }
        };
        let body =
            json!({ "threadId": stop.thread.0, "allThreadsStopped": true, "time": self.now() });
        self.stop = Some(stop);
        Ok(merged(body, cause))
    }

    fn describe_end(&self) -> String {
        let cause = match &self.run().reader().end().reason {
            _ if self.live.is_some() => return "End of the run".into(),
            EndReason::Exit(status) => format!("the firmware has exited with status {status}"),
            EndReason::Crash(crash) => crash.kind.to_string(),
            EndReason::Limit => "the run has reached its limit".into(),
            EndReason::Idle => "the firmware is idle".into(),
            EndReason::Interrupted => "the run was stopped".into(),
            EndReason::Truncated => "the file is truncated".into(),
        };
        format!("End of the recording: {cause}")
    }

    /// Prints the lines of a recording's console before `time`, each once. A live run prints its own.
    fn print_console(&mut self, time: u64) -> Result<()> {
        if self.live.is_some() || time <= self.printed {
            return Ok(());
        }
        let run = self.run();
        // Output at the very end takes no step.
        let to = if time == run.last() { time } else { time - 1 };
        let question = EventsQuestion { kinds: vec!["console".into()], from: self.printed, to };
        let (mut lines, mut skipped) = (VecDeque::new(), 0u64);
        for event in ask_events(&run, &question)? {
            lines.extend(event?.into_output());
            skipped += u64::from(lines.len() > MAX_PRINTED_LINES && lines.pop_front().is_some());
        }
        if skipped > 0 {
            self.client.note(&format!(
                "({skipped} lines are left out; `thumbback events` lists them all)"
            ));
        }
        if !lines.is_empty() {
            self.client.print("stdout", &String::from_iter(lines));
        }
        self.printed = time;
        Ok(())
    }
}
