//! Questions beyond the protocol: the verdict and the findings, a variable's history, and where its value came from.

use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};
use thumbback_debugger::StopReason;
use thumbback_formats::{EndReason, Step};
use thumbback_questions::{
    CheckQuestion, Site, WhyAnswer, ask_check, ask_why, ask_why_it_failed, failure_of,
};
use thumbback_replayer::internal::{Accesses, Cursor, Direction};
use thumbback_symbols::Number;

use super::answer::Answer;
use super::evaluate::Stored;
use crate::jobs::Job;
use crate::session::{Session, hex, merged};
use crate::wire::Request;

/// A history has at most this many writes before the current step, and as many after it.
const MAX_WRITES: usize = 2000;

impl Session {
    /// Answers on another thread, with a cursor of its own. The paths in the answer are mapped.
    pub(super) fn job<T: Serialize>(
        &self,
        title: &'static str,
        work: impl FnOnce(&mut Cursor, &dyn Fn(u64)) -> Result<T> + Send + 'static,
    ) -> Result<Answer> {
        let (run, sources) = (self.run(), self.sources.clone());
        let steps = run.last() - run.first();
        let work = move |progress: &dyn Fn(u64)| {
            let mut answer = serde_json::to_value(work(&mut Cursor::new(run), progress)?)?;
            sources.map_files(&mut answer);
            Ok(answer)
        };
        Ok(Answer::Job(Job { title, steps, work: Box::new(work) }))
    }

    /// Finds the verdict, and answers with what `show` makes of it.
    pub(super) fn explain_failure(
        &mut self,
        show: fn(WhyAnswer) -> Result<Value>,
    ) -> Result<Answer> {
        let crash = self.source.debugger.crash()?;
        self.job("Looking for the guilty line", move |cursor, progress| {
            let failure = failure_of(cursor, crash.as_ref())?;
            show(ask_why_it_failed(cursor, &failure, &Default::default(), progress)?)
        })
    }
}

pub(super) fn diagnosis(session: &mut Session, _: &Request) -> Result<Answer> {
    let run = session.run();
    let has_failed = match &run.reader().end().reason {
        EndReason::Truncated => {
            session.live.is_some()
                && session.stop.as_ref().is_some_and(|stop| {
                    matches!(stop.reason, StopReason::Failure(_) | StopReason::Edge(_))
                })
                && session.source.debugger.crash()?.is_some()
        }
        reason => {
            reason.code() != 0 && *reason != EndReason::Interrupted
                || run.reader().end().watchdog_reset.is_some()
        }
    };
    if has_failed {
        return session.explain_failure(|why| {
            Ok(json!({ "verdict": why.verdict, "findings": why.findings }))
        });
    }
    session.job("Checking the run", |cursor, progress| {
        Ok(json!({ "findings": ask_check(cursor, &CheckQuestion::default(), progress)?.findings }))
    })
}

pub(super) fn why(session: &mut Session, request: &Request) -> Result<Answer> {
    let (Stored { name, span, .. }, now) = (session.stored(request)?, session.now());
    session.job("Following the value", move |cursor, _| {
        let why = ask_why(cursor, &hex(span.start), Some(span.len.into()), now)?;
        Ok(merged(serde_json::to_value(why)?, json!({ "name": name })))
    })
}

pub(super) fn history(session: &mut Session, request: &Request) -> Result<Answer> {
    let (Stored { name, thread, value, span }, now) = (session.stored(request)?, session.now());
    let is_only_last = request.arguments["last"] == true;
    // Outside its call, a local's place on the stack holds other things.
    let call =
        session.source.debugger.stack(thread)?.map(|mut stack| stack.frame_start(span.start));
    let call = call.transpose()?.flatten();
    let core = session.source.debugger.cursor.core;
    session.job("Searching for writes", move |cursor, progress| {
        let run = cursor.run().clone();
        let (symbols, mut is_cut, mut writes) = (run.symbols()?, false, Vec::new());
        let (before, after) = (call.unwrap_or(0)..now, now..Step::MAX);
        let mut ranges = vec![(before, Direction::Backward)];
        ranges.extend((call.is_none() && !is_only_last).then_some((after, Direction::Forward)));
        for (steps, direction) in ranges {
            let mut accesses = Accesses::new(run.clone(), span, false, steps, direction);
            for access in accesses.by_ref().take(if is_only_last { 1 } else { MAX_WRITES }) {
                progress(0);
                writes.push(access.map(|access| (access.step, access.pc))?);
            }
            is_cut |= !is_only_last && accesses.next().is_some();
        }
        writes.sort_unstable();
        writes.dedup();
        cursor.core = core;
        let mut lines = Vec::new();
        for (time, pc) in writes {
            progress(0);
            cursor.replay_at(time + 1)?;
            let read = &mut |span| cursor.bytes_at(span, time + 1).unwrap_or_default();
            let number = symbols.number(&value, read).map(|number| match number {
                Number::Integer(number) => number as f64,
                Number::Float(number) => number,
            });
            let line =
                json!({ "time": time, "text": symbols.value_text(&value, read), "number": number });
            lines.push(merged(serde_json::to_value(Site::new(pc, symbols))?, line));
        }
        Ok(json!({ "name": name, "now": now, "writes": lines, "isCut": is_cut }))
    })
}
