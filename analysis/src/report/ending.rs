//! The top of the report: how the run ended, the verdict, the backtrace and the findings.

use anyhow::Result;
use serde_json::{Value, json};
use thumbback_questions::{
    Blame, CheckQuestion, Failure, FrameLine, Ownership, SiteLine, ask_check, ask_info, ask_stack,
    ask_why_it_failed, source_lines,
};
use thumbback_replayer::internal::Cursor;

use crate::Trace;

/// The lines that are shown before and after a line.
const CONTEXT_LINES: u32 = 3;
const MAX_LINE_CHARS: usize = 200;
const MAX_FRAMES: usize = 100;
const MAX_FINDINGS: usize = 100;

fn place(site: &SiteLine, context: u32) -> Value {
    let source = site.source.file.as_deref().and_then(source_lines).zip(site.source.line);
    let lines = source.map(|(lines, line)| {
        let near = (1..).zip(lines).filter(|(number, _)| line.abs_diff(*number) <= context);
        near.map(|(number, text)| {
            json!([number, text.chars().take(MAX_LINE_CHARS).collect::<String>()])
        })
        .collect::<Value>()
    });
    json!({"time": site.time, "where": site.place(), "line": site.source.line, "source": lines})
}

fn blame(blame: &Blame, context: u32) -> Value {
    let related =
        blame.related.iter().map(|own| json!({"role": own.role, "place": place(&own.site, 0)}));
    json!({"kind": blame.kind, "text": blame.text, "place": place(&blame.site, context), "related": related.collect::<Value>()})
}

fn backtrace(frames: &[FrameLine]) -> Value {
    let frame = |frame: &FrameLine| json!({"text": frame.to_string(), "is_own": Ownership::default().is_own(frame.source())});
    frames.iter().take(MAX_FRAMES).map(frame).collect()
}

pub(super) fn ending(trace: &Trace) -> Result<Value> {
    let Some(run) = trace.run() else { return Ok(Value::Null) };
    let (info, cursor) = (ask_info(run)?, &mut Cursor::new(run.clone()));
    let mut ending = json!({"info": info, "text": info.to_string(), "story": null, "verdict": null, "backtrace": []});
    // A run that only stops has not failed, unless the user has said so.
    let counts = |own: &Failure| {
        own.time() >= run.first() && (!matches!(own, Failure::Hang(_)) || run.crash().is_some())
    };
    let findings = match Failure::of_run(cursor)?.filter(counts) {
        Some(failure) => {
            let why = ask_why_it_failed(cursor, &failure, &Ownership::default(), &|_| {})?;
            ending["story"] = why.chain_text().into();
            ending["backtrace"] = backtrace(&ask_stack(cursor, None, failure.time())?);
            if let Some(verdict) = why.verdict.flatten() {
                ending["verdict"] = blame(&verdict.blame, CONTEXT_LINES);
                ending["verdict"]["certain"] = verdict.certain.into();
            }
            why.findings
        }
        None => ask_check(cursor, &CheckQuestion::default(), &|_| {})?.findings,
    };
    ending["findings"] =
        findings.iter().take(MAX_FINDINGS).map(|finding| blame(&finding.blame, 0)).collect();
    Ok(ending)
}
