//! Where a value came from, or which line a failure is to be blamed on.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_diagnosis::{Explanation, Failure, Link, Ownership, diagnose};
use thumbback_formats::{Crash, EndReason, Step};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Cursor, Result, fail};

use crate::place::resolve_stored;
use crate::site::{Sites, Who};
use crate::{FindingLine, Site, VerdictLine};

/// The answer to `why`.
#[derive(Serialize)]
pub struct WhyAnswer {
    /// For a failure: the line that it is blamed on, if any is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Option<VerdictLine>>,
    chain: Vec<LinkLine>,
    /// The findings up to the failure.
    #[serde(skip)]
    pub findings: Vec<FindingLine>,
}

#[derive(Serialize)]
struct LinkLine {
    time: Step,
    kind: &'static str,
    text: String,
    #[serde(flatten)]
    site: Arc<Site>,
    #[serde(flatten)]
    who: Who,
    branch: usize,
    count: u64,
}

/// Where the value of the place that `text` names at `time` came from.
pub fn ask_why(cursor: &mut Cursor, text: &str, len: Option<u64>, time: Step) -> Result<WhyAnswer> {
    let (_, span) = resolve_stored(cursor, text, len, time)?;
    let links = Explanation::new(cursor).of_memory(span, time)?;
    answer(cursor, links)
}

/// The last fault or crash up to `time`.
pub fn last_fault_up_to(cursor: &mut Cursor, time: Step) -> Result<Failure> {
    let crash = cursor.run().crash().filter(|crash| crash.step <= time).cloned();
    let failure = if crash.is_some() {
        crash
    } else {
        cursor.last_fault_in(cursor.run().first()..time + 1)?
    };
    let name = cursor.run().path().display();
    match failure {
        Some(crash) => Ok(Failure::of_crash(&crash)),
        None => fail(
            ErrorKind::NoAnswer,
            format!("{name}: nothing fails up to step {time}; give a later time, or a WHERE"),
        ),
    }
}

/// How the run has ended badly. A run that is still being recorded has its `crash` only here.
pub fn failure_of(cursor: &mut Cursor, crash: Option<&Crash>) -> Result<Failure> {
    let run = cursor.run().clone();
    run.check_complete()?;
    let live =
        crash.filter(|_| run.reader().end().reason == EndReason::Truncated).map(Failure::of_crash);
    if let Some(failure) = if live.is_some() { live } else { Failure::of_run(cursor)? } {
        return Ok(failure);
    }
    let cause = match run.truncation() {
        Some(truncation) => format!("{truncation}, so it does not show how the run ended"),
        None => "the run did not crash, though `check` may have findings".into(),
    };
    fail(
        ErrorKind::NoAnswer,
        format!("{}: {cause}; name a WHERE, a variable or address to follow", run.path().display()),
    )
}

/// The verdict on a failure, and the chain behind it. `progress` gets the steps up to it as they are checked.
pub fn ask_why_it_failed(
    cursor: &mut Cursor,
    failure: &Failure,
    ownership: &Ownership,
    progress: &dyn Fn(u64),
) -> Result<WhyAnswer> {
    let (diagnosis, mut sites) =
        (diagnose(cursor, failure, ownership, progress)?, Sites::new(cursor.run()));
    Ok(WhyAnswer {
        verdict: Some(diagnosis.verdict.map(|verdict| sites.verdict(verdict)).transpose()?),
        findings: diagnosis
            .findings
            .into_iter()
            .map(|finding| sites.finding(finding))
            .collect::<Result<_>>()?,
        ..answer(cursor, diagnosis.chain)?
    })
}

impl WhyAnswer {
    /// The chain alone, as text.
    pub fn chain_text(&self) -> String {
        Chain(&self.chain).to_string()
    }
}

fn answer(cursor: &Cursor, links: Vec<Link>) -> Result<WhyAnswer> {
    let (mut sites, mut chain) = (Sites::new(cursor.run()), Vec::<LinkLine>::new());
    for Link { time, kind, text, pc, branch, count, .. } in links.into_iter().rev() {
        let line = LinkLine {
            time,
            kind,
            text,
            site: sites.get(pc)?,
            who: sites.who(time)?,
            branch,
            count,
        };
        // Of the arithmetic on one source line, its result is enough.
        let is_same_line = |last: &mut LinkLine| {
            (last.kind, kind, last.branch) == ("compute", "compute", branch)
                && last.site.line.is_some()
                && (&last.site.file, last.site.line) == (&line.site.file, line.site.line)
        };
        chain.pop_if(is_same_line);
        chain.push(line);
    }
    chain.reverse();
    Ok(WhyAnswer { verdict: None, chain, findings: Vec::new() })
}

impl fmt::Display for WhyAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.verdict {
            Some(Some(verdict)) => writeln!(f, "{verdict}\n")?,
            Some(None) => writeln!(
                f,
                "no verdict: no broken rule and no line of your own code lies on the way to this ending\n"
            )?,
            None => {}
        }
        Chain(&self.chain).fmt(f)
    }
}

struct Chain<'a>(&'a [LinkLine]);

impl fmt::Display for Chain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let has_branches = self.0.iter().any(|link| link.branch > 0);
        for (index, link) in self.0.iter().enumerate() {
            write!(f, "{}{:>11}  ", if index == 0 { "" } else { "\n" }, link.time)?;
            if has_branches {
                write!(f, "({}) ", char::from(b'a' + link.branch as u8))?;
            }
            f.write_str(&link.text)?;
            if link.count > 1 {
                write!(f, " ({} times)", link.count)?;
            }
            write!(f, "\n{:15}at {}{}", "", link.site, link.who)?;
        }
        Ok(())
    }
}
