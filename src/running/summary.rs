//! What `record` says at the end.

use std::path::Path;

use indicatif::{DecimalBytes, HumanCount};
use thumbback_chips::built_in_boards;
use thumbback_formats::{Address, Crash, CrashKind, EndReason};
use thumbback_questions::CrashSite;
use thumbback_recorder::{Outcome, Setup, Stuck, Waiting};
use thumbback_replayer::internal::seconds;
use thumbback_symbols::Symbols;

use super::RunFlags;
use crate::output::{note, shell_word};

const MAX_LISTED: usize = 24;
const MAX_SOURCE_BYTES: u64 = 16 << 20;

/// The text of a line, if its file is on this machine.
fn source_text(path: &str, line: u32) -> Option<String> {
    std::fs::metadata(path)
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() <= MAX_SOURCE_BYTES)?;
    let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned();
    Some(text.lines().nth(line.checked_sub(1)? as usize)?.trim().replace('\t', " "))
}

pub struct Summary<'a> {
    flags: &'a RunFlags,
    setup: &'a Setup,
    symbols: &'a Symbols,
    explained: Option<Stuck>,
}

impl<'a> Summary<'a> {
    pub fn new(flags: &'a RunFlags, setup: &'a Setup, symbols: &'a Symbols) -> Self {
        Self { flags, setup, symbols, explained: None }
    }

    /// The name of the register that starts the word at `address`, or else the address.
    fn register(&self, address: Address) -> Result<&str, String> {
        let named = self.setup.firmware.registers.iter().find(|(_, span)| span.start == address);
        named.map(|(name, _)| name.as_str()).ok_or(format!("{address:#010x}"))
    }

    /// Says what a loop waits for, and prints the lines of a board file that get past it.
    pub fn explain(&mut self, stuck: Stuck) {
        if self.explained.replace(stuck) == Some(stuck) {
            return;
        }
        let name = self.register(stuck.address).map_or_else(|address| address, String::from);
        let what = match stuck.wanted {
            Some((bits, value)) if bits.is_power_of_two() => {
                format!("bit {} of {name} to be {}", bits.trailing_zeros(), value.count_ones())
            }
            Some((bits, value)) => format!("bits {bits:#x} of {name} to be {value:#x}"),
            None => format!("{name} to change"),
        };
        note(&format!("thumbback: the firmware waits for {what}, which nothing models"));
        note(&format!("  at {:#010x} in {}", stuck.pc, self.symbols.locate(stuck.pc)));
        let is_built_in = built_in_boards().any(|own| own == self.setup.board.name);
        match &self.flags.board {
            Some(file) if !is_built_in => {
                note(&format!("To get past it, add these lines to {file}:\n"))
            }
            _ => note("To get past it, put these lines into a file, and name that with --board:\n"),
        }
        if is_built_in {
            note(&format!("extends = {:?}", self.setup.board.name));
        }
        let register =
            self.register(stuck.address).map_or_else(|address| address, |name| format!("{name:?}"));
        let rule = match (stuck.wanted, stuck.follows) {
            (Some((bits, _)), Some(followed)) => {
                format!("bits = {bits:#x}\nfollows = {followed:#x}")
            }
            (Some((bits, value)), None) => format!("bits = {bits:#x}\nvalue = {value:#x}"),
            (None, _) => {
                "count = 1 # No one bit ends the loop. Give `value` instead, if you know it.".into()
            }
        };
        note(&format!("[[rules]]\nregister = {register}\n{rule}\n"));
    }

    pub fn print(&mut self, outcome: &Outcome, path: Option<&Path>) {
        let (setup, symbols) = (self.setup, self.symbols);
        let mut start = String::new();
        match &outcome.reason {
            EndReason::Crash(crash) => {
                let site = CrashSite::new(crash, symbols, setup.board.cores);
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
                start = format!(" --at {}", crash.step);
            }
            EndReason::Exit(status) => note(&format!("thumbback: exit with status {status}")),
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
        outcome.stuck.into_iter().for_each(|stuck| self.explain(stuck));
        if !outcome.unmodelled.is_empty() {
            let name = |&address: &Address| {
                self.register(address).map_or_else(|address| address, String::from)
            };
            let mut names: Vec<_> = outcome.unmodelled.iter().take(MAX_LISTED).map(name).collect();
            names.extend(
                outcome
                    .unmodelled
                    .len()
                    .checked_sub(MAX_LISTED + 1)
                    .map(|more| format!("and {} more", more + 1)),
            );
            note(&format!(
                "note: nothing models these registers, which the firmware touched: {}",
                names.join(", ")
            ));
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
        let name = name.as_deref().unwrap_or("RUN");
        let why =
            if start.is_empty() { String::new() } else { format!(", or thumbback why {name}") };
        note(&format!("next: thumbback serve {name}{start}{why}"));
    }
}
