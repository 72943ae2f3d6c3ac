//! Setting breakpoints. Each request replaces those of its group.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_debugger::{Breakpoint, Watchpoint};
use thumbback_formats::Span;
use thumbback_questions::printable;
use thumbback_symbols::{CodePoint, Statement, file_name};

use super::answer::Answer;
use crate::session::{Session, address, hex, merged};
use crate::wire::Request;

/// A breakpoint on a line without code moves down by at most this many lines.
const MAX_MOVED_LINES: u32 = 30;
const MAX_WATCHED_BYTES: u32 = 16 << 20;

/// The fields of every kind of breakpoint.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Wanted {
    line: u32,
    name: String,
    instruction_reference: String,
    offset: i64,
    data_id: String,
    access_type: Option<String>,
    condition: Option<String>,
    hit_condition: Option<String>,
    log_message: Option<String>,
}

impl Wanted {
    fn apply_options(&self, session: &Session, breakpoint: &mut Breakpoint) -> Result<()> {
        let run = session.run();
        let symbols = run.symbols()?;
        let given = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
        given(&self.condition)
            .map_or(Ok(()), |text| breakpoint.set_condition(symbols, &text))
            .and(given(&self.hit_condition).map_or(Ok(()), |text| breakpoint.set_hit_count(&text)))
            .and(
                given(&self.log_message)
                    .map_or(Ok(()), |text| breakpoint.set_message(symbols, &text)),
            )
            .map_err(anyhow::Error::msg)
    }
}

fn replace(
    session: &mut Session,
    request: &Request,
    group: &str,
    make: impl Fn(&mut Session, &Wanted) -> Result<Breakpoint>,
) -> Result<Answer> {
    #[derive(Deserialize)]
    struct Arguments {
        breakpoints: Option<Vec<Wanted>>,
    }
    let all = request.parse::<Arguments>()?.breakpoints.unwrap_or_default();
    let old = session.breakpoint_groups.remove(group).unwrap_or_default();
    session.source.breakpoints.retain(|breakpoint| !old.contains(&breakpoint.id));
    let (mut ids, mut answers) = (Vec::new(), Vec::new());
    for wanted in all {
        session.last_breakpoint_id += 1;
        let id = session.last_breakpoint_id;
        let made = make(session, &wanted)
            .and_then(|mut own| wanted.apply_options(session, &mut own).map(|()| own));
        answers.push(match made {
            Ok(mut breakpoint) => {
                let place = breakpoint.statements.first().map_or(json!({}), |Statement { point, frame, .. }| {
                    let position = session.position(frame.source.file.as_deref(), frame.source.line);
                    // With a column, VS Code would draw a marker inside the line.
                    merged(position, json!({ "instructionReference": hex(point.pc), "column": null }))
                });
                breakpoint.id = id;
                ids.push(id);
                session.source.breakpoints.push(breakpoint);
                merged(place, json!({ "id": id, "verified": true }))
            }
            Err(cause) => json!({ "id": id, "verified": false, "reason": "failed", "message": printable(&cause.to_string()) }),
        });
    }
    session.breakpoint_groups.insert(group.into(), ids);
    Ok(Answer::Body(json!({ "breakpoints": answers })))
}

pub(super) fn set_on_lines(session: &mut Session, request: &Request) -> Result<Answer> {
    let path = request.arguments["source"]["path"].as_str().context("the source has no `path`")?;
    replace(session, request, &format!("file {path}"), |session, wanted| {
        let run = session.run();
        let symbols = run.symbols()?;
        let Some(file) = session.sources.recorded(symbols, path) else {
            match symbols.source_files().iter().find(|own| file_name(own) == file_name(path)) {
                Some(other) => bail!(
                    "the firmware was built from {other}; if that is this file, map its folder with `sourceMap`"
                ),
                None => bail!(
                    "no code comes from this file; check that it is in the firmware, and build with -g"
                ),
            }
        };
        let first = wanted.line.saturating_add(1 - session.origin.0);
        let mut lines = first..=first.saturating_add(MAX_MOVED_LINES);
        let at = |line| symbols.statements(&format!("{file}:{line}"));
        let statements = lines.find_map(|line| at(line).ok()).map_or_else(|| at(first), Ok)?;
        Ok(Breakpoint::at_statements(&mut session.source.debugger.cursor, statements)?)
    })
}

pub(super) fn set_on_functions(session: &mut Session, request: &Request) -> Result<Answer> {
    replace(session, request, "function", |session, wanted| {
        let statements = session.run().symbols()?.statements(&wanted.name)?;
        Ok(Breakpoint::at_statements(&mut session.source.debugger.cursor, statements)?)
    })
}

pub(super) fn set_on_instructions(session: &mut Session, request: &Request) -> Result<Answer> {
    replace(session, request, "instruction", |session, wanted| {
        let pc = address(&wanted.instruction_reference, wanted.offset)? & !1;
        let frame = session.run().symbols()?.source_frames(pc).swap_remove(0);
        let statement = Statement { point: CodePoint::at(pc), frame, is_entry: false };
        Ok(Breakpoint::at_statements(&mut session.source.debugger.cursor, vec![statement])?)
    })
}

fn checked(span: Span) -> Result<Span> {
    ensure!(
        (1..=MAX_WATCHED_BYTES).contains(&span.len) && span.end() <= 1 << 32,
        "a data breakpoint takes 1 to {MAX_WATCHED_BYTES} bytes, below 4 GiB"
    );
    Ok(span)
}

pub(super) fn data_info(session: &mut Session, request: &Request) -> Result<Answer> {
    let found = session.stored(request).and_then(|stored| Ok((checked(stored.span)?, stored.name)));
    Ok(Answer::Body(match found {
        Ok((span, name)) => json!({
            "dataId": format!("{}/{}", hex(span.start), span.len),
            "description": printable(&name),
            "accessTypes": ["write", "read", "readWrite"],
        }),
        Err(cause) => json!({ "description": printable(&cause.to_string()) }),
    }))
}

pub(super) fn set_on_data(session: &mut Session, request: &Request) -> Result<Answer> {
    replace(session, request, "data", |_, wanted| {
        let unknown =
            || anyhow!("`{}` is no data id; ask `dataBreakpointInfo` for one", wanted.data_id);
        let (start, len) = wanted.data_id.split_once('/').ok_or_else(unknown)?;
        let span = checked(Span::new(address(start, 0)?, len.parse().map_err(|_| unknown())?))?;
        let access = wanted.access_type.as_deref().unwrap_or("write");
        Ok(Breakpoint::on_data(Watchpoint {
            span,
            reads: access != "write",
            writes: access != "read",
        }))
    })
}

pub(super) fn set_on_exceptions(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    struct Arguments {
        filters: Vec<String>,
    }
    let Arguments { filters } = request.parse()?;
    let is_on = |name: &str| filters.iter().any(|filter| filter == name);
    (session.source.stops_at_faults, session.source.stops_at_resets) =
        (is_on("fault"), is_on("reset"));
    let answer = |filter: &String| json!({ "verified": filter == "fault" || filter == "reset" });
    Ok(Answer::Body(json!({ "breakpoints": Value::from_iter(filters.iter().map(answer)) })))
}
