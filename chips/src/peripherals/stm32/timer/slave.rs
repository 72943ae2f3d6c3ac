//! What a timer does with its input pins and with the triggers of other timers.

use super::registers::*;
use super::state::{
    CLOCK_MODE, GATED_MODE, RESET_AND_TRIGGER_MODE, RESET_MODE, TRIGGER_MODE, Timer,
};
use crate::model::{Io, bit, field, with_bits};

/// The choices of SMCR.TS that are no other timer.
const ANY_EDGE_OF_FIRST: u32 = 4;
const FIRST_INPUT: u32 = 5;
const EXTERNAL: u32 = 7;

impl Timer {
    fn trigger_choice(&self) -> u32 {
        field(self.words[SMCR], 4, 3) | field(self.words[SMCR], 20, 2) << 3
    }

    /// The timers behind ITR0 and those after it, from each manual's table of internal triggers.
    fn masters(&self) -> &'static [u8] {
        match (self.family.trim_start_matches("STM32"), self.number) {
            ("H5", _) => &[1, 2, 3, 4, 5, 8, 12, 13, 14, 15, 16, 17],
            _ if self.has_common_triggers => &[1, 2, 3, 4, 5, 8, 15, 16, 17],
            ("L0", 2) => &[21, 22, 3],
            ("L0", 3) => &[2, 22, 21],
            ("L1", 2) => &[9, 10, 3, 4],
            ("L1", 3) => &[9, 2, 11, 4],
            ("L1", 4) => &[10, 2, 3, 9],
            ("F0" | "G0" | "C0", 1) => &[15, 2, 3, 17],
            ("F0" | "G0" | "C0", 2) => &[1, 15, 3, 14],
            ("F0" | "G0" | "C0", 3) => &[1, 2, 15, 14],
            ("F3" | "L4" | "L4+" | "H7", 1) => &[15, 2, 3, 4],
            ("F3" | "L4" | "L4+" | "H7", 3) => &[1, 2, 15, 4],
            ("H7", 5) => &[1, 8, 3, 4],
            ("L4" | "L4+" | "H7", 15) => &[1, 3, 16, 17],
            (_, 1) => &[5, 2, 3, 4],
            (_, 2) => &[1, 8, 3, 4],
            (_, 3) => &[1, 2, 5, 4],
            (_, 4) => &[1, 2, 3, 8],
            (_, 5) => &[2, 3, 4, 8],
            (_, 8) => &[1, 2, 4, 5],
            (_, 9) => &[2, 3, 10, 11],
            (_, 12) => &[4, 5, 13, 14],
            (_, 15) => &[2, 3, 16, 17],
            (_, 21) => &[2, 22],
            (_, 22) => &[21, 2],
            _ => &[],
        }
    }

    /// The timer whose TRGO it follows.
    pub(super) fn master(&self) -> Option<u8> {
        let index = match self.trigger_choice() {
            choice @ ..4 => choice,
            choice => choice.checked_sub(8)? + 4,
        };
        self.masters().get(index as usize).copied()
    }

    fn count_edge(&mut self, io: &mut Io) {
        if self.is_running() {
            self.clock_edges = (self.clock_edges + 1) % (self.prescaler + 1);
            if self.clock_edges == 0 {
                self.count(1, io);
            }
        }
    }

    pub(super) fn on_trigger(&mut self, high: bool, io: &mut Io) {
        let mode = self.slave_mode();
        if std::mem::replace(&mut self.is_triggered, high) == high || !high && mode != GATED_MODE {
            return;
        }
        for channel in 0..4 {
            if self.setting(channel) & 3 == 3 {
                self.on_capture_edge(channel, io);
            }
        }
        if mode >= RESET_MODE {
            self.raise(TRIGGER);
        }
        if matches!(mode, RESET_MODE | RESET_AND_TRIGGER_MODE) {
            self.restart(io);
        }
        if matches!(mode, TRIGGER_MODE | RESET_AND_TRIGGER_MODE) && self.words[CR1] & ENABLE == 0 {
            self.words[CR1] |= ENABLE;
            self.ticker.restart(io.now);
        }
        if mode == CLOCK_MODE {
            self.count_edge(io);
        }
    }

    /// The level of TI1 or TI2 after its polarity.
    fn filtered(&self, input: u32) -> bool {
        bit(self.inputs, input) ^ bit(self.switches(input), 1)
    }

    pub(super) fn on_input(&mut self, terminal: &str, high: bool, io: &mut Io) {
        let Some(input) =
            ["CH1", "CH2", "CH3", "CH4", "ETR"].iter().position(|own| *own == terminal)
        else {
            return;
        };
        let input = input as u32;
        if bit(self.inputs, input) == high {
            return;
        }
        self.inputs = with_bits(self.inputs, 1 << input, high);
        if terminal == "ETR" {
            return self.on_external_trigger(high ^ bit(self.words[SMCR], 15), io);
        }
        // A channel captures its own input, or that of its neighbour.
        for (channel, choice) in [(input, 1), (input ^ 1, 2)] {
            let switches = self.switches(channel);
            if self.setting(channel) & 3 == choice
                && (high != bit(switches, 1) || switches & 0xA == 0xA)
            {
                self.on_capture_edge(channel, io);
            }
        }
        if input < 2 && self.is_encoder() && bit(self.slave_mode(), input) {
            let is_down = (self.filtered(0) == self.filtered(1)) == (input == 0);
            self.words[CR1] = with_bits(self.words[CR1], DOWN, is_down);
            self.count_edge(io);
        }
        if input < 2 && self.trigger_choice() == FIRST_INPUT + input {
            self.on_trigger(self.filtered(input), io);
        } else if input == 0 && self.trigger_choice() == ANY_EDGE_OF_FIRST {
            [true, false].into_iter().for_each(|high| self.on_trigger(high, io));
        }
    }

    fn on_external_trigger(&mut self, high: bool, io: &mut Io) {
        if high && self.counts_external_trigger() {
            self.count_edge(io);
        } else if self.trigger_choice() == EXTERNAL {
            self.on_trigger(high, io);
        }
    }
}
