//! Dropping the disturbances that a failure does not need.

use std::time::{Duration, Instant};

use anyhow::Result;
use thumbback_formats::{Disturbance, EndReason, exception};
use thumbback_recorder::{Chaos, Disturbed, Outcome};
use thumbback_symbols::Symbols;

use super::Runner;
use crate::output::{Format, Sink, note};

/// After this long, what is left is printed as it is.
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_LISTED: usize = 20;

fn is_same_failure(one: &EndReason, other: &EndReason) -> bool {
    match (one, other) {
        (EndReason::Crash(one), EndReason::Crash(other)) => {
            std::mem::discriminant(&one.kind) == std::mem::discriminant(&other.kind)
                && one.at.address == other.at.address
        }
        _ => one == other,
    }
}

/// Leaves out ever smaller parts of `all`, for as long as the run still `fails` without them.
fn shrink<T: Clone>(
    mut all: Vec<T>,
    deadline: Instant,
    mut fails: impl FnMut(Vec<T>) -> Result<bool>,
) -> Result<Vec<T>> {
    let mut size = all.len().div_ceil(2);
    while size > 0 && Instant::now() < deadline {
        let (before, mut index) = (all.len(), 0);
        while index < all.len() && Instant::now() < deadline {
            let rest = [&all[..index], &all[all.len().min(index + size)..]].concat();
            if !rest.is_empty() && fails(rest.clone())? { all = rest } else { index += size }
        }
        size = if size == 1 && all.len() < before { 1 } else { size / 2 };
    }
    Ok(all)
}

fn describe(disturbed: &Disturbed, symbols: &Symbols) -> String {
    let what = match (disturbed.kind, disturbed.exception) {
        (Disturbance::Stall, Some(number)) => exception::name(number),
        (Disturbance::Stall, None) => "a stall".into(),
        (Disturbance::Delay(steps), _) => format!("devices late for {steps} steps, from"),
        (Disturbance::Turn, _) => format!("the end of core {}'s turn", disturbed.core),
    };
    let (next, last) = (symbols.locate(disturbed.pc), disturbed.after.map(|pc| symbols.locate(pc)));
    let place = match (
        last.filter(|last| (&last.file, &last.function) == (&next.file, &next.function))
            .and_then(|last| last.line),
        next.line,
    ) {
        (Some(last), Some(line)) if last != line => format!("between lines {last} and {line}"),
        (Some(_), Some(line)) => format!("within line {line}"),
        (None, Some(line)) => format!("before line {line}"),
        (_, None) => "in code without lines".into(),
    };
    format!("{:>11}  {what} {place}, at {:#010x} in {next}", disturbed.step, disturbed.pc)
}

/// Prints the disturbances that the failure needs, with their steps in its recording.
pub(super) fn tell_needed(runner: &mut Runner, failed: &Outcome, symbols: &Symbols) -> Result<()> {
    if failed.disturbed.is_empty() {
        return Ok(());
    }
    // A single run may take long, so the deadline stops the one that is under way too.
    let deadline = Instant::now() + PATIENCE;
    runner.deadline = Some(deadline);
    let counted = runner.run(Chaos::AtSteps(failed.disturbed.clone()))?;
    let mut fails =
        |script| Ok(is_same_failure(&runner.run(Chaos::AtRuns(script))?.reason, &failed.reason));
    if !fails(counted.disturbed.clone())? {
        let cause = match Instant::now() < deadline {
            true => "the failure does not repeat from its disturbances alone",
            false => "the run is too long to find the disturbances that it needs",
        };
        note(&format!("{cause}; `thumbback events --kind chaos` lists them all"));
        return Ok(());
    }
    let needed = shrink(counted.disturbed, deadline, fails)?;
    let heading = format!(
        "it needs {} of the {} disturbances in its recording:",
        needed.len(),
        failed.disturbed.len()
    );
    let lines =
        needed.iter().rev().take(MAX_LISTED).rev().map(|disturbed| describe(disturbed, symbols));
    Format::default().list([heading].into_iter().chain(lines).map(Ok))
}
