//! The interface to the flash, as far as boot code and drivers use it: a W25Q16 that tells its status
//! and its IDs. The flash is programmed through the boot ROM, and is always mapped.

use std::collections::VecDeque;

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Words, Write, flag, roles};
use crate::registers;

registers!(CTRLR0 = 0x00, SSIENR = 0x08, TXFLR = 0x20, RXFLR = 0x24, SR = 0x28, DR0 = 0x60);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-ssi",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::<Ssi>::default(),
};

const TX_EMPTY: u32 = 6;
const RX_NOT_EMPTY: u32 = 8;
const FIFO_FRAMES: usize = 16;

#[derive(Default)]
struct Ssi {
    words: Words<0x3E>,
    /// What the flash will answer to the rest of the command, and what it has answered.
    coming: VecDeque<u8>,
    received: VecDeque<u8>,
}

/// The answers to the bytes after a command.
fn answers(command: u8) -> &'static [u8] {
    match command {
        // The two status registers, the second with quad mode on.
        0x05 => &[0],
        0x35 => &[2],
        0x4B => b"\0\0\0\0thumbbak",
        0x9F => &[0xEF, 0x40, 0x15],
        _ => &[],
    }
}

impl Peripheral for Ssi {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            SR => TX_EMPTY | flag(!self.received.is_empty(), RX_NOT_EMPTY),
            RXFLR => self.received.len() as u32,
            _ => self.words[offset],
        }
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        self.received.pop_front_if(|_| offset == DR0).map_or(self.peek(offset), u32::from)
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        match offset {
            DR0 => {
                let answer = self.coming.pop_front();
                self.coming.extend(answers(write.value as u8).iter().filter(|_| answer.is_none()));
                self.received.push_back(answer.unwrap_or(0xFF));
                self.received.truncate(FIFO_FRAMES);
            }
            SSIENR => (self.coming, self.received) = Default::default(),
            _ => {}
        }
        self.words[offset] = flag(!matches!(offset, DR0 | TXFLR), write.over(self.words[offset]));
    }
}

roles!(Ssi);
