//! What `record` says about hardware that nothing models: its guesses, and the waits that got none.

use thumbback_chips::model::ResetCause;
use thumbback_chips::{Board, built_in_boards};
use thumbback_formats::Address;
use thumbback_recorder::{Outcome, Resets, Stuck};
use thumbback_symbols::Symbols;

use crate::output::note;

const MAX_GUESSES: usize = 6;
const MAX_REGISTERS: usize = 24;

/// "at 0x… in function (file:line)".
fn place(pc: Address, symbols: &Symbols) -> String {
    format!("at {}", thumbback_questions::Site::new(pc, symbols))
}

/// Says what a loop waits for, and prints the lines of a board file that get past it.
pub fn explain_wait(stuck: &Stuck, board: &Board, board_flag: Option<&str>, symbols: &Symbols) {
    let (bits, value) = stuck.wanted.unwrap_or((u32::MAX, 0));
    let (name, shift) = board.describe_bits(stuck.address, bits);
    let what = match stuck.wanted {
        Some(_) if bits.is_power_of_two() => format!("{name} to be {}", value.count_ones()),
        Some(_) => format!("{name} to be {:#x}", value >> shift),
        None => format!("{name} to change"),
    };
    let input = if stuck.is_input { "; that looks like input, which is never guessed" } else { "" };
    note(&format!("thumbback: the firmware waits for {what}, which nothing models{input}"));
    note(&format!("  {}", place(stuck.pc, symbols)));
    let is_built_in = built_in_boards().any(|own| own == board.name);
    match board_flag {
        Some(file) if !is_built_in => {
            note(&format!("To get past it, add these lines to {file}:\n"))
        }
        _ => note("To get past it, put these lines into a file, and name that with --board:\n"),
    }
    if is_built_in {
        note(&format!("extends = {:?}", board.name));
    }
    note(&board.rule_text(&stuck.rule, true));
}

pub fn explain_resets(resets: Resets, symbols: &Symbols) {
    let cause = match resets.cause {
        Some(ResetCause::Watchdog) => "the watchdog resets the chip",
        Some(ResetCause::WindowWatchdog) => "the window watchdog resets the chip",
        _ => "the firmware resets the chip",
    };
    note(&format!("thumbback: a loop of resets: {} times in a row, {cause}", resets.in_a_row));
    note(&format!("  the last {}", place(resets.pc, symbols)));
}

/// Lists the guesses, and the other registers that nothing models.
pub fn list(outcome: &Outcome, board: &Board) {
    if !outcome.guesses.is_empty() {
        note(
            "note: where nothing models the hardware, thumbback guessed (--guess off stops that):",
        );
        for guess in outcome.guesses.iter().take(MAX_GUESSES) {
            note(&format!("  {} (by {})", guess.text, guess.basis.name()));
        }
        if let Some(more @ 1..) = outcome.guesses.len().checked_sub(MAX_GUESSES) {
            note(&format!("  and {more} more, which `events --kind guess` and --save-board list"));
        }
    }
    if !outcome.unmodelled.is_empty() {
        let name = |&address: &Address| {
            let named = board.registers.iter().find(|(_, span)| span.start & !3 == address);
            named.map_or(format!("{address:#010x}"), |(name, _)| name.clone())
        };
        let mut names: Vec<_> = outcome.unmodelled.iter().take(MAX_REGISTERS).map(name).collect();
        names.extend(
            outcome
                .unmodelled
                .len()
                .checked_sub(MAX_REGISTERS + 1)
                .map(|more| format!("and {} more", more + 1)),
        );
        note(&format!(
            "note: nothing models these registers, which the firmware touched: {}",
            names.join(", ")
        ));
    }
}
