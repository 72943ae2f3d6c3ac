//! What `record` says at the end.

use std::path::Path;

use indicatif::{DecimalBytes, HumanCount};
use thumbback_formats::EndReason;
use thumbback_recorder::{Outcome, Setup};
use thumbback_replayer::internal::{CrashSite, seconds};
use thumbback_symbols::Symbols;

use crate::output::{note, shell_word};

const MAX_SOURCE_BYTES: u64 = 16 << 20;

/// The text of a line, if its file is on this machine.
fn source_text(path: &str, line: u32) -> Option<String> {
    std::fs::metadata(path)
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() <= MAX_SOURCE_BYTES)?;
    let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned();
    Some(text.lines().nth(line.checked_sub(1)? as usize)?.trim().replace('\t', " "))
}

pub fn print(outcome: &Outcome, setup: &Setup, symbols: &Symbols, path: Option<&Path>) {
    let mut start = String::new();
    match &outcome.reason {
        EndReason::Crash(crash) => {
            let site = CrashSite::new(crash, symbols);
            note(&format!("thumbback: {site}"));
            if let Some((line, text)) =
                site.source_line().and_then(|(file, line)| Some((line, source_text(file, line)?)))
            {
                note(&format!("  {line} | {text}"));
            }
            start = format!(" --at {}", crash.step);
        }
        EndReason::Exit(status) => note(&format!("thumbback: exit with status {status}")),
        EndReason::Limit => note("thumbback: stopped at its limit"),
        EndReason::Idle => note("thumbback: idle, with nothing left that could wake the core"),
        EndReason::Interrupted | EndReason::Truncated => note("thumbback: interrupted"),
    }
    if let Some(name) = &outcome.refused_file {
        note(&format!(
            "note: the firmware could not reach the file {name:?}; allow a folder with --files"
        ));
    }
    let name = path.map(|path| shell_word(&path.to_string_lossy()));
    note(&format!(
        "recorded {} steps ({} of firmware time) on {} to {}, {}",
        HumanCount(outcome.steps),
        seconds(outcome.nanoseconds),
        setup.board.name,
        name.as_deref().unwrap_or("standard output"),
        DecimalBytes(outcome.size),
    ));
    note(&format!("next: thumbback serve {}{start}", name.as_deref().unwrap_or("RUN")));
}
