//! Where a value came from, or why a run crashed.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_diagnosis::{Explanation, Link};
use thumbback_formats::{Crash, Step};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Cursor, Result, fail};

use crate::Site;
use crate::place::resolve_stored;
use crate::site::{Sites, Who};

/// The answer to `why`.
#[derive(Serialize)]
pub struct WhyAnswer {
    chain: Vec<LinkLine>,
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

/// Why the last fault or crash up to `time` came.
pub fn ask_why_it_failed(cursor: &mut Cursor, time: Step) -> Result<WhyAnswer> {
    let crash = cursor.run().crash().filter(|crash| crash.step <= time).cloned();
    let failure = if crash.is_some() {
        crash
    } else {
        cursor.last_fault_in(cursor.run().first()..time + 1)?
    };
    if failure.is_none() {
        let name = cursor.run().path().display();
        return fail(
            ErrorKind::NoAnswer,
            format!("{name}: nothing fails up to step {time}; give a later time, or a WHERE"),
        );
    }
    ask_why_it_crashed(cursor, failure.as_ref())
}

/// Why the run crashed.
pub fn ask_why_it_crashed(cursor: &mut Cursor, crash: Option<&Crash>) -> Result<WhyAnswer> {
    cursor.run().check_complete()?;
    let Some(crash) = crash else {
        let run = cursor.run();
        let cause = match run.truncation() {
            Some(truncation) => format!("{truncation}, so it does not show how the run ended"),
            None => "the run did not crash".into(),
        };
        let name = run.path().display();
        return fail(
            ErrorKind::NoAnswer,
            format!("{name}: {cause}; name a WHERE, a variable or address to follow"),
        );
    };
    let links = Explanation::new(cursor).of_crash(crash)?;
    answer(cursor, links)
}

fn answer(cursor: &Cursor, links: Vec<Link>) -> Result<WhyAnswer> {
    let (mut sites, mut chain) = (Sites::new(cursor.run()), Vec::<LinkLine>::new());
    for Link { time, kind, text, pc, branch, count } in links.into_iter().rev() {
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
    Ok(WhyAnswer { chain })
}

impl fmt::Display for WhyAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let has_branches = self.chain.iter().any(|link| link.branch > 0);
        for (index, link) in self.chain.iter().enumerate() {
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
