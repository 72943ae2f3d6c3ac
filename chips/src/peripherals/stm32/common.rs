//! What the STM32 models share.

use crate::model::{ChipInfo, Trigger};

pub(super) const SIZE: u32 = 0x400;
/// The watch crystal.
pub(super) const LSE_HERTZ: u32 = 32_768;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    F1,
    F4,
}

/// The trigger at position `choice` of a table in the manual. `3` is TRGO of TIM3, `3b` its TRGO2,
/// `3.1` its first channel, and `L11` an EXTI line.
pub(super) fn trigger_at(table: &str, choice: u32) -> Option<Trigger> {
    let name = table.split(' ').nth(choice as usize)?;
    Some(match (name.split_once('.'), name.strip_suffix('b'), name.strip_prefix('L')) {
        (Some((timer, channel)), ..) => {
            Trigger::Channel(timer.parse().ok()?, channel.parse::<u8>().ok()? - 1)
        }
        (_, Some(timer), _) => Trigger::Second(timer.parse().ok()?),
        (.., Some(line)) => Trigger::Line(line.parse().ok()?),
        _ => Trigger::Main(name.parse().ok()?),
    })
}

/// The family without `STM32`, such as `G4`. It is empty if the board names no wiring.
pub(super) fn series(chip: &ChipInfo) -> &'static str {
    chip.family.trim_start_matches("STM32")
}

/// The rate of the internal low-speed oscillator.
pub(super) fn lsi_hertz(series: &str) -> u32 {
    match series {
        "F0" | "F1" | "F3" => 40_000,
        "L0" | "L1" => 37_000,
        _ => 32_000,
    }
}

/// The same, with `usual` for a board that names no wiring.
pub(super) fn series_or(chip: &ChipInfo, usual: Family) -> &'static str {
    match (series(chip), usual) {
        ("", Family::F1) => "F1",
        ("", Family::F4) => "F4",
        (series, _) => series,
    }
}
