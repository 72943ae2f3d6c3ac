//! A print statement that is added after the run.

mod probe;
mod worker;

use std::sync::Arc;

use thumbback_formats::{Span, Step};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Emit, Replay, Result, Run, Stream, error};
use thumbback_rtos::Tasks;

pub use self::probe::PrintLine;
use self::probe::Probe;
use self::worker::Worker;

/// What `print` is asked.
pub struct PrintQuestion<'a> {
    /// `file.c:42`, or a function.
    pub place: &'a str,
    /// What is printed.
    pub expressions: &'a [String],
    /// It prints only where this holds.
    pub condition: Option<&'a str>,
    /// The first step.
    pub from: Step,
    /// The last step.
    pub to: Step,
}

/// A line for each time that the place is reached, oldest first.
pub fn ask_print(
    run: &Arc<Run>,
    question: &PrintQuestion,
) -> Result<impl Iterator<Item = Result<PrintLine>> + use<>> {
    let probes: Arc<[Probe]> =
        Probe::all(run.symbols()?, question.place, question.expressions, question.condition)
            .map_err(|cause| error(ErrorKind::UnknownName, cause))?
            .into();
    let steps = question.from..run.last().min(question.to + 1);
    // The worker of a damaged segment meets the error again, in its turn.
    let may_hit = |&number: &usize| {
        let is_run = |probe: &Probe| {
            run.summary(number)
                .ok()
                .is_none_or(|own| own.executed.overlaps(Span::new(probe.pc(), 1)))
        };
        probes.iter().any(is_run)
    };
    let numbers: Vec<_> = run.segments_in(steps.start, steps.end).filter(may_hit).collect();
    // The workers would else wait for each other to find the tasks.
    if !numbers.is_empty() {
        Tasks::new(run);
    }
    let new_worker = || {
        let mut worker = Worker::new(run, probes.clone(), steps.clone());
        move |replay: &mut Replay, number, emit: Emit<PrintLine>| {
            worker.print_segment(replay, number, emit)
        }
    };
    Ok(Stream::new(run, &numbers, new_worker).items())
}
