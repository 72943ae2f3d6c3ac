//! Where a value came from, or why a run crashed.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;
use thumbback_formats::{Code, Crash, Step};

use super::{Site, Sites, Who};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::search::Direction;
use crate::why::{Link, Story};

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

impl Cursor {
    /// Where the value of the place that `text` names at `time` came from.
    pub fn ask_why(&mut self, text: &str, len: Option<u64>, time: Step) -> Result<WhyAnswer> {
        let span = self.place(text, len, time)?.span;
        let links = Story::new(self).of_memory(span, time)?;
        self.answer(links)
    }

    /// Why the last fault or crash up to `time` came.
    pub fn ask_why_it_failed(&mut self, time: Step) -> Result<WhyAnswer> {
        let crash = self.run.crash().filter(|crash| crash.step <= time).cloned();
        let failure =
            if crash.is_some() { crash } else { self.last_fault_in(self.run.first()..time + 1)? };
        if failure.is_none() {
            let name = self.run.path().display();
            return fail(format!(
                "{name}: nothing fails up to step {time}; give a later time, or a WHERE"
            ));
        }
        self.ask_why_it_crashed(failure.as_ref())
    }

    /// That fault, as if the run had crashed on it.
    pub(crate) fn last_fault_in(&mut self, times: Range<Step>) -> Result<Option<Crash>> {
        let Some((step, kind)) = self.run.find_failure(times, Direction::Backward, None)? else {
            return Ok(None);
        };
        let at = Code { address: self.registers_at(step)?.0.pc, bytes: Vec::new() };
        Ok(Some(Crash { step, core: self.run.core_at(step)? as u8, kind, at, from: None }))
    }

    /// Why the run crashed.
    pub fn ask_why_it_crashed(&mut self, crash: Option<&Crash>) -> Result<WhyAnswer> {
        self.run.check_complete()?;
        let Some(crash) = crash else {
            return fail(format!(
                "{}: the run did not crash; name a WHERE, a variable or address to follow",
                self.run.path().display()
            ));
        };
        let links = Story::new(self).of_crash(crash)?;
        self.answer(links)
    }

    fn answer(&self, links: Vec<Link>) -> Result<WhyAnswer> {
        let (mut sites, mut chain) = (Sites::new(&self.run), Vec::<LinkLine>::new());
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
