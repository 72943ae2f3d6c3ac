//! What `record` says at the end.

use std::path::Path;

use indicatif::{DecimalBytes, HumanCount};
use thumbback_formats::{Crash, CrashKind, EndReason, Fault, FaultCause};
use thumbback_questions::{CrashSite, FindingLine, source_text};
use thumbback_recorder::{Outcome, Resets, Setup, Stuck, Waiting};
use thumbback_replayer::internal::seconds;
use thumbback_symbols::Symbols;

use super::{Judgement, RunFlags, guesses, log_notes};
use crate::output::{note, shell_word};

const MAX_WAITS: usize = 4;
const MAX_FINDINGS: usize = 10;

/// What the firmware needs that thumbback lacks, if that is why it crashed.
fn lacking_feature(crash: &Crash) -> Option<&'static str> {
    let CrashKind::Fault(Fault { cause: FaultCause::Undefined, .. }) = crash.kind else {
        return None;
    };
    let instruction = thumbback_cpu::Instruction::from_bytes(&crash.at.bytes)?;
    if instruction.changes_security() {
        return Some(
            "that instruction needs TrustZone's second state, which thumbback lacks; run the non-secure image alone",
        );
    }
    instruction.needs_armv8_1().then_some(
        "that instruction needs Armv8.1-M, which thumbback lacks; build with -mcpu=cortex-m33",
    )
}

fn print_judgement(judgement: &Judgement, name: &str) {
    let verdict = judgement.why.as_ref().and_then(|why| why.verdict.as_ref()?.as_ref());
    let is_other = |finding: &&FindingLine| {
        verdict.is_none_or(|own| {
            (own.blame.kind, own.blame.site.time) != (finding.blame.kind, finding.blame.site.time)
        })
    };
    judgement
        .findings
        .iter()
        .filter(is_other)
        .take(MAX_FINDINGS)
        .for_each(|finding| note(&finding.to_string()));
    match judgement.findings.len() {
        0 => {}
        1 => note("thumbback: 1 finding, which counts as a crash (--check)"),
        count => note(&format!(
            "thumbback: {count} findings, which count as a crash (--check); `thumbback check {name}` lists them"
        )),
    }
    match verdict {
        Some(verdict) => note(&verdict.to_string()),
        None if judgement.has_failure && judgement.why.is_none() => {
            note(&format!("for the verdict, run `thumbback why {name}`"))
        }
        None => {}
    }
}

pub struct Summary<'a> {
    flags: &'a RunFlags,
    setup: &'a Setup,
    symbols: &'a Symbols,
    explained: Vec<Stuck>,
}

impl<'a> Summary<'a> {
    pub fn new(flags: &'a RunFlags, setup: &'a Setup, symbols: &'a Symbols) -> Self {
        Self { flags, setup, symbols, explained: Vec::new() }
    }

    /// Says what a loop waits for, unless that has been said.
    pub fn explain(&mut self, stuck: &Stuck) {
        if !self.explained.contains(stuck) && self.explained.len() < MAX_WAITS {
            self.explained.push(stuck.clone());
            guesses::explain_wait(
                stuck,
                &self.setup.board,
                self.flags.board.as_deref(),
                self.symbols,
            );
        }
    }

    pub fn explain_resets(&self, resets: Resets) {
        guesses::explain_resets(resets, self.symbols);
    }

    /// Writes the file of `--save-board`, if that was given.
    pub fn save_board(&self, outcome: &Outcome) -> anyhow::Result<()> {
        self.flags.save_board(self.setup, outcome)
    }

    /// The image that the run is named after.
    pub fn firmware(&self) -> &Path {
        &self.flags.firmware[self.flags.firmware.len() - 1]
    }

    pub fn print(&mut self, outcome: &Outcome, path: Option<&Path>, judgement: &Judgement) {
        let (setup, symbols) = (self.setup, self.symbols);
        let mut start = String::new();
        match &outcome.reason {
            EndReason::Crash(crash) => {
                let site = CrashSite::new(crash, symbols, setup.board.cores)
                    .with_panic(outcome.panic.as_ref(), symbols);
                note(&format!("thumbback: {site}"));
                if let CrashKind::Fault(fault) = crash.kind
                    && let Some(name) = fault
                        .cause
                        .address()
                        .filter(|&address| address != crash.at.address)
                        .and_then(|address| symbols.describe(address))
                {
                    note(&format!("  that address is {name}"));
                }
                if let Some((line, text)) = site
                    .source_line()
                    .and_then(|(file, line)| Some((line, source_text(file, line)?)))
                {
                    note(&format!("  {line} | {text}"));
                }
                if symbols.function_at(crash.at.address).is_some() && site.source_line().is_none() {
                    note("  build it with -g to see source lines");
                }
                lacking_feature(crash).into_iter().for_each(|text| note(&format!("  {text}")));
                if let Some(lock_up) = &outcome.lock_up {
                    let place = symbols.locate(lock_up.at.address);
                    note(&format!("  then, at step {} in {place}: {}", lock_up.step, lock_up.kind));
                }
                start = format!(" --at {}", crash.step);
            }
            EndReason::Exit(status) => {
                note(&format!("thumbback: exit with status {status}"));
                if let Some(fault) = &judgement.fault {
                    note(&format!(
                        "  after a {}",
                        CrashSite::new(fault, symbols, setup.board.cores)
                    ));
                }
            }
            EndReason::Limit => note("thumbback: stopped at its limit"),
            EndReason::Idle if setup.board.cores == 1 => {
                note("thumbback: idle, with nothing left that could wake the core")
            }
            EndReason::Idle => note("thumbback: idle, with nothing left that could wake a core"),
            EndReason::Interrupted | EndReason::Truncated => note("thumbback: interrupted"),
        }
        let is_idle = matches!(
            outcome.reason,
            EndReason::Idle | EndReason::Crash(Crash { kind: CrashKind::Idle, .. })
        );
        for (core, Waiting { how, pc }) in outcome.cores.iter().enumerate().filter(|_| is_idle) {
            let place = pc
                .map(|pc| format!(" at {pc:#010x} in {}", symbols.locate(pc)))
                .unwrap_or_default();
            note(&format!("  core {core} {how}{place}"));
        }
        outcome.stuck.iter().for_each(|stuck| self.explain(stuck));
        if outcome.resets.in_a_row >= Resets::LOOP {
            self.explain_resets(outcome.resets);
        }
        setup.notes.iter().for_each(|text| note(&format!("note: {text}")));
        if let Some(hertz) = outcome.assumed_crystal {
            let megahertz = f64::from(hertz) / 1e6;
            note(&format!(
                "note: the firmware uses the crystal, which was taken to have {megahertz} MHz; change that with --crystal"
            ));
        }
        guesses::list(outcome, &setup.board);
        if let Some(name) = &outcome.refused_file {
            note(&format!(
                "note: the firmware could not reach the file {name:?}; allow a folder with --files"
            ));
        }
        let name = path.map(|path| shell_word(&path.to_string_lossy()));
        log_notes::print(outcome, setup, name.as_deref().unwrap_or("RUN"), self.flags.defmt);
        print_judgement(judgement, name.as_deref().unwrap_or("RUN"));
        note(&format!(
            "recorded {} steps ({} of firmware time) on {} to {}, {}",
            HumanCount(outcome.steps),
            seconds(outcome.nanoseconds),
            setup.board.name,
            name.as_deref().unwrap_or("standard output"),
            DecimalBytes(outcome.size),
        ));
        let name = name.as_deref().unwrap_or("RUN");
        let why = if start.is_empty() && !judgement.has_failure && !is_idle {
            String::new()
        } else {
            format!(", or thumbback why {name}")
        };
        note(&format!("next: thumbback serve {name}{start}{why}"));
    }
}
