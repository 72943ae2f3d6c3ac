//! A DMA controller, with an output for each channel or stream. A transfer is paced by the
//! peripheral that its address lies in, whichever request the channel is wired to.

use thumbback_formats::{Address, Span};

use super::common::{Family, SIZE};
use crate::model::{
    DmaController, DmaTransfer, Io, Kind, Peripheral, Words, Write, field, flag, roles,
};

pub(super) const F1: Kind = Kind {
    name: "stm32f1-dma",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |_, _| build(Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-dma",
    size: SIZE,
    registers: f4::REGISTERS,
    build: |_, _| build(Family::F4),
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
}

fn build(family: Family) -> Box<dyn Peripheral> {
    let layout = match family {
        Family::F1 => Layout {
            channels: 7,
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
    Box::new(Dma { family, layout, words: Words::default(), totals: [0; 8] })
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

    fn wanted(&self, channel: u32) -> Option<DmaTransfer> {
        let base = self.base(channel);
        let (control, left) = (self.words[base + CONTROL], self.words[base + COUNT]);
        if control & ENABLE == 0 || left == 0 {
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
        Some(DmaTransfer {
            channel: channel as usize,
            from,
            to,
            paced_by: (!is_free).then_some((peripheral.start, to_peripheral)),
        })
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
    fn next_transfer(&self, is_ready: &dyn Fn(&DmaTransfer) -> bool) -> Option<DmaTransfer> {
        let urgency = |wanted: &DmaTransfer| {
            !field(self.words[self.base(wanted.channel as u32)], self.layout.priority, 2)
        };
        (0..self.layout.channels)
            .filter_map(|channel| self.wanted(channel))
            .filter(is_ready)
            .min_by_key(urgency)
    }

    fn finish_transfer(&mut self, channel: usize, succeeded: bool) {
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

roles!(Dma: DmaController);
