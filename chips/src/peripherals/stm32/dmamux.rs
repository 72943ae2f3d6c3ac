//! The multiplexer that gives each DMA channel its request. It neither synchronises nor generates any.

use thumbback_formats::Address;

use super::common::SIZE;
use crate::model::{Io, Kind, Peripheral, Signal, Words, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "stm32-dmamux",
    size: SIZE,
    registers: &[],
    build: |placed, _| Box::new(Multiplexer { start: placed.span.start, words: Words::default() }),
};

const CHANNELS: u32 = 16;

struct Multiplexer {
    start: Address,
    words: Words<0x48>,
}

impl Peripheral for Multiplexer {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if offset < 4 * CHANNELS {
            let request = self.words.store(offset, write) & 0xFF;
            io.signal(Signal::DmaRouting { mux: self.start, channel: offset / 4, request });
        }
    }
}

roles!(Multiplexer);
