//! The CAN FD controller. A frame is sent at once, and another node acknowledges it. It has no
//! receive buffers, transmit events or timestamps. Outputs: line 0, line 1.

use thumbback_formats::Address;

use super::common::SIZE;
use crate::model::{
    CanPort, ChipInfo, Io, Kind, Peripheral, Placed, Words, Write, bit, field, flag, roles,
};
use crate::{CanFrame, registers};

registers!(
    TEST = 0x10,
    CCCR = 0x18,
    NBTP = 0x1C,
    ECR = 0x40,
    PSR = 0x44,
    IR = 0x50,
    IE = 0x54,
    ILS = 0x58,
    ILE = 0x5C
);

pub(super) const KIND: Kind = Kind { name: "stm32-fdcan", size: SIZE, registers: REGISTERS, build };

const GFC: u32 = 0x80;
const TXBC: u32 = 0xC0;
const TXFQS: u32 = 0xC4;
const RESET_VALUES: &[(u32, u32)] =
    &[(0, 0x3214_1218), (4, 0x8765_4321), (CCCR, INITIALISE), (NBTP, 0x0600_0A03), (PSR, 0x70F)];
const INITIALISE: u32 = 1;
const CONFIGURE: u32 = 2;
const STOPPED: u32 = 1 << 3;
const STOP: u32 = 1 << 4;
const LOOPBACK: u32 = 1 << 4;
const EXTENDED: u32 = 1 << 30;
const REMOTE: u32 = 1 << 29;
const ID: u32 = 0x1FFF_FFFF;
const NO_MATCH: u32 = 1 << 31;

/// Where a version has its registers and flags.
struct Layout {
    id_mask: u32,
    /// For each FIFO: its status register, which the acknowledgement follows, and its first flag.
    fifos: [(u32, u32); 2],
    /// The flags of a full FIFO and of a lost frame, counted from the first.
    full: u32,
    lost: u32,
    add_request: u32,
    sent: u32,
    sent_enables: u32,
    /// The flags of a completed frame and of an empty FIFO.
    completed: u32,
    emptied: u32,
}

/// The H7 lets the firmware divide the RAM. In the later series each part has its place.
const H7: Layout = Layout {
    id_mask: 0x90,
    fifos: [(0xA4, 0), (0xB4, 4)],
    full: 2,
    lost: 3,
    add_request: 0xD0,
    sent: 0xD8,
    sent_enables: 0xE0,
    completed: 9,
    emptied: 11,
};
const LATER: Layout = Layout {
    id_mask: 0x84,
    fifos: [(0x90, 0), (0x98, 3)],
    full: 1,
    lost: 2,
    add_request: 0xCC,
    sent: 0xD4,
    sent_enables: 0xDC,
    completed: 7,
    emptied: 9,
};
/// In the later series, each bit of ILS stands for a group of flags.
const GROUPS: [u32; 7] = [0x7, 0x38, 0x1C0, 0x1E00, 0xE000, 0x3_0000, 0xFC_0000];

/// A part of the RAM: its offset, the number of its elements, and the words in each.
type Area = (u32, u32, u32);

struct Can {
    is_h7: bool,
    layout: Layout,
    ram: Address,
    words: Words<0x44>,
    /// For each FIFO: the index of its oldest frame, and the number of its frames.
    fifos: [(u32, u32); 2],
    /// The next index of the transmit FIFO, and the requests that wait for the bus.
    next_buffer: u32,
    unsent: u32,
}

fn build(placed: &Placed, chip: &ChipInfo) -> Box<dyn Peripheral> {
    let is_h7 = placed.block("can_fdcan_v1/FDCAN") == "can_fdcan_h7/FDCAN";
    let ram =
        chip.peripheral(&placed.name.replace("FDCAN", "FDCANRAM")).or(chip.peripheral("FDCANRAM"));
    let mut can = Can {
        is_h7,
        layout: if is_h7 { H7 } else { LATER },
        ram: ram.map_or(0, |ram| ram.span.start),
        words: Words::default(),
        fifos: [(0, 0); 2],
        next_buffer: 0,
        unsent: 0,
    };
    can.reset();
    Box::new(can)
}

impl Can {
    /// An area that a register of the H7 describes, with the code of its element's size.
    fn area(&self, register: u32, count: u32, size_code: u32) -> Area {
        (
            self.words[register] & 0xFFFC,
            count,
            2 + CanFrame::LENGTHS[8 + size_code as usize] as u32 / 4,
        )
    }

    fn filters(&self, is_extended: bool) -> Area {
        let (own, words) =
            (self.words[0x84 + 4 * u32::from(is_extended)], 1 + u32::from(is_extended));
        match (self.is_h7, is_extended) {
            (true, _) => (own & 0xFFFC, field(own, 16, 8), words),
            (false, false) => (0, field(self.words[GFC], 16, 5), words),
            (false, true) => (0x70, field(self.words[GFC], 24, 4), words),
        }
    }

    fn fifo(&self, number: u32) -> Area {
        let register = 0xA0 + 16 * number;
        let own = self.area(
            register,
            field(self.words[register], 16, 7),
            field(self.words[0xBC], 4 * number, 3),
        );
        if self.is_h7 { own } else { (0xB0 + 0xD8 * number, 3, 18) }
    }

    /// The transmit buffers, and the number of those before the FIFO.
    fn buffers(&self) -> (Area, u32) {
        let dedicated = field(self.words[TXBC], 16, 6).min(32);
        let own = self.area(
            TXBC,
            (dedicated + field(self.words[TXBC], 24, 6)).min(32),
            self.words[0xC8] & 7,
        );
        if self.is_h7 { (own, dedicated) } else { ((0x278, 3, 18), 0) }
    }

    fn addresses(
        &self,
        (offset, _, words): Area,
        index: u32,
    ) -> impl Iterator<Item = Address> + use<> {
        let start = self.ram + offset + 4 * words * index;
        (0..words).map(move |word| start + 4 * word)
    }

    fn element(&self, area: Area, index: u32, io: &Io) -> Vec<u32> {
        self.addresses(area, index)
            .map(|address| io.links.message_ram.get(&address).copied().unwrap_or(0))
            .collect()
    }

    /// The FIFO for a frame with this first word, and the bits that say which filter chose it.
    fn filter(&self, header: u32, io: &Io) -> Option<(u32, u32)> {
        let (is_extended, area) = (header & EXTENDED != 0, self.filters(header & EXTENDED != 0));
        let id = if is_extended {
            header & ID & self.words[self.layout.id_mask]
        } else {
            field(header, 18, 11)
        };
        if header & REMOTE != 0 && bit(self.words[GFC], (!is_extended).into()) {
            return None;
        }
        for index in 0..area.1 {
            let (kind, action, first, second) = match self.element(area, index, io)[..] {
                [low, high] => (high >> 30, low >> 29, low & ID, high & ID),
                ref word => (
                    word[0] >> 30,
                    field(word[0], 27, 3),
                    field(word[0], 16, 11),
                    field(word[0], 0, 11),
                ),
            };
            let fits = match kind {
                1 => id == first || id == second,
                2 => (id ^ first) & second == 0,
                _ => (first..=second).contains(&id) && (is_extended || kind == 0),
            };
            if fits && action != 0 {
                return matches!(action & 3, 1 | 2)
                    .then_some(((action & 3).saturating_sub(1), index << 24));
            }
        }
        Some((field(self.words[GFC], if is_extended { 2 } else { 4 }, 2), NO_MATCH))
            .filter(|&(fifo, _)| fifo < 2)
    }

    fn accept(&mut self, mut element: Vec<u32>, io: &mut Io) {
        let Some((number, chosen)) = self.filter(element[0], io) else { return };
        let (area, (oldest, count), first_flag) =
            (self.fifo(number), self.fifos[number as usize], self.layout.fifos[number as usize].1);
        if count >= area.1 {
            self.words[IR] |= 1 << (first_flag + self.layout.lost);
            return;
        }
        element[1] = element[1] & 0x3F_0000 | chosen;
        io.links.message_ram.extend(self.addresses(area, (oldest + count) % area.1).zip(element));
        self.fifos[number as usize].1 += 1;
        self.words[IR] |= (1 | flag(count + 1 == area.1, 1 << self.layout.full)) << first_flag;
    }

    fn send(&mut self, io: &mut Io) {
        let (area, dedicated) = self.buffers();
        while self.unsent != 0 && self.words[CCCR] & INITIALISE == 0 {
            let index = self.unsent.trailing_zeros();
            (self.unsent, self.words[self.layout.sent]) =
                (self.unsent & !(1 << index), self.words[self.layout.sent] | 1 << index);
            self.words[IR] |=
                flag(bit(self.words[self.layout.sent_enables], index), 1 << self.layout.completed)
                    | flag(index >= dedicated, 1 << self.layout.emptied);
            if self.words[TEST] & LOOPBACK != 0 {
                self.accept(self.element(area, index, io), io);
            }
        }
    }

    fn fifo_at(&self, offset: u32) -> Option<usize> {
        self.layout.fifos.iter().position(|&(status, _)| status == offset)
    }
}

impl Peripheral for Can {
    fn peek(&self, offset: u32) -> u32 {
        if let Some(number) = self.fifo_at(offset) {
            let ((oldest, count), size) = (self.fifos[number], self.fifo(number as u32).1.max(1));
            return count
                | oldest << 8
                | ((oldest + count) % size) << 16
                | flag(count == size, 1 << 24);
        }
        let ((_, all, _), dedicated) = self.buffers();
        let free = (all - dedicated).saturating_sub(self.unsent.count_ones());
        match offset {
            TXFQS => free | ((dedicated + self.next_buffer) * 0x1_0100) | flag(free == 0, 1 << 21),
            _ if offset + 4 == self.layout.add_request => self.unsent,
            _ => self.words[offset],
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.words[offset]);
        if let Some(number) = self.fifo_at(offset.wrapping_sub(4)) {
            let (size, (oldest, count)) = (self.fifo(number as u32).1.max(1), self.fifos[number]);
            let taken = (((write.value & 0x3F) + size - oldest % size) % size + 1).min(count);
            self.fifos[number] = ((oldest + taken) % size, count - taken);
        } else if offset == self.layout.add_request {
            let ((_, all, _), dedicated) = self.buffers();
            let added = write.value & ((1u64 << all) - 1) as u32;
            (self.unsent, self.words[self.layout.sent]) =
                (self.unsent | added, self.words[self.layout.sent] & !added);
            let queued = (u64::from(added) >> dedicated).count_ones();
            self.next_buffer = (self.next_buffer + queued) % (all - dedicated).max(1);
        } else if offset == CCCR {
            let value = value & !STOPPED | flag(value & STOP != 0, STOPPED | INITIALISE);
            self.words[CCCR] = value & !flag(value & INITIALISE == 0, CONFIGURE);
            if self.words[CCCR] & CONFIGURE != 0 {
                (self.fifos, self.next_buffer, self.unsent) = Default::default();
            }
        } else if offset == IR {
            self.words[IR] &= !write.value;
        } else if offset > 4 && !matches!(offset, ECR | PSR) {
            self.words[offset] = value;
        }
        self.send(io);
    }

    fn reset(&mut self) {
        (self.words, self.fifos, self.next_buffer, self.unsent) =
            (Words::new(RESET_VALUES), Default::default(), 0, 0);
        self.words[self.layout.id_mask] = ID;
    }

    fn outputs(&self) -> u32 {
        let groups =
            (0..).zip(GROUPS).map(|(group, flags)| flag(bit(self.words[ILS], group), flags)).sum();
        let (raised, second) =
            (self.words[IR] & self.words[IE], if self.is_h7 { self.words[ILS] } else { groups });
        (flag(raised & !second != 0, 1) | flag(raised & second != 0, 2)) & self.words[ILE]
    }
}

impl CanPort for Can {
    fn receive(&mut self, frame: &CanFrame, io: &mut Io) {
        let id = if frame.is_extended { frame.id | EXTENDED } else { frame.id << 18 }
            | flag(frame.is_remote, REMOTE);
        let format = frame.flexible.map_or(0, |flags| 2 | u32::from(flags) & 1);
        if self.words[CCCR] & INITIALISE == 0 && self.words[TEST] & LOOPBACK == 0 {
            self.accept(
                [id, frame.length_code() << 16 | format << 20]
                    .into_iter()
                    .chain((0..16).map(|index| frame.word(index)))
                    .collect(),
                io,
            );
        }
    }
}

roles!(Can: CanPort);
