//! Judging a run once it is recorded: its verdict, its findings and its result for CI.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use thumbback_formats::{Crash, EndReason, Step};
use thumbback_questions::{
    CheckQuestion, Failure, FindingLine, WhyAnswer, ask_check, ask_why_it_failed,
};
use thumbback_recorder::Outcome;
use thumbback_replayer::internal::{Cursor, Run};

use super::destination::Destination;
use super::junit::{Failed, junit, may_replace};
use crate::checking::{OwnershipFlags, read_ignored};
use crate::output::{self, note};

/// A verdict on so many steps takes about a second.
const QUICK_STEPS: Step = 50_000_000;

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Failures")]
pub struct JudgeFlags {
    /// Count a finding of `check` as a crash
    #[arg(long)]
    check: bool,
    /// With --check, accept the findings in this file
    #[arg(long, value_name = "FILE", requires = "check")]
    ignore: Option<PathBuf>,
    /// Write the outcome, with the verdict, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    ownership: OwnershipFlags,
}

/// What is known about a run that has been recorded.
#[derive(Default)]
pub struct Judgement {
    /// For a bad ending, unless finding the verdict would take long.
    pub why: Option<WhyAnswer>,
    /// With `--check`.
    pub findings: Vec<FindingLine>,
    /// The fault whose handler has exited.
    pub fault: Option<Crash>,
    /// Whether `why` has something to explain.
    pub has_failure: bool,
}

#[derive(Clone)]
pub struct Judge {
    question: CheckQuestion,
    pub checks: bool,
    junit: Option<PathBuf>,
    start: Instant,
}

impl Default for Judge {
    fn default() -> Self {
        Self {
            question: CheckQuestion::default(),
            checks: false,
            junit: None,
            start: Instant::now(),
        }
    }
}

impl JudgeFlags {
    /// Fails now on all that would fail after the run.
    pub fn judge(&self, destination: &Destination) -> Result<Judge> {
        ensure!(
            !self.check || destination.is_file(),
            "--check: it reads the recording again; name a file with -o"
        );
        if let Some(path) = &self.junit {
            let (name, folder) =
                (path.display(), path.parent().filter(|own| !own.as_os_str().is_empty()));
            ensure!(
                !path.is_dir() && folder.is_none_or(Path::is_dir),
                "{name}: cannot write the JUnit file there; name a file in a folder that exists"
            );
            ensure!(
                !matches!(destination, Destination::Named(own) if own == path),
                "{name}: that is the recording; choose another path for --junit"
            );
            ensure!(
                !path.is_file() || may_replace(path),
                "{name}: it exists and is no JUnit file, so it is not replaced; choose another path for --junit"
            );
        }
        let question = CheckQuestion {
            only: Vec::new(),
            ignored: read_ignored(self.ignore.as_deref())?,
            ownership: self.ownership.ownership(),
        };
        Ok(Judge { question, checks: self.check, junit: self.junit.clone(), ..Judge::default() })
    }
}

impl Judge {
    /// The findings in the recording at `path` that count.
    pub fn findings(&self, path: &Path, is_quiet: bool) -> Result<Vec<FindingLine>> {
        let run = Run::open(path)?;
        let bar = (!is_quiet).then(|| output::progress("checking", run.last() - run.first()));
        let answer = ask_check(&mut Cursor::new(run), &self.question, &|steps| {
            bar.iter().for_each(|bar| bar.inc(steps))
        })?;
        drop(bar);
        answer.notes.iter().filter(|_| !is_quiet).for_each(|text| note(&format!("note: {text}")));
        Ok(answer.findings)
    }

    fn explain(&self, path: &Path, outcome: &Outcome, judgement: &mut Judgement) -> Result<()> {
        let mut cursor = Cursor::new(Run::open(path)?);
        let first = cursor.run().first();
        // A run that only stops has not failed, unless the user says so.
        let counts =
            |failure: &Failure| !matches!(failure, Failure::Hang(_)) || outcome.reason.code() != 0;
        let Some(failure) =
            Failure::of_run(&mut cursor)?.filter(|own| own.time() >= first && counts(own))
        else {
            return Ok(());
        };
        judgement.has_failure = true;
        if let Failure::Crash(crash) = &failure {
            judgement.fault = Some(crash.clone());
        }
        if failure.time() - first <= QUICK_STEPS || self.junit.is_some() {
            judgement.why =
                Some(ask_why_it_failed(&mut cursor, &failure, &self.question.ownership, &|_| {})?);
        }
        Ok(())
    }

    /// Looks at a run that has been recorded to `path`.
    pub fn look(&self, outcome: &Outcome, path: Option<&Path>) -> Result<Judgement> {
        let mut judgement = Judgement::default();
        let Some(path) = path.filter(|path| path.is_file()) else { return Ok(judgement) };
        if self.checks {
            judgement.findings = self.findings(path, false)?;
        }
        let may_have_failed =
            outcome.reason.code() != 0 || outcome.resets.last_by_watchdog.is_some();
        // The recording is whole, and its exit status must not depend on this.
        if may_have_failed && let Err(error) = self.explain(path, outcome, &mut judgement) {
            note(&format!("warning: no verdict: {error}"));
        }
        Ok(judgement)
    }

    /// Writes the JUnit file, if one is wanted. With no `result`, no run has failed.
    pub fn write_junit(
        &self,
        command: &str,
        name: &Path,
        result: Option<(&EndReason, &Judgement)>,
    ) -> Result<()> {
        let Some(path) = &self.junit else { return Ok(()) };
        let has_failed = |(reason, judgement): &(&EndReason, &Judgement)| {
            reason.code() != 0 || !judgement.findings.is_empty()
        };
        let failed = result.filter(has_failed).map(|(reason, judgement)| {
            let verdict = judgement.why.as_ref().and_then(|why| why.verdict.as_ref()?.as_ref());
            let texts = verdict
                .map(ToString::to_string)
                .into_iter()
                .chain(judgement.findings.iter().map(ToString::to_string));
            Failed {
                ending: match reason {
                    EndReason::Crash(crash) => {
                        format!("crash at step {}: {}", crash.step, crash.kind)
                    }
                    EndReason::Exit(status) if *status != 0 => format!("exit with status {status}"),
                    _ => "a finding of `check`".into(),
                },
                blame: verdict
                    .map(|own| &own.blame)
                    .or(judgement.findings.first().map(|own| &own.blame)),
                details: texts.collect::<Vec<_>>().join("\n"),
            }
        });
        let name = name.file_name().unwrap_or_default().to_string_lossy();
        let xml = junit(command, &name, self.start.elapsed().as_secs_f64(), failed.as_ref());
        xml.and_then(|xml| std::fs::write(path, xml))
            .with_context(|| format!("{}: cannot write the JUnit file", path.display()))
    }
}
