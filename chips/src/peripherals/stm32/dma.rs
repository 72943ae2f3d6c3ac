//! A DMA or BDMA controller, with an output for each channel or stream. It has no FIFO.

use thumbback_formats::{Address, Span};

use super::common::{Family, SIZE};
use super::dma_wiring::DmaWiring;
use crate::model::{
    ChipInfo, DmaController, DmaRequest, DmaTransfer, Io, Kind, Listener, Peripheral, Placed,
    Signal, Words, Write, bit, field, flag, roles,
};

pub(super) const F1: Kind = Kind {
    name: "stm32f1-dma",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-dma",
    size: SIZE,
    registers: f4::REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F4),
};

mod f1 {
    crate::registers!(
        ISR = 0x00,
        IFCR = 0x04,
        CCR1 = 0x08,
        CNDTR1 = 0x0C,
        CPAR1 = 0x10,
        CMAR1 = 0x14
    );
}

mod f4 {
    crate::registers!(
        LISR = 0x00,
        HISR = 0x04,
        LIFCR = 0x08,
        HIFCR = 0x0C,
        S0CR = 0x10,
        S0NDTR = 0x14,
        S0PAR = 0x18,
        S0M0AR = 0x1C
    );
}

/// Offsets within a channel.
const CONTROL: u32 = 0;
const COUNT: u32 = 4;
const PERIPHERAL: u32 = 8;
const MEMORY: u32 = 12;
const ENABLE: u32 = 1;
const DOUBLE_BUFFER: u32 = 1 << 18;
const SECOND_BUFFER: u32 = 1 << 19;
/// On the L0, the L4 and some F0, this chooses the request of each channel.
const CSELR: u32 = 0xA8;

/// What can happen to a channel: completion, half of it, and an error.
const DONE: usize = 0;
const HALF: usize = 1;
const ERROR: usize = 2;

/// Where a family has its registers and bits.
struct Layout {
    channels: u32,
    first: u32,
    stride: u32,
    /// For each thing that can happen: its flag among a channel's, and its interrupt enable.
    flags: [u32; 3],
    enables: [u32; 3],
    circular: u32,
    priority: u32,
}

struct Dma {
    family: Family,
    layout: Layout,
    words: Words<0x34>,
    /// For each channel: the count that it started with.
    totals: [u32; 8],
    wiring: DmaWiring,
    /// For each channel: the number of the request that a multiplexer gives it, and the requests that reach it.
    routed: [u32; 8],
    requests: [Vec<DmaRequest>; 8],
}

fn build(placed: &Placed, chip: &ChipInfo, family: Family) -> Box<dyn Peripheral> {
    let layout = match family {
        Family::F1 => Layout {
            channels: if placed.exceptions.len() > 7 { 8 } else { 7 },
            first: f1::CCR1,
            stride: 20,
            flags: [3, 5, 9],
            enables: [2, 4, 8],
            circular: 1 << 5,
            priority: 12,
        },
        Family::F4 => Layout {
            channels: 8,
            first: f4::S0CR,
            stride: 24,
            flags: [32, 16, 8],
            enables: [16, 8, 4],
            circular: 1 << 8 | DOUBLE_BUFFER,
            priority: 16,
        },
    };
    Box::new(Dma {
        family,
        layout,
        words: Words::default(),
        totals: [0; 8],
        wiring: DmaWiring::new(placed, chip),
        routed: [0; 8],
        requests: Default::default(),
    })
}

impl Dma {
    fn base(&self, channel: u32) -> u32 {
        self.layout.first + channel * self.layout.stride
    }

    /// The status register of a channel, and the shift of its flags.
    fn status(&self, channel: u32) -> (u32, u32) {
        match self.family {
            Family::F1 => (f1::ISR, 4 * channel),
            Family::F4 => (channel / 4 * 4, [0, 6, 16, 22][channel as usize % 4]),
        }
    }

    fn raise(&mut self, channel: u32, what: usize) {
        let (register, shift) = self.status(channel);
        self.words[register] |= self.layout.flags[what] << shift;
    }

    fn is_enabled(&self, channel: u32) -> bool {
        self.words[self.base(channel) + CONTROL] & ENABLE != 0
            && self.words[self.base(channel) + COUNT] != 0
    }

    fn connect(&mut self, channel: u32) {
        let (base, is_f1) = (self.base(channel), self.family == Family::F1);
        let number = match self.wiring.mux {
            Some(_) => self.routed[channel as usize],
            None if is_f1 => field(self.words[CSELR], 4 * channel, 4),
            None => field(self.words[base], 25, 4),
        };
        let to_peripheral = bit(self.words[base], if is_f1 { 4 } else { 6 });
        self.requests[channel as usize] =
            self.wiring.requests(channel, number, self.words[base + PERIPHERAL], to_peripheral);
    }

    fn wanted(&self, channel: u32, is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        let base = self.base(channel);
        let (control, left) = (self.words[base + CONTROL], self.words[base + COUNT]);
        if !self.is_enabled(channel) {
            return None;
        }
        let bit = |number| field(control, number, 1) == 1;
        // The F4 packs its memory side, so that the bytes are those of the peripheral's size.
        let (to_peripheral, is_free, increments, sizes, buffer) = match self.family {
            Family::F1 => (bit(4), bit(14), [bit(6), bit(7)], [8, 10], MEMORY),
            Family::F4 => (
                bit(6),
                bit(7),
                [bit(9), bit(10)],
                [11, 11],
                MEMORY + flag(control & DOUBLE_BUFFER != 0 && bit(19), 4),
            ),
        };
        let made =
            || self.requests[channel as usize].iter().copied().find(|&request| is_made(request));
        let request = if is_free { None } else { Some(made()?) };
        let [peripheral, memory] = [(0, PERIPHERAL), (1, buffer)].map(|(side, register)| {
            let (size, done) = (
                1 << field(control, sizes[side], 2).min(2),
                self.totals[channel as usize].wrapping_sub(left),
            );
            let start: Address = self.words[base + register]
                .wrapping_add(flag(increments[side], done.wrapping_mul(size)));
            Span::new(start / size * size, size)
        });
        let (from, to) = if to_peripheral { (memory, peripheral) } else { (peripheral, memory) };
        Some(DmaTransfer { channel: channel as usize, from, to, request })
    }
}

impl Peripheral for Dma {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let Some(within) = offset.checked_sub(self.layout.first) else {
            // On the F1, clearing a channel's first flag clears all four.
            let cleared =
                write.value | flag(self.family == Family::F1, (write.value & 0x1111_1111) * 15);
            return offset
                .checked_sub(self.layout.first / 2)
                .into_iter()
                .for_each(|status| self.words[status] &= !cleared);
        };
        let (channel, register) = (within / self.layout.stride, within % self.layout.stride);
        let was_enabled = self.words[offset - register] & ENABLE != 0;
        if self.family == Family::F1 && offset == CSELR {
            self.words.store(CSELR, write);
            return (0..self.layout.channels).for_each(|channel| self.connect(channel));
        }
        if channel >= self.layout.channels || was_enabled && register == COUNT {
            return;
        }
        self.words[offset] =
            write.over(self.words[offset]) & if register == COUNT { 0xFFFF } else { u32::MAX };
        match (register, was_enabled, self.words[offset] & ENABLE != 0) {
            (CONTROL, false, true) => {
                // The F4 starts again with its last count.
                let left = self.words[offset + COUNT];
                let total = if left == 0 && self.family == Family::F4 {
                    self.totals[channel as usize]
                } else {
                    left
                };
                (self.totals[channel as usize], self.words[offset + COUNT]) = (total, total);
            }
            (CONTROL, true, false) if self.family == Family::F4 => self.raise(channel, DONE),
            _ => {}
        }
        if self.is_enabled(channel) {
            self.connect(channel);
        }
    }

    fn reset(&mut self) {
        self.words = Words::default();
    }

    fn outputs(&self) -> u32 {
        let interrupts = |channel: u32| {
            let ((register, shift), control) =
                (self.status(channel), self.words[self.base(channel)]);
            let is_raised =
                |what: usize| self.words[register] >> shift & self.layout.flags[what] & !1 != 0;
            [DONE, HALF, ERROR]
                .into_iter()
                .any(|what| control & self.layout.enables[what] != 0 && is_raised(what))
        };
        (0..self.layout.channels).map(|channel| u32::from(interrupts(channel)) << channel).sum()
    }
}

impl DmaController for Dma {
    fn is_active(&self) -> bool {
        (0..self.layout.channels).any(|channel| self.is_enabled(channel))
    }

    fn next_transfer(&self, is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        let urgency = |wanted: &DmaTransfer| {
            !field(self.words[self.base(wanted.channel as u32)], self.layout.priority, 2)
        };
        (0..self.layout.channels)
            .filter_map(|channel| self.wanted(channel, is_made))
            .min_by_key(urgency)
    }

    fn finish_transfer(&mut self, channel: usize, succeeded: bool, _io: &mut Io) {
        let (total, channel) = (self.totals[channel], channel as u32);
        let base = self.base(channel);
        let (control, left) =
            (self.words[base], self.words[base + COUNT].saturating_sub(succeeded.into()));
        self.words[base + COUNT] = left;
        if !succeeded {
            self.words[base] &= !ENABLE;
            return self.raise(channel, ERROR);
        }
        if left == total / 2 {
            self.raise(channel, HALF);
        }
        if left == 0 {
            self.raise(channel, DONE);
            if control & self.layout.circular != 0 {
                self.words[base + COUNT] = total;
                self.words[base] ^=
                    flag(control & self.layout.circular & DOUBLE_BUFFER != 0, SECOND_BUFFER);
            } else if self.family == Family::F4 {
                self.words[base] &= !ENABLE;
            }
        }
    }
}

impl Listener for Dma {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::DmaRouting { .. })
    }

    fn on_signal(&mut self, signal: &Signal, _io: &mut Io) {
        if let Signal::DmaRouting { mux, channel, request } = *signal
            && let Some((_, first)) = self.wiring.mux.filter(|&(own, _)| own == mux)
            && let Some(channel) =
                channel.checked_sub(first).filter(|&own| own < self.layout.channels)
        {
            self.routed[channel as usize] = request;
            self.connect(channel);
        }
    }
}

roles!(Dma: DmaController, Listener);
