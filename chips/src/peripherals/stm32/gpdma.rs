//! The GPDMA and its kin, with linked lists and an output for each channel. It has no triggers, and
//! no repeated blocks.

use thumbback_formats::{Address, Span};

use super::dma_wiring::DmaWiring;
use crate::model::{
    DmaController, DmaRequest, DmaTransfer, Io, Kind, Peripheral, Words, Write, bit, field, flag,
    roles,
};

pub(super) const KIND: Kind = Kind {
    name: "stm32-gpdma",
    size: 0x1000,
    registers: &[],
    build: |placed, chip| {
        let channels = vec![Channel::default(); placed.exceptions.len().clamp(1, 16)];
        Box::new(Gpdma { start: placed.span.start, wiring: DmaWiring::new(placed, chip), channels })
    },
};

const MISR: u32 = 0x0C;
const FIRST_CHANNEL: u32 = 0x50;
const STRIDE: u32 = 0x80;
/// Offsets within a channel.
const LBAR: u32 = 0x00;
const FCR: u32 = 0x0C;
const SR: u32 = 0x10;
const CR: u32 = 0x14;
const TR1: u32 = 0x40;
const TR2: u32 = 0x44;
const BR1: u32 = 0x48;
const SAR: u32 = 0x4C;
const DAR: u32 = 0x50;
const LLR: u32 = 0x7C;
/// The bit of LLR that asks for each register of an item, in the item's order.
const ITEM: [(u32, u32); 8] =
    [(31, TR1), (30, TR2), (29, BR1), (28, SAR), (27, DAR), (26, 0x54), (25, 0x58), (16, LLR)];

const ENABLE: u32 = 1;
const RESET: u32 = 2;
const SUSPEND: u32 = 4;
/// The flags of SR. Their interrupt enables have the same bits in CR.
const IDLE: u32 = 1;
const DONE: u32 = 1 << 8;
const HALF: u32 = 1 << 9;
const DATA_ERROR: u32 = 1 << 10;
const LINK_ERROR: u32 = 1 << 11;
const SETTING_ERROR: u32 = 1 << 12;
const SUSPENDED: u32 = 1 << 13;
const FLAGS: u32 = 0x7F00;
/// The value of TCEM with which only the last item completes the channel.
const AT_END_OF_LIST: u32 = 3;

#[derive(Clone, Default)]
struct Channel {
    words: Words<0x20>,
    /// The bytes that the block started with.
    total: u32,
    /// The registers that have yet to be loaded from the next item, the first last, each with its address.
    loads: Vec<(u32, Address)>,
    requests: Vec<DmaRequest>,
}

struct Gpdma {
    start: Address,
    wiring: DmaWiring,
    channels: Vec<Channel>,
}

impl Channel {
    fn is_enabled(&self) -> bool {
        self.words[CR] & (ENABLE | SUSPEND) == ENABLE
    }

    fn left(&self) -> u32 {
        self.words[BR1] & 0xFFFF
    }

    fn stop(&mut self, status: u32) {
        (self.words[CR], self.words[SR]) = (self.words[CR] & !ENABLE, self.words[SR] | status);
        self.loads.clear();
    }

    /// What is read and what is written. Where the data are packed, the side of the peripheral sets their size.
    fn spans(&self) -> [Span; 2] {
        let setting = self.words[TR1];
        let mut sizes = [0, 16].map(|low| 1 << field(setting, low, 2).min(2));
        if bit(setting, 12) {
            sizes = [sizes[usize::from(bit(self.words[TR2], 10))]; 2];
        }
        [(SAR, sizes[0]), (DAR, sizes[1])]
            .map(|(register, size)| Span::new(self.words[register] / size * size, size))
    }

    fn follow_link(&mut self) {
        let link = self.words[LLR];
        let start = self.words[LBAR] & 0xFFFF_0000 | link & 0xFFFC;
        let registers = ITEM.iter().filter(|&&(number, _)| bit(link, number));
        self.loads = registers
            .zip(0..)
            .map(|(&(_, register), index)| (register, start.wrapping_add(4 * index)))
            .collect();
        self.loads.reverse();
        self.words[BR1] |= flag(!bit(link, 29), self.total);
        self.words[LLR] = flag(bit(link, 16), link);
        if self.loads.is_empty() {
            self.words[BR1] &= !0xFFFF;
            self.stop(0);
        }
    }

    fn start_block(&mut self, wiring: &DmaWiring) {
        let (to_peripheral, [from, to]) = (bit(self.words[TR2], 10), self.spans());
        self.total = self.left();
        self.requests = wiring.requests(
            0,
            field(self.words[TR2], 0, 8),
            if to_peripheral { to } else { from }.start,
            to_peripheral,
        );
        if self.total == 0 {
            self.stop(SETTING_ERROR);
        }
    }

    fn finish_data(&mut self) {
        let ([from, to], before) = (self.spans(), self.left());
        let left = before.saturating_sub(from.len);
        self.words[BR1] -= before - left;
        for (register, increments, span) in [(SAR, 3, from), (DAR, 19, to)] {
            self.words[register] =
                self.words[register].wrapping_add(flag(bit(self.words[TR1], increments), span.len));
        }
        let tells = field(self.words[TR2], 30, 2) != AT_END_OF_LIST || self.words[LLR] == 0;
        let passes_half = left <= self.total / 2 && before > self.total / 2;
        self.words[SR] |= flag(tells, flag(passes_half, HALF) | flag(left == 0, DONE));
        if left == 0 {
            self.follow_link();
        }
    }
}

impl Gpdma {
    fn locate(&self, offset: u32) -> Option<(usize, u32)> {
        let within = offset.checked_sub(FIRST_CHANNEL)?;
        Some(((within / STRIDE) as usize, within % STRIDE))
            .filter(|&(number, _)| number < self.channels.len())
    }
}

impl Peripheral for Gpdma {
    fn peek(&self, offset: u32) -> u32 {
        match self.locate(offset).map(|(number, register)| (&self.channels[number], register)) {
            Some((channel, SR)) => channel.words[SR] | flag(!channel.is_enabled(), IDLE),
            Some((channel, register)) => channel.words[register],
            None => flag(offset == MISR, self.outputs()),
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let Some((number, register)) = self.locate(offset) else { return };
        let channel = &mut self.channels[number];
        let old = channel.words[register];
        match register {
            FCR => channel.words[SR] &= !write.value,
            SR => {}
            CR if write.value & RESET != 0 => {
                channel.words[CR] = write.over(old) & !(RESET | SUSPEND);
                channel.stop(0);
            }
            CR => {
                // Only the controller or a reset disables a channel.
                channel.words[CR] = write.over(old) | old & ENABLE;
                channel.words[SR] |= flag(write.value & !old & SUSPEND != 0, SUSPENDED);
                match (
                    write.value & !old & ENABLE != 0,
                    channel.left() == 0 && channel.words[LLR] != 0,
                ) {
                    (true, true) => {
                        channel.total = 0;
                        channel.follow_link();
                    }
                    (true, false) => channel.start_block(&self.wiring),
                    (false, _) => {}
                }
            }
            _ => drop(channel.words.store(register, write)),
        }
    }

    fn reset(&mut self) {
        self.channels.fill(Channel::default());
    }

    fn outputs(&self) -> u32 {
        (0..)
            .zip(&self.channels)
            .map(|(number, own)| flag(own.words[SR] & own.words[CR] & FLAGS != 0, 1 << number))
            .sum()
    }
}

impl DmaController for Gpdma {
    fn is_active(&self) -> bool {
        self.channels.iter().any(Channel::is_enabled)
    }

    fn next_transfer(&self, is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        let wanted = |(channel, own): (usize, &Channel)| {
            // An item of a list is moved into the channel's own registers.
            if let Some(&(register, address)) = own.loads.last() {
                let to =
                    Span::new(self.start + FIRST_CHANNEL + channel as u32 * STRIDE + register, 4);
                return Some(DmaTransfer {
                    channel,
                    from: Span::new(address, 4),
                    to,
                    request: None,
                });
            }
            let made = || own.requests.iter().copied().find(|&request| is_made(request));
            let (request, [from, to]) =
                (if bit(own.words[TR2], 9) { None } else { Some(made()?) }, own.spans());
            Some(DmaTransfer { channel, from, to, request })
        };
        let enabled = self.channels.iter().enumerate().filter(|(_, own)| own.is_enabled());
        enabled
            .filter_map(wanted)
            .min_by_key(|own| !field(self.channels[own.channel].words[CR], 22, 2))
    }

    fn finish_transfer(&mut self, channel: usize, succeeded: bool, _io: &mut Io) {
        let channel = &mut self.channels[channel];
        match (channel.loads.pop(), succeeded) {
            (Some(_), true) if channel.loads.is_empty() => channel.start_block(&self.wiring),
            (Some(_), true) => {}
            (Some(_), false) => channel.stop(LINK_ERROR),
            (None, true) => channel.finish_data(),
            (None, false) => channel.stop(DATA_ERROR),
        }
    }
}

roles!(Gpdma: DmaController);
