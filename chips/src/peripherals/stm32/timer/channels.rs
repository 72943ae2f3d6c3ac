//! A timer's compare and capture channels, and what it shows to pins and to other peripherals.

use super::registers::*;
use super::state::Timer;
use crate::model::{Io, Signal, Trigger, bit, field, flag, with_bits};

const TERMINALS: [&str; 8] = ["CH1", "CH1N", "CH2", "CH2N", "CH3", "CH3N", "CH4", "CH4N"];
const MAIN_ENABLE: u32 = 1 << 15;
const EITHER_OUTPUT: u32 = 5;

/// The modes of TRGO.
pub(super) const ON_RESET: u32 = 0;
const WHILE_ENABLED: u32 = 1;
pub(super) const ON_UPDATE: u32 = 2;
const ON_FIRST_CHANNEL: u32 = 3;
const FIRST_REFERENCE: u32 = 4;

impl Timer {
    fn output_mode(&self, channel: u32) -> u32 {
        flag(self.is_output(channel), field(self.setting(channel), 4, 3))
    }

    /// The flags of the events that something outside the timer sees when they happen.
    pub(super) fn observed(&self) -> u32 {
        let is_shown = |channel: &u32| {
            self.switches(*channel) & EITHER_OUTPUT != 0 && self.output_mode(*channel) != 0
        };
        let by_master = self.master_modes().map(|mode| match mode {
            ON_UPDATE => UPDATE,
            ON_FIRST_CHANNEL => 2,
            FIRST_REFERENCE..8 => 2 << (mode - FIRST_REFERENCE),
            _ => 0,
        });
        (0..4)
            .filter(is_shown)
            .fold(by_master[0] | by_master[1], |flags, channel| flags | 2 << channel)
    }

    fn trigger(&self, output: usize) -> Trigger {
        if output == 0 { Trigger::Main(self.number) } else { Trigger::Second(self.number) }
    }

    /// Pulses each of TRGO and TRGO2 that has this mode.
    pub(super) fn pulse(&self, mode: u32, io: &mut Io) {
        for output in (0..2).filter(|&output| self.master_modes()[output] == mode) {
            [true, false]
                .into_iter()
                .for_each(|high| io.signal(Signal::Trigger(self.trigger(output), high)));
        }
    }

    /// The counter has reached a channel's value.
    pub(super) fn on_match(&mut self, channel: u32, io: &mut Io) {
        let centring = field(self.words[CR1], 5, 2);
        let is_flagged = centring == 0 || bit(centring, (!self.is_down()).into());
        self.raise(flag(is_flagged, 2 << channel));
        if channel == 0 {
            self.pulse(ON_FIRST_CHANNEL, io);
        }
        match self.output_mode(channel) {
            1 => self.references |= 1 << channel,
            2 => self.references &= !(1 << channel),
            3 => self.references ^= 1 << channel,
            _ => {}
        }
    }

    pub(super) fn capture_or_flag(&mut self, channel: u32) {
        if !self.is_output(channel) {
            self.words[CCR1 + 4 * channel] = self.words[CNT];
            // The flag of an overcapture lies 8 bits above the channel's.
            self.words[SR] |= (self.words[SR] & 2 << channel) << 8;
        }
        self.raise(2 << channel);
    }

    /// An edge has come to a channel that captures.
    pub(super) fn on_capture_edge(&mut self, channel: u32, io: &mut Io) {
        if !bit(self.switches(channel), 0) {
            return;
        }
        let (prescaler, edges) =
            (1 << field(self.setting(channel), 2, 2), &mut self.capture_edges[channel as usize]);
        *edges = (*edges + 1) % prescaler;
        if *edges == 0 {
            self.capture_or_flag(channel);
            if channel == 0 {
                self.pulse(ON_FIRST_CHANNEL, io);
            }
        }
    }

    /// What a channel drives on its terminal, or on the complementary one.
    fn level(&self, channel: u32, is_complement: bool) -> Option<bool> {
        let (switches, own) = (self.switches(channel), 2 * u32::from(is_complement));
        let is_on = self.is_output(channel)
            && (!self.has_main_enable || self.words[BDTR] & MAIN_ENABLE != 0);
        let is_inverted = is_complement && bit(switches, 0);
        (is_on && bit(switches, own))
            .then(|| bit(self.references, channel) ^ is_inverted ^ bit(switches, own + 1))
    }

    pub(super) fn settle_outputs(&mut self, io: &mut Io) {
        if self.words[CCMR1] | self.words[CCMR1 + 4] | self.words[CCER] | self.words[CR2] == 0
            && self.driven == [None; _]
        {
            return;
        }
        for channel in 0..4 {
            let (count, compare) = (self.words[CNT], self.compares[channel as usize]);
            let is_before = count < compare || self.is_down() && count == compare;
            let level = match self.output_mode(channel) {
                4 => false,
                5 => true,
                6 => is_before,
                7 => !is_before,
                _ => bit(self.references, channel),
            };
            self.references = with_bits(self.references, 1 << channel, level);
            if self.switches(channel) & EITHER_OUTPUT != 0
                && bit(self.told_references, channel) != level
            {
                self.told_references ^= 1 << channel;
                io.signal(Signal::Trigger(Trigger::Channel(self.number, channel as u8), level));
            }
        }
        for (index, terminal) in TERMINALS.into_iter().enumerate() {
            let high = self.level(index as u32 / 2, index % 2 == 1);
            if std::mem::replace(&mut self.driven[index], high) != high {
                io.signal(Signal::TimerOutput { timer: self.number, terminal, high });
            }
        }
        for (output, mode) in self.master_modes().into_iter().enumerate() {
            let high = match mode {
                WHILE_ENABLED => self.is_running(),
                FIRST_REFERENCE..8 => bit(self.references, mode - FIRST_REFERENCE),
                _ => false,
            };
            if std::mem::replace(&mut self.trigger_outputs[output], high) != high {
                io.signal(Signal::Trigger(self.trigger(output), high));
            }
        }
    }
}
