//! The bad ending that a run has come to.

use thumbback_formats::{Crash, CrashKind, EndReason, Event, EventKind, Step, exception};
use thumbback_replayer::internal::{Cursor, Result};

/// Firmware that fails this soon after a watchdog's reset is taken to fail because of that reset.
const STEPS_AFTER_RESET: Step = 1_000_000;

/// Something to explain.
#[derive(Clone)]
pub enum Failure {
    /// A crash, or a fault that the firmware has handled.
    Crash(Crash),
    /// An exit with this status at this time.
    Exit(i32, Step),
    /// The run goes idle or is stopped at this time.
    Hang(Step),
    /// A watchdog times out at this step.
    Watchdog(Step),
}

/// Whether a device register belongs to a watchdog, by its name.
pub(crate) fn is_watchdogs(register: &str) -> bool {
    let name = register.to_uppercase();
    ["WDG", "WDT", "WDOG", "WATCHDOG"].iter().any(|part| name.contains(part))
}

/// Some watchdogs raise an NMI before they reset the chip. Gives the step of that entry, if its handler runs at `time`.
fn watchdog_warning(cursor: &mut Cursor, time: Step) -> Result<Option<Step>> {
    let run = cursor.run().clone();
    let is_used =
        run.reader().end().devices.registers.iter().any(|register| is_watchdogs(&register.name));
    if !is_used || time < run.first() || cursor.registers_at(time)?.0.exception() != exception::NMI
    {
        return Ok(None);
    }
    let is_entry = |event: &Event| matches!(event.kind, EventKind::Exception(entry) if entry.number == exception::NMI);
    Ok(run.events(run.first(), time).flatten().filter(is_entry).last().map(|event| event.step))
}

impl Failure {
    /// How the run has ended badly, unless it has not or the recording does not show it.
    pub fn of_run(cursor: &mut Cursor) -> Result<Option<Self>> {
        let run = cursor.run().clone();
        let (end, last) = (run.reader().end(), run.last());
        let failure = match &end.reason {
            EndReason::Crash(crash) => Some(Self::of_crash(crash)),
            EndReason::Exit(0) | EndReason::Truncated => None,
            &EndReason::Exit(status) => Some(Self::Exit(status, last)),
            EndReason::Idle | EndReason::Limit | EndReason::Interrupted => Some(Self::Hang(last)),
        };
        let is_cause = |&reset: &Step| {
            let follows = |own: &Self| {
                matches!(own, Self::Hang(_))
                    || (reset..reset + STEPS_AFTER_RESET).contains(&own.time())
            };
            (run.first()..last).contains(&reset) && failure.as_ref().is_none_or(follows)
        };
        let Some(failure) = end.watchdog_reset.filter(is_cause).map(Self::Watchdog).or(failure)
        else {
            return Ok(None);
        };
        if let Some(warning) = watchdog_warning(cursor, failure.time())? {
            return Ok(Some(Self::Watchdog(warning)));
        }
        // A fault's handler may exit, or wait for the watchdog.
        if !matches!(failure, Self::Crash(_))
            && failure.time() >= run.first()
            && exception::is_fault(cursor.registers_at(failure.time())?.0.exception())
        {
            return Ok(Some(
                cursor.last_fault_in(run.first()..failure.time() + 1)?.map_or(failure, Self::Crash),
            ));
        }
        Ok(Some(failure))
    }

    /// The failure that a crash is. The user may have asked for a hang to count as one.
    pub fn of_crash(crash: &Crash) -> Self {
        match crash.kind {
            CrashKind::Idle | CrashKind::Limit => Self::Hang(crash.step),
            _ => Self::Crash(crash.clone()),
        }
    }

    /// When it happens.
    pub fn time(&self) -> Step {
        match *self {
            Self::Crash(Crash { step: time, .. })
            | Self::Exit(_, time)
            | Self::Hang(time)
            | Self::Watchdog(time) => time,
        }
    }
}
