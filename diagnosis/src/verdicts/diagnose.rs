//! The two questions: which rules has a run broken, and which line is its failure to be blamed on.

use thumbback_formats::{Crash, CrashKind, EndReason, Step};
use thumbback_replayer::internal::{Cursor, Result, Run};

use super::findings::{blamed, findings, with_its_result};
use super::hang::{suspect_for_hang, waiter};
use super::suspect::{makers, suspect};
use super::verdict::Verdict;
use crate::checkers::allocators::Allocators;
use crate::checkers::checker::Outcome;
use crate::finding::add_related;
use crate::follower::run::{Plan, run_checkers};
use crate::locate::Locator;
use crate::shadow::machine::Machine;
use crate::why::explanation::Comparison;
use crate::why::follow::MAX_HOPS;
use crate::{Explanation, Failure, Finding, Kind, Link, Ownership};

/// A run that was only stopped may stand anywhere, so its last comparison gets few hops.
const HANG_HOPS: usize = 200;

/// What is known about a failure.
pub struct Diagnosis {
    /// The line that it is blamed on, if any is.
    pub verdict: Option<Verdict>,
    /// The steps that have led to it, newest first.
    pub chain: Vec<Link>,
    /// The findings up to it.
    pub findings: Vec<Finding>,
}

/// The chain behind a crash or an exit. That of a hang starts from a step that only the checkers' pass finds.
fn chain(
    cursor: &mut Cursor,
    ownership: &Ownership,
    follow: impl FnOnce(&mut Explanation) -> Result<()>,
) -> Result<(Vec<Link>, Vec<Comparison>)> {
    let mut explanation = Explanation::new(cursor);
    explanation.ownership = ownership.clone();
    explanation.has_reached_main(0)?;
    follow(&mut explanation)?;
    let comparisons = std::mem::take(&mut explanation.comparisons);
    Ok((explanation.finish(), comparisons))
}

fn hang_chain(machine: &Machine, locator: &mut Locator, failure: &Failure) -> Result<Vec<Link>> {
    let (decision, time) = (waiter(machine).decision, machine.time);
    let (kind, text) = match (failure, locator.cursor.run().crash()) {
        (Failure::Watchdog(_), _) => ("reset", "a watchdog times out".into()),
        (_, Some(crash)) => ("crash", crash.kind.to_string()),
        _ => ("end", "the run ends here".into()),
    };
    let follow = |explanation: &mut Explanation| {
        explanation.hops = MAX_HOPS - HANG_HOPS;
        explanation.tell(time, kind, text)?;
        if decision.time > 0 {
            explanation.follow_decision(decision.time, false).map(drop)
        } else {
            Ok(())
        }
    };
    Ok(chain(locator.cursor, locator.ownership, follow)?.0)
}

/// The checkers' pass up to a failure, and the chain behind it unless it is a hang.
fn check_up_to<'a>(
    run: &'a Run,
    locator: &mut Locator,
    failure: &Failure,
    progress: &dyn Fn(u64),
) -> Result<(Machine<'a>, Vec<Link>, Vec<Comparison>)> {
    let end = run.check_time(failure.time())?;
    let (links, comparisons) =
        chain(locator.cursor, locator.ownership, |explanation| match *failure {
            Failure::Crash(ref crash) => explanation.follow_crash(crash),
            Failure::Exit(status, time) => explanation.follow_exit(status, time),
            Failure::Hang(_) | Failure::Watchdog(_) => Ok(()),
        })?;
    let on_path = links.iter().filter(|link| link.kind != "gave-up").map(|link| link.time);
    let mut path: Vec<Step> = on_path.chain(comparisons.iter().map(|own| own.decided)).collect();
    path.sort_unstable();
    let is_hang = matches!(failure, Failure::Hang(_) | Failure::Watchdog(_));
    let fault = match failure {
        Failure::Crash(Crash { kind: CrashKind::Fault(fault), .. }) => Some(fault.cause),
        _ => None,
    };
    let outcome = if is_hang { Outcome::Stalls } else { Outcome::Fails };
    let mut machine = run_checkers(run, locator, Plan { end, outcome, fault, path, progress })?;
    if is_hang {
        machine.reports.on_path |= waiter(&machine).decision.input.taint;
        machine.reports.may_be_on_path |= machine.reports.in_devices;
    }
    Ok((machine, links, comparisons))
}

/// Explains a failure. `progress` gets the steps as they are checked, from the start up to the failure.
pub fn diagnose(
    cursor: &mut Cursor,
    failure: &Failure,
    ownership: &Ownership,
    progress: &dyn Fn(u64),
) -> Result<Diagnosis> {
    let (run, is_hang) =
        (cursor.run().clone(), matches!(failure, Failure::Hang(_) | Failure::Watchdog(_)));
    let locator = &mut Locator { cursor, ownership };
    let (machine, mut links, comparisons) = check_up_to(&run, locator, failure, progress)?;
    if is_hang {
        links = hang_chain(&machine, locator, failure)?;
    }
    let verdict = match blamed(&machine.reports) {
        Some((report, is_certain)) => {
            let mut verdict = Verdict::of_finding(
                with_its_result(&machine.reports, report, locator)?,
                is_certain,
            );
            // The line that breaks the rule may only be where a wrong pointer shows.
            let is_symptom = report.kind == Kind::NullAccess;
            for (role, place) in
                if is_symptom { makers(locator, &links, failure.time())? } else { Vec::new() }
            {
                add_related(&mut verdict.related, &verdict.location, &role, place);
            }
            Some(verdict)
        }
        None if is_hang => {
            suspect_for_hang(&machine, locator, matches!(failure, Failure::Watchdog(_)), &links)?
        }
        None => suspect(locator, failure, &links, &comparisons)?,
    };
    Ok(Diagnosis { verdict, chain: links, findings: findings(&machine.reports, locator)? })
}

/// The findings of a run, earliest first. `progress` gets the steps as they are checked.
pub fn check(
    cursor: &mut Cursor,
    ownership: &Ownership,
    progress: &dyn Fn(u64),
) -> Result<Vec<Finding>> {
    let run = cursor.run().clone();
    let failure = Failure::of_run(cursor)?.filter(|failure| failure.time() >= run.first());
    let mut all = Vec::new();
    if let Some(failure) = &failure {
        let locator = &mut Locator { cursor, ownership };
        all = findings(&check_up_to(&run, locator, failure, progress)?.0.reports, locator)?;
    }
    // What comes after a crash only prints it, but a run goes on after a reset.
    if failure.is_none_or(|failure| matches!(failure, Failure::Watchdog(_))) {
        let outcome = if run.reader().end().reason == EndReason::Exit(0) {
            Outcome::Passes
        } else {
            Outcome::Unknown
        };
        let (locator, plan) = (
            &mut Locator { cursor, ownership },
            Plan { end: run.last(), outcome, fault: None, path: Vec::new(), progress },
        );
        let mut more = findings(&run_checkers(&run, locator, plan)?.reports, locator)?;
        all.retain(|own| {
            !more
                .iter()
                .any(|other| (other.kind, other.location.time) == (own.kind, own.location.time))
        });
        all.append(&mut more);
        all.sort_by_key(|finding| finding.location.time);
    }
    Ok(all)
}

/// The checkers that cannot do their whole job on a recording, each with the reason.
pub fn limits_of_check(run: &Run) -> Result<Vec<String>> {
    let (symbols, allocators, mut notes) = (run.symbols()?, Allocators::find(run)?, Vec::new());
    if symbols.variables().next().is_none() && symbols.entries_of("main").next().is_none() {
        notes.push("the recording has no symbols, so only no-handler, interrupt-storm, dma-buffer, return-address and a stack that faults are checked; record with --symbols ELF".into());
    } else if !symbols.has_lines() {
        notes.push("the firmware has no debug information, so overrun, use-after-return, uninitialised, lost-update, torn-value, deadlock, priority-inversion and stale-wait are not checked; build it with -g".into());
    } else if let Some(name) = &allocators.inlined {
        notes.push(format!("the compiler has inlined `{name}`, so that allocator's heap is not checked; keep it from being inlined, or build with less optimisation"));
    } else if allocators.is_empty() {
        notes.push("the firmware has no known allocator, so the heap is not checked; a board file can name one".into());
    }
    if run.first() > 0 {
        notes.push(format!(
            "the recording starts at step {}, so blocks, frames, locks and interrupt priorities from before that are not checked",
            run.first()
        ));
    }
    if run.is_truncated() {
        notes.push("the recording is truncated, so deadlock, stale-wait, interrupt-storm and heap-exhausted, which need its end, are not checked".into());
    }
    Ok(notes)
}
