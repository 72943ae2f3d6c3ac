//! One of a core's two interpolators. The first can blend, and the second can clamp.

use crate::model::{bit, field, flag};

/// The offsets of its registers. The first three hold one word for each lane.
const ACCUM: u32 = 0x00;
const BASE: u32 = 0x08;
const POP: u32 = 0x14;
const PEEK: u32 = 0x20;
const CTRL: u32 = 0x2C;
const ADD: u32 = 0x34;
const BASE_1AND0: u32 = 0x3C;

/// The bits of CTRL.
const SIGNED: u32 = 15;
const CROSS_INPUT: u32 = 16;
const CROSS_RESULT: u32 = 17;
const ADD_RAW: u32 = 18;
const BLEND: u32 = 21;
const CLAMP: u32 = 22;

#[derive(Default)]
pub(super) struct Interpolator {
    pub(super) is_second: bool,
    accumulators: [u32; 2],
    bases: [u32; 3],
    controls: [u32; 2],
}

impl Interpolator {
    fn input(&self, lane: usize) -> u32 {
        self.accumulators[lane ^ usize::from(bit(self.controls[lane], CROSS_INPUT))]
    }

    /// A lane's input after its shift and its mask, and whether bits above the mask were set.
    fn masked(&self, lane: usize) -> (u32, bool) {
        let control = self.controls[lane];
        let (shifted, highest) = (self.input(lane) >> field(control, 0, 5), field(control, 10, 5));
        let above = !(u32::MAX >> (31 - highest));
        let value = shifted & !above & u32::MAX << field(control, 5, 5);
        (value | flag(bit(control, SIGNED) && bit(value, highest), above), shifted & above != 0)
    }

    fn number(&self, lane: usize, word: u32) -> i64 {
        if bit(self.controls[lane], SIGNED) { (word as i32).into() } else { word.into() }
    }

    fn blends(&self) -> bool {
        !self.is_second && bit(self.controls[0], BLEND)
    }

    /// The result of each lane, and the full one.
    fn results(&self) -> [u32; 3] {
        let masked = [0, 1].map(|lane| self.masked(lane).0);
        let added = |lane: usize| {
            if bit(self.controls[lane], ADD_RAW) { self.input(lane) } else { masked[lane] }
        };
        let [first, second] = [0, 1].map(|lane| self.bases[lane].wrapping_add(added(lane)));
        let full = self.bases[2].wrapping_add(masked[0]);
        if self.blends() {
            let (share, [from, to]) =
                (masked[1] & 0xFF, [0, 1].map(|base| self.number(1, self.bases[base])));
            return [share, (from + ((i64::from(share) * (to - from)) >> 8)) as u32, full];
        }
        let [value, least, most] =
            [masked[0], self.bases[0], self.bases[1]].map(|word| self.number(0, word));
        let clamped = if value < least { least } else { value.min(most) } as u32;
        [
            if self.is_second && bit(self.controls[0], CLAMP) { clamped } else { first },
            second,
            full.wrapping_add(masked[1]),
        ]
    }

    pub(super) fn peek(&self, offset: u32) -> u32 {
        let index = |first: u32| (offset - first) as usize / 4;
        match offset {
            ACCUM..BASE => self.accumulators[index(ACCUM)],
            BASE..POP => self.bases[index(BASE)],
            POP..CTRL => {
                let lane = index(POP) % 3;
                self.results()[lane]
                    | self.controls.get(lane).map_or(0, |&control| field(control, 19, 2) << 28)
            }
            CTRL => {
                let overflows = [0, 1].map(|lane| u32::from(self.masked(lane).1));
                self.controls[0]
                    | overflows[0] << 23
                    | overflows[1] << 24
                    | (overflows[0] | overflows[1]) << 25
            }
            ADD..BASE_1AND0 => self.masked(index(ADD)).0,
            BASE_1AND0 => 0,
            _ => self.controls[1],
        }
    }

    pub(super) fn read(&mut self, offset: u32) -> u32 {
        let (value, results) = (self.peek(offset), self.results());
        if (POP..PEEK).contains(&offset) {
            self.accumulators = [0, 1]
                .map(|lane| results[lane ^ usize::from(bit(self.controls[lane], CROSS_RESULT))]);
        }
        value
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) {
        let index = |first: u32| (offset - first) as usize / 4;
        match offset {
            ACCUM..BASE => self.accumulators[index(ACCUM)] = value,
            BASE..POP => self.bases[index(BASE)] = value,
            CTRL..ADD => self.controls[index(CTRL)] = value & 0x7F_FFFF,
            ADD..BASE_1AND0 => {
                self.accumulators[index(ADD)] = self.accumulators[index(ADD)].wrapping_add(value)
            }
            BASE_1AND0 => {
                for lane in 0..2 {
                    let (half, sign_of) =
                        (field(value, 16 * lane as u32, 16), if self.blends() { 1 } else { lane });
                    self.bases[lane] = half
                        | flag(bit(self.controls[sign_of], SIGNED) && bit(half, 15), 0xFFFF_0000);
                }
            }
            _ => {}
        }
    }
}
