//! A timer's state, and what its registers say.

use super::registers::*;
use crate::model::{ChipInfo, KernelClock, Placed, Ticker, Words, bit, field};

/// The slave modes.
pub(super) const RESET_MODE: u32 = 4;
pub(super) const GATED_MODE: u32 = 5;
pub(super) const TRIGGER_MODE: u32 = 6;
pub(super) const CLOCK_MODE: u32 = 7;
pub(super) const RESET_AND_TRIGGER_MODE: u32 = 8;

pub(super) struct Timer {
    pub(super) number: u8,
    pub(super) family: &'static str,
    /// Whether the triggers of all timers come in one order, as on the G4 and later series.
    pub(super) has_common_triggers: bool,
    pub(super) has_main_enable: bool,
    pub(super) largest: u32,
    pub(super) clock: KernelClock,
    pub(super) words: Words<0x1A>,
    pub(super) ticker: Ticker,
    /// The tick at which CNT was true.
    pub(super) tick: u64,
    /// The values of PSC, ARR and each CCR that are in effect.
    pub(super) prescaler: u32,
    pub(super) top: u32,
    pub(super) compares: [u32; 4],
    /// The turns of the counter that pass before the next update.
    pub(super) repeats: u32,
    /// The edges that have passed the prescalers of the counter and of each capture.
    pub(super) clock_edges: u32,
    pub(super) capture_edges: [u32; 4],
    /// The levels of the channels' references, of TI1 to TI4, of the trigger input, and of TRGO and TRGO2.
    pub(super) references: u32,
    pub(super) inputs: u32,
    pub(super) is_triggered: bool,
    pub(super) trigger_outputs: [bool; 2],
    /// What the pins and the other peripherals have been told.
    pub(super) driven: [Option<bool>; 8],
    pub(super) told_references: u32,
    /// The DMA requests, as the flags of SR.
    pub(super) requests: u32,
    /// The offset of DCR, its value, and the transfers of this burst so far.
    pub(super) burst_control: u32,
    pub(super) burst: u32,
    pub(super) burst_done: u32,
}

impl Timer {
    pub(super) fn new(placed: &Placed, chip: &ChipInfo, largest: u32) -> Self {
        let (block, number) = (placed.block("timer_v1/TIM_GP16"), placed.number());
        let has_common_triggers = block.starts_with("timer_v2");
        Self {
            number,
            family: chip.family,
            has_common_triggers,
            has_main_enable: block.ends_with("ADV")
                || block.ends_with("CMP")
                || matches!(number, 1 | 8),
            largest,
            clock: placed.clock(),
            words: Words::new(&[(ARR, largest)]),
            ticker: Ticker::new(chip.clock),
            tick: 0,
            prescaler: 0,
            top: largest,
            compares: [0; _],
            repeats: 0,
            clock_edges: 0,
            capture_edges: [0; _],
            references: 0,
            inputs: 0,
            is_triggered: false,
            trigger_outputs: [false; _],
            driven: [None; _],
            told_references: 0,
            requests: 0,
            burst_control: if has_common_triggers { 0x3DC } else { DCR },
            burst: 0,
            burst_done: 0,
        }
    }

    pub(super) fn clear(&mut self) {
        (self.words, self.top) = (Words::new(&[(ARR, self.largest)]), self.largest);
        (self.prescaler, self.compares, self.repeats, self.references, self.requests) =
            (0, [0; _], 0, 0, 0);
    }

    pub(super) fn raise(&mut self, flags: u32) {
        self.words[SR] |= flags;
        self.requests |= flags & self.words[DIER] >> 8;
    }

    pub(super) fn slave_mode(&self) -> u32 {
        self.words[SMCR] & 7 | field(self.words[SMCR], 16, 1) << 3
    }

    pub(super) fn is_encoder(&self) -> bool {
        matches!(self.slave_mode(), 1..=3)
    }

    pub(super) fn counts_external_trigger(&self) -> bool {
        bit(self.words[SMCR], 14)
    }

    pub(super) fn is_running(&self) -> bool {
        self.words[CR1] & ENABLE != 0
            && self.top != 0
            && (self.slave_mode() != GATED_MODE || self.is_triggered)
    }

    /// Whether it counts its own clock, and not edges.
    pub(super) fn counts_clock(&self) -> bool {
        self.is_running()
            && !self.is_encoder()
            && self.slave_mode() != CLOCK_MODE
            && !self.counts_external_trigger()
    }

    pub(super) fn is_down(&self) -> bool {
        self.words[CR1] & DOWN != 0
    }

    /// A channel's byte of CCMR1 or CCMR2.
    pub(super) fn setting(&self, channel: u32) -> u32 {
        field(self.words[CCMR1 + channel / 2 * 4], channel % 2 * 8, 8)
    }

    pub(super) fn is_output(&self, channel: u32) -> bool {
        self.setting(channel) & 3 == 0
    }

    /// A channel's four bits of CCER: enable and polarity, and the same for its complement.
    pub(super) fn switches(&self, channel: u32) -> u32 {
        field(self.words[CCER], 4 * channel, 4)
    }

    /// What TRGO and TRGO2 show.
    pub(super) fn master_modes(&self) -> [u32; 2] {
        [field(self.words[CR2], 4, 3), field(self.words[CR2], 20, 4)]
    }

    pub(super) fn load_unbuffered(&mut self) {
        if self.words[CR1] & BUFFERED == 0 {
            self.top = self.words[ARR];
        }
        for channel in 0..4 {
            if !bit(self.setting(channel), 3) {
                self.compares[channel as usize] = self.words[CCR1 + 4 * channel];
            }
        }
    }
}
