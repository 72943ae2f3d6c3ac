//! Where a Rust future rests, by the state machine that rustc describes for an `async` body.

use gimli::constants as dw;

use crate::dies::MAX_DEPTH;
use crate::types::Kind;
use crate::{ReadBytes, Source, Symbols, Value};

/// How far a future has run.
pub enum Suspension {
    /// It has never been polled.
    Unstarted,
    /// It rests at these `await`s, outermost first, on a future of this type.
    Awaiting(Vec<Source>, Option<String>),
    /// It has returned or panicked.
    Finished,
}

impl Symbols {
    /// The variant that an `async` body is in, and its line.
    fn resume_point(&self, future: &Value, read: ReadBytes) -> Option<(Value, Source)> {
        let (dies, of) = (self.dies(), future.place.of?);
        let Kind::Variants { tag, variants } = dies.kind(of) else { return None };
        dies.type_name(of).starts_with("{async_").then_some(())?;
        let tag = self.place_of(future.place.span.start, &tag?);
        let variant =
            self.active_variant(future.place, &variants, Some((tag, future.part(tag).bits(read))))?;
        let part = dies.children_that_are(of.die, dw::DW_TAG_variant_part).next()?;
        let mut members = dies.children(part).flat_map(|variant| dies.children(variant));
        let member = &dies[members.find(|&member| dies.bare_type_of(member) == variant.of)?];
        let function = dies
            .qualified_type_name(of)
            .and_then(|name| Some(name.split_once("::{async_")?.0.to_owned()));
        let source =
            Source { function, file: member.file.as_deref().map(str::to_owned), line: member.line };
        Some((future.part(variant), source))
    }

    /// How far `future` has run, if it is the future of an `async` body.
    pub fn suspension(&self, future: &Value, read: ReadBytes) -> Option<Suspension> {
        let (mut future, mut awaits) = (future.clone(), Vec::new());
        while awaits.len() < MAX_DEPTH
            && let Some((variant, source)) = self.resume_point(&future, read)
        {
            match self.dies().type_name(variant.place.of?) {
                name if name.starts_with("Suspend") => awaits.push(source),
                "Unresumed" if awaits.is_empty() => return Some(Suspension::Unstarted),
                _ if awaits.is_empty() => return Some(Suspension::Finished),
                _ => break,
            }
            match self.member(variant.place, "", "__awaitee") {
                Ok(place) => future = variant.part(place),
                Err(_) => return Some(Suspension::Awaiting(awaits, None)),
            }
        }
        (!awaits.is_empty())
            .then(|| Suspension::Awaiting(awaits, future.place.of.map(|of| self.type_text(of))))
    }
}
