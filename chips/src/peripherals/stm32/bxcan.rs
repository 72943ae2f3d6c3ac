//! The basic CAN controller. A frame is sent at once, and another node acknowledges it. Outputs:
//! transmit, FIFO 0, FIFO 1.

use std::collections::VecDeque;

use thumbback_formats::Address;

use super::common::SIZE;
use crate::model::{CanPort, Io, Kind, Peripheral, Words, Write, bit, field, flag, roles};
use crate::{CanFrame, registers};

registers!(
    MCR = 0x00,
    MSR = 0x04,
    TSR = 0x08,
    RF0R = 0x0C,
    RF1R = 0x10,
    IER = 0x14,
    ESR = 0x18,
    BTR = 0x1C
);

pub(super) const KIND: Kind = Kind {
    name: "stm32-bxcan",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        let first = chip.peripheral("CAN1").filter(|_| placed.name == "CAN2");
        Box::new(Can {
            start: placed.span.start,
            filters_of: first.map_or(placed.span.start, |first| first.span.start),
            words: Words::new(RESET_VALUES),
            fifos: Default::default(),
        })
    },
};

const MAILBOXES: u32 = 0x180;
const FIFO_HEADS: u32 = 0x1B0;
const FMR: u32 = 0x200;
/// A bit for each bank of filters: it is a list, has 32 bits, fills FIFO 1, and is active.
const FILTER_SETTINGS: [u32; 4] = [0x204, 0x20C, 0x214, 0x21C];
const FILTER_BANKS: u32 = 0x240;
const RESET_VALUES: &[(u32, u32)] = &[(MCR, 0x1_0002), (BTR, 0x0123_0000), (FMR, 0x2A1C_0E01)];

const INITIALISE: u32 = 1;
const SLEEP: u32 = 2;
const LOCKS_FIFO: u32 = 1 << 3;
const RESET: u32 = 1 << 15;
const LOOPBACK: u32 = 1 << 30;
const SEND: u32 = 1;
const ALL_EMPTY: u32 = 7 << 26;
const FULL: u32 = 1 << 3;
const OVERRUN: u32 = 1 << 4;
const RELEASE: u32 = 1 << 5;
const FIFO_FRAMES: usize = 3;

/// The four words of a mailbox.
type Mailbox = [u32; 4];

struct Can {
    start: Address,
    /// CAN2 uses the upper filters of CAN1, which therefore lie in the shared RAM.
    filters_of: Address,
    words: Words<0xC8>,
    fifos: [VecDeque<Mailbox>; 2],
}

impl Can {
    fn is_on_bus(&self) -> bool {
        self.words[MCR] & (INITIALISE | SLEEP) == 0
    }

    /// The FIFO and the number of the first filter that lets `id` through.
    fn filter(&self, id: u32, io: &Io) -> Option<(usize, u32)> {
        let word = |offset| {
            io.links
                .message_ram
                .get(&(self.filters_of + offset))
                .copied()
                .unwrap_or(flag(offset == FMR, 0xE01))
        };
        let (short, split) = (
            id >> 16 & 0xFFE0 | (id & 2) << 3 | (id & 4) << 1 | id >> 18 & 7,
            field(word(FMR), 8, 6),
        );
        let mut counts = [0; 2];
        for bank in if self.filters_of == self.start { 0..split.min(28) } else { split..28 } {
            let [is_list, is_wide, fifo, is_active] =
                FILTER_SETTINGS.map(|register| bit(word(register), bank));
            let [first, second] = [0, 4].map(|half| word(FILTER_BANKS + 8 * bank + half));
            let halves = [first & 0xFFFF, first >> 16, second & 0xFFFF, second >> 16];
            let matches = match (is_wide, is_list) {
                (true, false) => vec![(id ^ first) & second & !1 == 0],
                (true, true) => vec![id == first & !1, id == second & !1],
                (false, false) => {
                    halves.chunks(2).map(|pair| (short ^ pair[0]) & pair[1] == 0).collect()
                }
                (false, true) => halves.map(|half| short == half).into(),
            };
            let count = &mut counts[usize::from(fifo)];
            if let Some(position) =
                matches.iter().position(|&fits| fits && is_active && !bit(word(FMR), 0))
            {
                return Some((fifo.into(), *count + position as u32));
            }
            *count += matches.len() as u32;
        }
        None
    }

    fn accept(&mut self, [id, length, low, high]: Mailbox, io: &Io) {
        let Some((number, filter)) = self.filter(id, io) else { return };
        let (fifo, status) = (&mut self.fifos[number], RF0R + 4 * number as u32);
        if fifo.len() == FIFO_FRAMES {
            self.words[status] |= OVERRUN;
            fifo.truncate(FIFO_FRAMES - usize::from(self.words[MCR] & LOCKS_FIFO == 0));
        }
        fifo.push_back([id, length & 15 | filter << 8, low, high]);
        fifo.truncate(FIFO_FRAMES);
        self.words[status] |= flag(fifo.len() == FIFO_FRAMES, FULL);
    }

    fn send(&mut self, io: &Io) {
        for number in 0..3 {
            let start = MAILBOXES + 16 * number;
            if self.is_on_bus() && self.words[start] & SEND != 0 {
                self.words[start] &= !SEND;
                self.words[TSR] |= 3 << (8 * number);
                if self.words[BTR] & LOOPBACK != 0 {
                    self.accept([0, 4, 8, 12].map(|word| self.words[start + word]), io);
                }
            }
        }
    }
}

impl Peripheral for Can {
    fn peek(&self, offset: u32) -> u32 {
        let request = self.words[MCR];
        match offset {
            MSR => 0xC00 | if request & INITIALISE != 0 { INITIALISE } else { request & SLEEP },
            TSR => {
                let pending: u32 = (0..3)
                    .map(|number| (self.words[MAILBOXES + 16 * number] & SEND) << number)
                    .sum();
                self.words[TSR] | ALL_EMPTY & !(pending << 26) | (pending.trailing_ones() % 3) << 24
            }
            RF0R | RF1R => {
                self.words[offset] | self.fifos[usize::from(offset == RF1R)].len() as u32
            }
            FIFO_HEADS..0x1D0 => self.fifos[(offset - FIFO_HEADS) as usize / 16]
                .front()
                .map_or(0, |frame| frame[offset as usize / 4 % 4]),
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            MCR if write.value & RESET != 0 => self.reset(),
            TSR => {
                for number in 0..3 {
                    self.words[TSR] &= !flag(bit(write.value, 8 * number), 15 << (8 * number));
                    self.words[MAILBOXES + 16 * number] &=
                        !flag(bit(write.value, 8 * number + 7), SEND);
                }
            }
            RF0R | RF1R => {
                self.words[offset] &= !write.value;
                self.fifos[usize::from(offset == RF1R)]
                    .pop_front_if(|_| write.value & RELEASE != 0);
            }
            MSR | ESR => {}
            FMR..0x320 => drop(
                io.links.message_ram.insert(self.start + offset, self.words.store(offset, write)),
            ),
            _ => drop(self.words.store(offset, write)),
        }
        self.send(io);
    }

    fn reset(&mut self) {
        (self.words, self.fifos) = (Words::new(RESET_VALUES), Default::default());
    }

    fn outputs(&self) -> u32 {
        let fifo = |number: u32| {
            let status = self.peek(RF0R + 4 * number);
            flag(
                (u32::from(status & 3 != 0) | status >> 2 & 6)
                    & self.words[IER] >> (1 + 3 * number)
                    != 0,
                2 << number,
            )
        };
        flag(bit(self.words[IER], 0) && self.words[TSR] & 0x1_0101 != 0, 1) | fifo(0) | fifo(1)
    }
}

impl CanPort for Can {
    fn receive(&mut self, frame: &CanFrame, io: &mut Io) {
        let id = if frame.is_extended { frame.id << 3 | 4 } else { frame.id << 21 }
            | flag(frame.is_remote, 2);
        if self.is_on_bus() && self.words[BTR] & LOOPBACK == 0 && frame.flexible.is_none() {
            self.accept([id, frame.length_code(), frame.word(0), frame.word(1)], io);
        }
    }
}

roles!(Can: CanPort);
