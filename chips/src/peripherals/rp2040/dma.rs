//! The DMA controller, with chains, rings, pacing timers and the sniffer. Outputs: its two interrupts.

use thumbback_formats::{Address, Span};

use super::common::{SIZE, cleared_by};
use crate::model::{
    DmaController, DmaLine, DmaRequest, DmaTransfer, Io, KernelClock, Kind, Peripheral, Words,
    Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(
    INTR = 0x400,
    INTE0 = 0x404,
    INTF0 = 0x408,
    INTS0 = 0x40C,
    INTE1 = 0x414,
    INTS1 = 0x41C,
    TIMER0 = 0x420,
    MULTI_CHAN_TRIGGER = 0x430,
    SNIFF_CTRL = 0x434,
    SNIFF_DATA = 0x438,
    CHAN_ABORT = 0x444
);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-dma",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Dma {
            clock: placed.clock(),
            channels: Default::default(),
            words: Words::default(),
            turn: 0,
        })
    },
};

const CHANNELS: usize = 12;
const N_CHANNELS: u32 = 0x448;
const READ: usize = 0;
const WRITE: usize = 1;
const COUNT: usize = 2;
const CTRL: usize = 3;
/// A channel's four registers, in the order of each of its aliases. The last of an alias starts the channel.
const ALIASES: [usize; 16] = [
    READ, WRITE, COUNT, CTRL, CTRL, READ, WRITE, COUNT, CTRL, COUNT, READ, WRITE, CTRL, WRITE,
    COUNT, READ,
];
const SETTINGS: u32 = 0xFF_FFFF;
const QUIET: u32 = 21;
const BUSY: u32 = 1 << 24;
const BUS_ERROR: u32 = 1 << 31 | 1 << 30;
const FIRST_TIMER: u32 = 0x3B;
const UNPACED: u32 = 0x3F;

#[derive(Default)]
struct Channel {
    /// COUNT holds what the next start loads.
    registers: [u32; 4],
    left: u32,
    /// When its pacing timer next allows a transfer.
    waits_until: Option<Cycle>,
}

struct Dma {
    clock: KernelClock,
    channels: [Channel; CHANNELS],
    words: Words<0x112>,
    /// The channel that comes first in the round.
    turn: usize,
}

/// The request with this number. Those of PIO and of the flash are never made.
fn request(number: u32) -> Option<DmaRequest> {
    const SERIAL: [Address; 6] =
        [0x4003_C000, 0x4004_0000, 0x4003_4000, 0x4003_8000, 0x4004_4000, 0x4004_8000];
    let line = if number.is_multiple_of(2) { DmaLine::Transmit } else { DmaLine::Receive };
    match number {
        16..24 => Some((SERIAL[number as usize / 2 - 8], line)),
        24..32 => Some((0x4005_0000, DmaLine::Channel(number as u8 - 24))),
        32..36 => Some((SERIAL[number as usize / 2 - 12], line)),
        36 => Some((0x4004_C000, DmaLine::Receive)),
        _ => None,
    }
}

impl Channel {
    fn is_running(&self) -> bool {
        self.left > 0 && bit(self.registers[CTRL], 0)
    }

    fn size(&self) -> u32 {
        1 << field(self.registers[CTRL], 2, 2).min(2)
    }

    fn pacing(&self) -> u32 {
        field(self.registers[CTRL], 15, 6)
    }

    fn start(&mut self) {
        if self.left == 0 && bit(self.registers[CTRL], 0) {
            self.left = self.registers[COUNT];
        }
    }

    fn move_addresses(&mut self) {
        let (control, size) = (self.registers[CTRL], self.size());
        for side in [READ, WRITE].into_iter().filter(|&side| bit(control, 4 + side as u32)) {
            let ring = flag(field(control, 10, 1) as usize == side, field(control, 6, 4));
            let (moving, address) =
                (if ring == 0 { u32::MAX } else { (1 << ring) - 1 }, &mut self.registers[side]);
            *address = *address & !moving | address.wrapping_add(size) & moving;
        }
    }
}

impl Dma {
    fn raised(&self, enables: u32) -> u32 {
        self.words[INTR] & self.words[enables] | self.words[enables + 4]
    }

    fn sniff(&mut self, value: u32, size: u32) {
        let (control, sum) = (self.words[SNIFF_CTRL], self.words[SNIFF_DATA]);
        let value = if bit(control, 9) { value.swap_bytes() >> (32 - 8 * size) } else { value };
        let crc = |polynomial: u32, highest: u32, is_reversed: bool| {
            let places =
                (0..8 * size).map(|place| if is_reversed { place } else { 8 * size - 1 - place });
            places.fold(sum, |crc, place| {
                crc << 1 ^ flag(bit(crc, highest) != bit(value, place), polynomial)
            }) & u32::MAX >> (31 - highest)
        };
        self.words[SNIFF_DATA] = match field(control, 5, 4) {
            method @ (0 | 1) => crc(0x04C1_1DB7, 31, method == 1),
            method @ (2 | 3) => crc(0x1021, 15, method == 3),
            14 => sum ^ value.count_ones() & 1,
            _ => sum.wrapping_add(value),
        };
    }
}

impl Peripheral for Dma {
    fn advance(&mut self, io: &mut Io) {
        for channel in &mut self.channels {
            channel.waits_until.take_if(|due| *due <= io.now);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        let register = ALIASES[offset as usize / 4 % 16];
        match (offset, self.channels.get(offset as usize / 0x40)) {
            (_, Some(channel)) if register == COUNT => channel.left,
            (_, Some(channel)) => {
                channel.registers[register] | flag(register == CTRL && channel.left > 0, BUSY)
            }
            (INTS0 | INTS1, _) => self.raised(offset - 8),
            (SNIFF_DATA, _) => {
                let (control, sum) = (self.words[SNIFF_CTRL], self.words[SNIFF_DATA]);
                (if bit(control, 10) { sum.reverse_bits() } else { sum })
                    ^ flag(bit(control, 11), u32::MAX)
            }
            (N_CHANNELS, _) => CHANNELS as u32,
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let (number, register) = (offset as usize / 0x40, ALIASES[offset as usize / 4 % 16]);
        let chosen = (0..CHANNELS).filter(|&number| bit(write.value, number as u32));
        match (offset, self.channels.get_mut(number)) {
            (_, Some(channel)) => {
                let old = channel.registers[register];
                let errors = old & !SETTINGS & flag(write.value & BUS_ERROR == 0, u32::MAX);
                channel.registers[register] = if register == CTRL {
                    write.over(old) & SETTINGS | errors
                } else {
                    write.over(old)
                };
                // Zero starts nothing, and so ends a list of control blocks.
                match (offset % 16 == 12, channel.registers[register] == 0 || write.value == 0) {
                    (true, true) => {
                        self.words[INTR] |= flag(bit(channel.registers[CTRL], QUIET), 1 << number)
                    }
                    (true, false) => channel.start(),
                    (false, _) => {}
                }
            }
            (INTR | INTS0 | INTS1, _) => self.words[INTR] &= !cleared_by(write),
            (MULTI_CHAN_TRIGGER, _) => chosen.for_each(|number| self.channels[number].start()),
            (CHAN_ABORT, _) => chosen.for_each(|number| self.channels[number].left = 0),
            _ => drop(self.words.store(offset, write)),
        }
    }

    fn reset(&mut self) {
        (self.channels, self.words) = Default::default();
    }

    fn outputs(&self) -> u32 {
        flag(self.raised(INTE0) != 0, 1) | flag(self.raised(INTE1) != 0, 2)
    }

    fn next_event(&self) -> Option<Cycle> {
        self.channels.iter().filter_map(|channel| channel.waits_until).min()
    }
}

impl DmaController for Dma {
    fn is_active(&self) -> bool {
        self.channels.iter().any(Channel::is_running)
    }

    fn next_transfer(&self, is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        let wanted = |channel: usize| {
            let own = Some(&self.channels[channel])
                .filter(|own| own.is_running() && own.waits_until.is_none())?;
            let request = match own.pacing() {
                UNPACED => None,
                timer @ FIRST_TIMER..
                    if self.words[TIMER0 + 4 * (timer - FIRST_TIMER)] >> 16 != 0 =>
                {
                    None
                }
                number => Some(request(number).filter(|&request| is_made(request))?),
            };
            let [from, to] = [READ, WRITE]
                .map(|side| Span::new(own.registers[side] / own.size() * own.size(), own.size()));
            Some(DmaTransfer { channel, from, to, request })
        };
        let round = (0..CHANNELS).map(|place| (self.turn + place) % CHANNELS).filter_map(wanted);
        round.min_by_key(|transfer| !bit(self.channels[transfer.channel].registers[CTRL], 1))
    }

    fn pass(&mut self, channel: usize, value: u32, size: u32) -> u32 {
        let control = self.channels[channel].registers[CTRL];
        let value = if bit(control, 22) { value.swap_bytes() >> (32 - 8 * size) } else { value };
        if bit(control, 23) && self.words[SNIFF_CTRL] & 0x1F == 1 | (channel as u32) << 1 {
            self.sniff(value, size);
        }
        value
    }

    fn finish_transfer(&mut self, number: usize, succeeded: bool, io: &mut Io) {
        let channel = &mut self.channels[number];
        let control = channel.registers[CTRL];
        self.turn = number + 1;
        if !succeeded {
            (channel.left, channel.registers[CTRL]) = (0, control | BUS_ERROR);
            self.words[INTR] |= 1 << number;
            return;
        }
        channel.move_addresses();
        channel.left = channel.left.saturating_sub(1);
        if let timer @ FIRST_TIMER..UNPACED = channel.pacing() {
            let fraction = self.words[TIMER0 + 4 * (timer - FIRST_TIMER)];
            channel.waits_until = Some(
                io.now
                    + self.clock.cycles(((fraction & 0xFFFF) / (fraction >> 16).max(1)).into(), io),
            );
        }
        if channel.left == 0 {
            self.words[INTR] |= flag(!bit(control, QUIET), 1 << number);
            let next = field(control, 11, 4) as usize;
            self.channels
                .get_mut(next)
                .filter(|_| next != number)
                .into_iter()
                .for_each(Channel::start);
        }
    }
}

roles!(Dma: DmaController);
