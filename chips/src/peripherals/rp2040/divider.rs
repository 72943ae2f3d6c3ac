//! A core's hardware divider. Its result is ready at once.

use crate::model::flag;

const QUOTIENT: u32 = 0x10;
const REMAINDER: u32 = 0x14;
const READY: u32 = 1;
const DIRTY: u32 = 2;

#[derive(Default)]
pub(super) struct Divider {
    /// The dividend and the divisor, and then the quotient and the remainder.
    operands: [u32; 2],
    results: [u32; 2],
    is_dirty: bool,
}

impl Divider {
    pub(super) fn peek(&self, offset: u32) -> u32 {
        match offset {
            ..QUOTIENT => self.operands[offset as usize / 4 % 2],
            QUOTIENT | REMAINDER => self.results[offset as usize / 4 % 2],
            _ => READY | flag(self.is_dirty, DIRTY),
        }
    }

    pub(super) fn read(&mut self, offset: u32) -> u32 {
        self.is_dirty &= offset != QUOTIENT;
        self.peek(offset)
    }

    /// The unsigned operands come first, and then the signed ones.
    pub(super) fn write(&mut self, offset: u32, value: u32) {
        self.is_dirty = true;
        if offset >= QUOTIENT {
            self.results[offset as usize / 4 % 2] = value;
            return;
        }
        self.operands[offset as usize / 4 % 2] = value;
        let [dividend, divisor] = self
            .operands
            .map(|word| if offset >= 8 { i64::from(word as i32) } else { word.into() });
        self.results = match divisor {
            0 => [if dividend < 0 { 1 } else { -1 }, dividend],
            _ => [dividend / divisor, dividend % divisor],
        }
        .map(|result| result as u32);
    }
}
