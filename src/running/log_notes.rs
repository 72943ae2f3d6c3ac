//! What a run says about its logs: defmt, the other channels, and RTT's control block.

use std::sync::Arc;

use indicatif::HumanCount;
use thumbback_logs::Table;
use thumbback_recorder::{Outcome, Setup};

use crate::output::note;

/// So many channels are named in one note.
const MAX_CHANNELS: usize = 8;

/// The firmware's defmt table. Warns if it cannot be read, or if `--defmt` finds none.
pub(super) fn read_defmt(setup: &Setup, is_wanted: bool) -> Option<Arc<Table>> {
    let table = Table::read(&setup.firmware)
        .inspect_err(|error| note(&format!("warning: {error}")))
        .ok()?;
    if table.is_none() && is_wanted {
        warn_of_no_table(setup, "--defmt has nothing to decode");
    }
    table.map(Arc::new)
}

fn warn_of_no_table(setup: &Setup, consequence: &str) {
    let name = &setup.firmware.files[0].name;
    note(&format!(
        "warning: {name}: it has no defmt table, so {consequence}; give the unstripped ELF file with --symbols"
    ));
}

fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}

/// `run` is the recording's name for a shell. `has_flag` is whether `--defmt` was given.
pub(super) fn print(outcome: &Outcome, setup: &Setup, run: &str, has_flag: bool) {
    let (defmt, channels) = (&outcome.defmt, &outcome.channels);
    if let Some((address, damage)) = &outcome.rtt_damage {
        note(&format!(
            "warning: the RTT control block at {address:#010x} is corrupt, so output may be missing: {damage}; \
             `thumbback history {run} {address:#x} --len 48` lists the writes to its start"
        ));
    }
    // In the other cases, `read_defmt` has warned.
    if let Some(channel) = &defmt.undecoded
        && !has_flag
        && matches!(Table::read(&setup.firmware), Ok(None))
    {
        warn_of_no_table(setup, &format!("the defmt log on {channel} is not decoded"));
    }
    if defmt.malformed > 0 {
        note(&format!(
            "warning: the defmt log has {} among {}; check that the ELF file is of this build, and that nothing overwrites the log's buffer",
            count(defmt.malformed, "malformed frame"),
            HumanCount(defmt.frames),
        ));
    }
    if defmt.frames > 0 && !defmt.is_printed {
        note(&format!(
            "note: the firmware logs with defmt, which is binary; add --defmt for text, or run `thumbback events {run} --kind console`"
        ));
    }
    if let Some(first) = channels.unseen.keys().next() {
        let named = channels.unseen.iter().take(MAX_CHANNELS);
        let mut list: Vec<_> =
            named.map(|(name, &bytes)| format!("{name} ({})", count(bytes, "byte"))).collect();
        list.extend(
            channels
                .unseen
                .len()
                .checked_sub(MAX_CHANNELS)
                .filter(|&rest| rest > 0)
                .map(|rest| format!("and {rest} more")),
        );
        note(&format!(
            "note: there was also output on {}; list it with `thumbback events {run} --kind channel`, or record with --channel {first}=FILE",
            list.join(", ")
        ));
    }
    if !channels.silent.is_empty() {
        note(&format!("note: --channel: there was no output on {}", channels.silent.join(", ")));
    }
}
