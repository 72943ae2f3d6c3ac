//! Who touched a place, and when.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_cpu::Access;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Accesses, Cursor, Direction, Result, Run};
use thumbback_symbols::Target;

use crate::Site;
use crate::place::{local_since, resolve_stored};
use crate::site::{Sites, Who};

/// What `history` is asked.
pub struct HistoryQuestion<'a> {
    /// The place. Pointers on the way to it are followed at `to`.
    pub place: &'a str,
    /// Its length, if not its own.
    pub len: Option<u64>,
    /// Whether reads count too.
    pub reads: bool,
    /// The first step.
    pub from: Step,
    /// The last step.
    pub to: Step,
    /// Keep only this many, from the end.
    pub last: Option<usize>,
}

/// A line of the answer to `history`.
#[derive(Serialize)]
pub struct AccessLine {
    time: Step,
    kind: &'static str,
    address: Address,
    size: u32,
    old: Option<u32>,
    value: u32,
    #[serde(flatten)]
    site: Arc<Site>,
    by: &'static str,
    #[serde(flatten)]
    who: Who,
    /// The place and its offset in the access, if the access is to all of it.
    #[serde(skip)]
    typed: Option<(Arc<Run>, Target, u32)>,
}

impl AccessLine {
    pub(crate) fn new(access: Access, sites: &mut Sites) -> Result<Self> {
        Ok(Self {
            time: access.step,
            kind: if access.write { "write" } else { "read" },
            address: access.span.start,
            size: access.span.len,
            old: access.old,
            value: access.value,
            site: sites.get(access.pc)?,
            by: access.by.name(),
            who: sites.who(access.step)?,
            typed: None,
        })
    }

    /// It, in a few words.
    pub(crate) fn brief(&self) -> String {
        format!(
            "{} of {} at step {} by core {} at {}",
            self.kind,
            self.show(self.value),
            self.time,
            self.who.core,
            self.site
        )
    }

    fn show(&self, value: u32) -> String {
        let typed = self.typed.as_ref().and_then(|(run, target, offset)| {
            let symbols = run.symbols().ok()?;
            let stored = (value >> (8 * offset)).to_le_bytes().map(Some);
            let bytes = symbols.bytes_of(*target, &mut |span| {
                stored.into_iter().take(span.len as usize).collect()
            });
            Some(symbols.show(target.place, &bytes, &mut |_| Vec::new()))
        });
        typed.unwrap_or_else(|| format!("{value:#0digits$x}", digits = 2 + 2 * self.size as usize))
    }
}

/// The accesses to a place, oldest first.
pub fn ask_history(
    cursor: &mut Cursor,
    question: &HistoryQuestion,
) -> Result<impl Iterator<Item = Result<AccessLine>> + use<>> {
    let (run, (target, span)) =
        (cursor.run().clone(), resolve_stored(cursor, question.place, question.len, question.to)?);
    // Before its call, a local's place on the stack held other things.
    let from =
        local_since(cursor, question.place, span, question.to)?.unwrap_or(0).max(question.from);
    let accesses = |from, direction| {
        Accesses::new(run.clone(), span, question.reads, from..question.to + 1, direction)
    };
    // Only as many as a segment may hold are kept; a longer tail is replayed twice.
    const MAX_KEPT: usize = 1 << 20;
    let lines: Box<dyn Iterator<Item = Result<Access>>> = match question.last {
        None => Box::new(accesses(from, Direction::Forward)),
        Some(count @ ..=MAX_KEPT) => {
            let newest: Vec<_> =
                accesses(from, Direction::Backward).take(count).collect::<Result<_>>()?;
            Box::new(newest.into_iter().rev().map(Ok))
        }
        Some(count) => {
            let (mut oldest, mut surplus) = (question.to, 0);
            for (index, access) in accesses(from, Direction::Backward).enumerate() {
                match access?.step {
                    step if index < count => oldest = step,
                    step if step == oldest => surplus += 1,
                    _ => break,
                }
            }
            Box::new(accesses(oldest, Direction::Forward).skip(surplus))
        }
    };
    let mut sites = Sites::new(&run);
    let home = Span::new(run.header().memory.home(span.start).unwrap_or(span.start), span.len);
    // An access holds all of a place in memory, or all that a value is computed from.
    let is_typed = target.place.of.is_some() && (target.is_computed() || span == target.place.span);
    Ok(lines.map(move |access| {
        let access = access?;
        let typed = (is_typed && access.span.intersection(home) == Some(home))
            .then(|| (run.clone(), target, home.start - access.span.start));
        Ok(AccessLine { typed, ..AccessLine::new(access, &mut sites)? })
    }))
}

impl fmt::Display for AccessLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>11}  {:5}  {:#010x}  ", self.time, self.kind, self.address)?;
        if self.kind == "write" {
            write!(f, "{} -> ", self.old.map_or("??".into(), |old| self.show(old)))?;
        }
        write!(f, "{}  by {} at {}{}", self.show(self.value), self.by, self.site, self.who)
    }
}
