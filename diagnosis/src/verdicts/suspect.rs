//! The most likely line for a failure that breaks no rule.

use thumbback_formats::{CrashKind, Step};
use thumbback_replayer::internal::Result;

use super::verdict::Verdict;
use crate::locate::Locator;
use crate::why::explanation::Comparison;
use crate::{Failure, Link, Location};

/// The links that are looked up, of those that may be related places.
const MAX_PLACES: usize = 24;

fn is_same_line(a: &Location, b: &Location) -> bool {
    (&a.source.file, a.source.line) == (&b.source.file, b.source.line)
}

/// The lines of the user's own code that have made the value, the latest first.
pub(super) fn makers(
    locator: &mut Locator,
    links: &[Link],
    before: Step,
) -> Result<Vec<(String, Location)>> {
    let role = |link: &Link| match link.kind {
        "overrun" | "stack-overflow" => Some((0, "overwritten here")),
        "store" | "dma" => Some((1, "stored here")),
        "compute" if link.is_arithmetic => Some((1, "computed here")),
        "compare" => Some((1, "decided here")),
        "constant" => Some((2, "set here")),
        "image" | "unwritten" | "device" | "guess" => Some((2, "read here")),
        "load" | "compute" => Some((3, "passed on here")),
        _ => None,
    };
    let mut ranked: Vec<_> = links
        .iter()
        .filter(|link| link.time < before && !link.is_before_main)
        .filter_map(|link| Some((role(link)?, link.time)))
        .collect();
    ranked.sort_by_key(|&((rank, _), time)| (rank, !time));
    let mut places = Vec::<(String, Location)>::new();
    for ((_, role), time) in ranked.into_iter().take(MAX_PLACES) {
        let location = locator.at(time)?;
        // At -O0 each argument is stored in the line that opens its function.
        let head = locator.cursor.run().symbols()?.function_head(location.pc);
        let is_prologue =
            head.is_some_and(|head| head.line == location.source.line) && role == "stored here";
        if !locator.ownership.is_own(&location.source) || is_prologue {
            continue;
        }
        // The latest store may lie in a setter, which only does as it is told.
        let is_first_store = role == "stored here" && places.iter().all(|(own, _)| own != role);
        let caller = if is_first_store { locator.caller_of(&location)? } else { None };
        places.push((role.to_owned(), location));
        places.extend(caller.map(|caller| ("called from here".to_owned(), caller)));
    }
    Ok(places)
}

/// A suspect for a crash or an exit, from the chain behind it.
pub(super) fn suspect(
    locator: &mut Locator,
    failure: &Failure,
    links: &[Link],
    comparisons: &[Comparison],
) -> Result<Option<Verdict>> {
    let Some(end) = links.iter().find(|link| matches!(link.kind, "crash" | "exit")) else {
        return Ok(None);
    };
    let mut failed = locator.at(end.time)?;
    if !locator.ownership.is_own(&failed.source) && end.time > locator.cursor.run().first() {
        failed = locator.at(end.time - 1)?;
    }
    let causes: Vec<_> = comparisons.iter().filter(|own| own.is_cause).collect();
    let last_cause = causes.last().map(|own| locator.at(own.time)).transpose()?;
    let (sources, asides): (Vec<_>, Vec<_>) =
        links.iter().cloned().partition(|link| !link.is_aside);
    let mut places = makers(locator, &sources, causes.last().map_or(end.time, |own| own.time))?;
    let is_fault =
        matches!(failure, Failure::Crash(crash) if matches!(crash.kind, CrashKind::Fault(_)));
    let noticer = last_cause.as_ref().unwrap_or(&failed);
    let is_maker = |(role, place): &(String, Location)| {
        !is_same_line(place, noticer)
            && !matches!(role.as_str(), "decided here" | "called from here")
    };
    // Rust panics at the statement that is wrong, and says so itself.
    let is_panic =
        matches!(failure, Failure::Crash(_)) && locator.cursor.run().reader().end().panic.is_some();
    let first_maker = places.iter().position(is_maker).filter(|_| !is_panic);
    // The comparisons that let the value be made come after its first sources.
    let (asides, split) = (
        makers(locator, &asides, end.time)?,
        first_maker.map_or(0, |index| index + 3).min(places.len()),
    );
    let decisions: Vec<_> =
        asides.iter().filter(|(role, _)| role == "decided here").take(2).cloned().collect();
    places.splice(split..split, decisions);
    places.extend(asides);
    let (kind, text, location) = match (causes.last().zip(last_cause.clone()), first_maker) {
        // The first comparison only notices the failure. One that has set a status has caused it.
        (Some((cause, location)), maker) if causes.len() > 1 || is_fault || maker.is_none() => (
            "comparison",
            format!("this comparison, of {}, leads to the failure: {}", cause.values, end.text),
            location,
        ),
        (_, Some(index)) => (
            "value",
            format!("the value from this line leads to the failure: {}", end.text),
            places.remove(index).1,
        ),
        _ => ("fault", end.text.clone(), failed.clone()),
    };
    let noticed = last_cause.filter(|_| kind == "value").unwrap_or(failed);
    if kind == "comparison" {
        // What the comparison has chosen comes before what it has compared.
        let chosen =
            links.iter().filter(|link| link.time > location.time && link.kind == "store").take(1);
        let chosen: Vec<_> = chosen.cloned().collect();
        places.splice(..0, makers(locator, &chosen, end.time)?);
    }
    places.extend(locator.caller_of(&location)?.map(|caller| ("called from here".into(), caller)));
    places.extend(
        locator
            .ownership
            .is_own(&noticed.source)
            .then(|| ("the failure shows here".into(), noticed)),
    );
    // The place of the failure comes last, and must not be crowded out.
    let mut verdict = Verdict::suspect(kind, text, location, places.iter().cloned());
    if let Some((role, place)) =
        places.pop().filter(|(_, place)| !is_same_line(place, &verdict.location) && is_fault)
    {
        verdict.related.truncate(crate::finding::MAX_RELATED - 1);
        crate::finding::add_related(&mut verdict.related, &verdict.location, &role, place);
    }
    Ok(locator.ownership.is_own(&verdict.location.source).then_some(verdict))
}
