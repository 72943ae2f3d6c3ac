//! What every version of the ADC converts, and what can start it.

use super::common::{series, trigger_at};
use crate::model::{ChipInfo, Placed, Signal};

pub(super) const CONVERSIONS_A_SECOND: u32 = 200_000;
/// The supply, the internal reference and the temperature sensor at 30 °C, in mV.
const MILLIVOLTS: [u32; 3] = [3300, 1212, 760];

pub(super) struct AdcInputs {
    /// The reading of each channel at the highest resolution, which has `bits` bits.
    readings: [u32; 32],
    pub(super) bits: u32,
    triggers: &'static str,
}

impl AdcInputs {
    pub(super) fn new(
        placed: &Placed,
        chip: &ChipInfo,
        bits: u32,
        usual_triggers: &'static str,
    ) -> Self {
        let (series, mut readings) = (series(chip), [0; _]);
        let channels = match series {
            "C0" => [10, 9],
            "G0" => [13, 12],
            "F3" | "G4" => [18, 16],
            "F7" | "L0" => [17, 18],
            "L4" | "L4+" | "L5" | "WB" => [0, 17],
            "U5" => [0, 19],
            "H7" => [19, 18],
            _ => [17, 16],
        };
        if placed.number().max(1) == if series == "H7" { 3 } else { 1 } {
            channels
                .into_iter()
                .zip(&MILLIVOLTS[1..])
                .for_each(|(channel, own)| readings[channel] = (own << bits) / MILLIVOLTS[0]);
        }
        let triggers = match series {
            "F0" => "1 1.4 2 3 15",
            "C0" | "G0" => "1b 1.4 2 3 15 6 4 L11",
            "L0" => "6 21.2 2 2.4 22 2.3 3 L11",
            "L1" => "9.2 9 2.3 2.2 3 4.4 2 3.1 3.3 4 6 - - - - L11",
            "F7" => "1.1 1.2 1.3 2.2 5 4.4 3.4 8 8b 1 1b 2 4 6 - L11",
            _ => usual_triggers,
        };
        Self { readings, bits, triggers }
    }

    pub(super) fn reading(&self, channel: u32, resolution: u32) -> u32 {
        self.readings[channel as usize % 32] >> self.bits.saturating_sub(resolution)
    }

    /// Gives `false` if the channel or the value is out of range.
    pub(super) fn set(&mut self, channel: u8, value: i32) -> bool {
        let is_valid = channel < 27 && (0..1 << self.bits).contains(&value);
        if is_valid {
            self.readings[usize::from(channel)] = value as u32;
        }
        is_valid
    }

    /// Whether `signal` starts a conversion. `edges` has a bit for the rising edge, and one for the falling.
    pub(super) fn is_started_by(&self, signal: &Signal, choice: u32, edges: u32) -> bool {
        matches!(*signal, Signal::Trigger(trigger, high)
            if edges & if high { 1 } else { 2 } != 0 && trigger_at(self.triggers, choice) == Some(trigger))
    }
}
