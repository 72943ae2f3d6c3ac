//! `thumbback hunt`: trying seeds until a run fails.

mod shrink;

use std::io::{self, IsTerminal, Read, Write};
use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use anyhow::{Result, anyhow, bail, ensure};
use indicatif::HumanCount;
use thumbback_formats::{EndReason, Output, Step};
use thumbback_recorder::{
    Chaos, Console, Input, Machine, Observer, Options, Outcome, Setup, SharedInput,
};

use crate::arguments::{some_steps, steps};
use crate::output::{self, Format, Sink, note};
use crate::running::{self, Judge, JudgeFlags, RunFlags, Summary};

const DEFAULT_RUNS: u64 = 1000;
/// Without `--max-steps`: the limit of the undisturbed run, and how much longer others may be.
const DEFAULT_STEPS: Step = 10_000_000;
const SLACK: Step = 10;
/// The exit status of `--expect-pass` when a run fails.
const HAS_FAILED: u8 = 3;
const MAX_INPUT_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct Hunt {
    #[command(flatten)]
    flags: RunFlags,
    /// The number of seeds to try [default: 1000, or all of --seeds]
    #[arg(long, value_name = "N", value_parser = some_steps)]
    runs: Option<u64>,
    /// Try the seeds from A up to B, without B [default: from 0]
    #[arg(long, value_name = "A..B", value_parser = seeds)]
    seeds: Option<RangeInclusive<u64>>,
    /// Exit with 0 if no run fails, and with 3 if one does, as a CI job wants
    #[arg(long)]
    expect_pass: bool,
    #[command(flatten)]
    judged: JudgeFlags,
}

fn seeds(text: &str) -> Result<RangeInclusive<u64>, String> {
    let (first, end) = text.split_once("..").ok_or("expected a range, such as 0..1000")?;
    let last = end
        .strip_prefix('=')
        .map_or_else(|| steps(end).map(|end| end.checked_sub(1)), |last| steps(last).map(Some))?;
    last.map(|last| steps(first).map(|first| first..=last))
        .transpose()?
        .filter(|seeds| !seeds.is_empty())
        .ok_or("the range is empty".into())
}

/// What every run starts from.
#[derive(Clone)]
struct Trial {
    setup: Arc<Setup>,
    options: Options,
    input: SharedInput,
    stop: Arc<AtomicBool>,
    judge: Judge,
}

struct Searched {
    /// The lowest that fails, whatever the number of host cores.
    seed: Option<u64>,
    runs: u64,
    /// The runs that went idle or reached the limit, though the undisturbed one did not.
    hangs: u64,
}

/// A machine that makes run after run.
struct Runner<'a> {
    trial: &'a Trial,
    machine: Option<Machine>,
    /// When runs are to be stopped.
    deadline: Option<Instant>,
}

/// Stops a run at Ctrl-C, or at a deadline.
struct StopCondition<'a>(&'a AtomicBool, Option<Instant>);

impl Observer for StopCondition<'_> {
    fn goes_on(&mut self, _step: Step) -> bool {
        !self.0.load(Ordering::Relaxed) && self.1.is_none_or(|deadline| Instant::now() < deadline)
    }
}

impl Runner<'_> {
    /// A run that leaves nothing but its outcome.
    fn run(&mut self, chaos: Chaos) -> Result<Outcome> {
        self.record(chaos, self.trial.console(Box::new(io::sink())), None)
    }

    /// Gives a run's outcome, and whether it fails. With `--check` that takes a recording.
    fn try_once(&mut self, chaos: Chaos) -> Result<(Outcome, bool)> {
        let (outcome, has_findings) = if self.trial.judge.checks {
            let mut file = tempfile::NamedTempFile::new()?;
            let output = Output::Stream(Box::new(file.as_file_mut().try_clone()?));
            let outcome =
                self.record(chaos, self.trial.console(Box::new(io::sink())), Some(output))?;
            let has_findings = outcome.reason.code() == 0
                && !self.trial.judge.findings(file.path(), true)?.is_empty();
            (outcome, has_findings)
        } else {
            (self.run(chaos)?, false)
        };
        let fails = has_findings || outcome.reason.code() != 0;
        Ok((outcome, fails))
    }

    fn record(
        &mut self,
        chaos: Chaos,
        console: Console,
        output: Option<Output>,
    ) -> Result<Outcome> {
        let mut options = self.trial.options.clone();
        options.chaos = chaos;
        let machine = match self.machine.take() {
            Some(machine) => machine.again(options, console),
            None => Machine::new(self.trial.setup.clone(), options, console),
        };
        let mut outcome = self
            .machine
            .insert(machine?)
            .record(output, &mut StopCondition(&self.trial.stop, self.deadline))?;
        outcome.failure.take().map_or(Ok(outcome), |failure| bail!(failure))
    }
}

fn read_input() -> Vec<u8> {
    let mut bytes = Vec::new();
    if !io::stdin().is_terminal()
        && io::stdin().take(MAX_INPUT_BYTES).read_to_end(&mut bytes).is_err()
    {
        note("warning: cannot read all of standard input");
    }
    bytes
}

impl Trial {
    fn runner(&self) -> Runner<'_> {
        Runner { trial: self, machine: None, deadline: None }
    }

    fn console(&self, output: Box<dyn Write + Send>) -> Console {
        Console::new(Input::Shared(self.input.clone()), output)
    }

    /// `calm` is how the undisturbed run ended.
    fn search(&self, seeds: &RangeInclusive<u64>, calm: &EndReason) -> Result<Searched> {
        let hangs = AtomicU64::new(0);
        let span = seeds.end() - seeds.start();
        let (next, lowest) = (AtomicU64::new(0), AtomicU64::new(u64::MAX));
        let bar = output::progress("hunting", span.saturating_add(1));
        let work = || {
            let mut runner = self.runner();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                if index > span.min(lowest.load(Ordering::Relaxed))
                    || self.stop.load(Ordering::Relaxed)
                {
                    return anyhow::Ok(());
                }
                let tried = runner.try_once(Chaos::Seed(seeds.start() + index));
                let (Outcome { reason, .. }, fails) =
                    tried.inspect_err(|_| lowest.store(0, Ordering::Relaxed))?;
                if fails {
                    lowest.fetch_min(index, Ordering::Relaxed);
                } else if reason != *calm && matches!(reason, EndReason::Idle | EndReason::Limit) {
                    hangs.fetch_add(1, Ordering::Relaxed);
                }
                bar.inc(1);
            }
        };
        std::thread::scope(|scope| {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| {
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })?;
        let index = Some(lowest.into_inner()).filter(|&index| index != u64::MAX);
        let seed = index.map(|index| seeds.start() + index);
        Ok(Searched { seed, runs: bar.position(), hangs: hangs.into_inner() })
    }
}

impl Hunt {
    pub fn run(self) -> Result<ExitCode> {
        let (setup, mut options, symbols) = self.flags.load()?;
        let (destination, has_limit) = (self.flags.destination()?, options.max_steps.is_some());
        ensure!(destination.is_file(), "-o: `hunt` reads its recording again; name a file");
        options.max_steps.get_or_insert(DEFAULT_STEPS);
        let input = Arc::new(LazyLock::new(read_input as fn() -> _));
        let judge = self.judged.judge(&destination)?;
        let mut trial = Trial { setup, options, input, stop: running::stop_flag()?, judge };
        let copies = self.flags.channel_copies(&trial.setup)?;
        // The path is held from the start, so that a second hunt cannot replace what this one finds.
        let (output, written) = destination.create(self.flags.ring)?;
        let (calm, fails_by_itself) = trial.runner().try_once(Chaos::Off)?;
        let setup = trial.setup.clone();
        let mut summary = Summary::new(&self.flags, &setup, &symbols);
        self.flags.save_board(&trial.setup, &calm)?;
        if !has_limit && matches!(calm.reason, EndReason::Exit(0) | EndReason::Idle) {
            trial.options.max_steps = Some((calm.steps * SLACK).max(DEFAULT_STEPS / SLACK));
        }
        let limit = HumanCount(trial.options.max_steps.unwrap_or(0));
        note(&format!("each run is limited to {limit} steps; change that with --max-steps"));
        let chaos = if fails_by_itself {
            note("the firmware fails by itself, and needs no chaos");
            Chaos::Off
        } else {
            let runs =
                self.runs.unwrap_or(if self.seeds.is_some() { u64::MAX } else { DEFAULT_RUNS });
            let all = self.seeds.clone().unwrap_or(0..=u64::MAX);
            let seeds = *all.start()..=all.start().saturating_add(runs - 1).min(*all.end());
            let Searched { seed, runs, hangs } = trial.search(&seeds, &calm.reason)?;
            let Some(seed) = seed else {
                let advice = match hangs {
                    0 => "try other --seeds, or more --runs".into(),
                    _ => format!(
                        "but {hangs} hung, unlike the undisturbed run: add --fail-on idle,limit"
                    ),
                };
                let text = format!(
                    "no failure in {} runs of up to {limit} steps, from seed {} on",
                    HumanCount(runs),
                    seeds.start()
                );
                ensure!(!trial.stop.load(Ordering::Relaxed), "{text}; the hunt was interrupted");
                trial.judge.write_junit("hunt", summary.firmware(), None)?;
                ensure!(self.expect_pass, "{text}; {advice}");
                note(&if hangs == 0 { text } else { format!("{text}; {advice}") });
                return Ok(ExitCode::SUCCESS);
            };
            note(&format!(
                "seed {seed} fails, after {} runs; `record --chaos {seed}` repeats it",
                HumanCount(seed - seeds.start() + 1)
            ));
            Chaos::Seed(seed)
        };
        // A run that has been found is kept, even after Ctrl-C.
        trial.stop.store(false, Ordering::Relaxed);

        let prints = self.flags.defmt || copies.iter().any(|copy| copy.file.is_none());
        let console = trial
            .console(if prints { Box::new(io::stdout()) } else { Box::new(io::sink()) })
            .with_defmt_as_text(prints)
            .with_copies(copies);
        let mut failed = trial.runner().record(chaos, console, Some(output)).map_err(|error| {
            error.downcast().map_or_else(|other| other, |cause| written.failure(&cause))
        })?;
        failed.channels.error.take().map_or(Ok(()), |error| Err(anyhow!("{error}")))?;
        let judgement = trial.judge.look(&failed, written.path.as_deref())?;
        ensure!(
            failed.reason.code() != 0 || !judgement.findings.is_empty(),
            "the run did not fail again; check that its files and device programs behave the same each time"
        );
        summary.print(&failed, written.path.as_deref(), &judgement);
        trial.judge.write_junit("hunt", summary.firmware(), Some((&failed.reason, &judgement)))?;
        // A finding names its own cause.
        if failed.reason.code() != 0 {
            shrink::tell_needed(&mut trial.runner(), &failed, &symbols)?;
        }
        // Output that the user has asked for is followed only by the chain of a crash.
        let is_wanted = !prints || matches!(failed.reason, EndReason::Crash(_));
        judgement
            .why
            .iter()
            .filter(|_| is_wanted)
            .try_for_each(|why| Format::default().one(why))?;
        Ok(if self.expect_pass { HAS_FAILED.into() } else { ExitCode::SUCCESS })
    }
}
