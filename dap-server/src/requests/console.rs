//! Hovers, watches, and what the user types into the debug console.

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_questions::{ask_why, printable};
use thumbback_replayer::internal::seconds;

use super::answer::Answer;
use crate::session::{Session, merged};
use crate::wire::Request;

fn result(text: &str) -> Value {
    json!({ "result": printable(text), "variablesReference": 0 })
}

pub(super) fn evaluate(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Arguments {
        expression: String,
        frame_id: Option<usize>,
        context: Option<String>,
    }
    let Arguments { expression, frame_id, context } = request.parse()?;
    if context.as_deref() == Some("repl") {
        if let Some(command) = expression.strip_prefix('/') {
            return run_command(session, command);
        }
        if session.live.is_some() && session.travel.is_some() {
            return send_input(session, &expression);
        }
    }
    let (thread, entry) = session.evaluate(&expression, frame_id)?;
    let shown = session.show(thread, entry, request.arguments["format"]["hex"] == true)?;
    let renamed =
        json!({ "result": shown["value"], "value": null, "name": null, "evaluateName": null });
    Ok(Answer::Body(merged(shown, renamed)))
}

fn run_command(session: &mut Session, command: &str) -> Result<Answer> {
    let (run, now) = (session.run(), session.now());
    match command.split_once(' ').unwrap_or((command, "")) {
        ("input", text) => send_input(session, text),
        ("goto", time) => session.jump(&time.trim().into(), result("")),
        ("when", _) => {
            let time = seconds(run.header().clock.nanoseconds(run.cycle_of(now)?));
            Ok(Answer::Body(result(&format!(
                "step {now} of {}, at {time} of firmware time",
                run.last()
            ))))
        }
        ("why", place) if place.trim().is_empty() => {
            session.explain_failure(|why| Ok(result(&why.to_string())))
        }
        ("why", place) => {
            let why = ask_why(&mut session.source.debugger.cursor, place, None, now)?;
            Ok(Answer::Body(result(&why.to_string())))
        }
        (other, _) => bail!(
            "there is no command /{other}; use /why, /why WHERE, /goto TIME, /when or /input TEXT"
        ),
    }
}

fn send_input(session: &Session, line: &str) -> Result<Answer> {
    let live =
        session.live.as_ref().context("a recording takes no input; launch a `program` for that")?;
    live.input.send(format!("{line}\n").into()).context("the firmware takes no more input")?;
    Ok(Answer::Body(result("")))
}
