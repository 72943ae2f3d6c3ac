//! A DAC with two channels, whose outputs show in DOR1 and DOR2. It makes no noise and no triangle.

use super::common::{SIZE, series, trigger_at};
use crate::catalogue::{Bits, Fields};
use crate::model::{
    DmaClient, DmaLine, Io, Kind, Listener, Peripheral, Signal, Words, Write, bit, field, flag,
    roles,
};
use crate::registers;

registers!(
    CR = 0x00,
    SWTRIGR = 0x04,
    DHR12R1 = 0x08,
    DHR12R2 = 0x14,
    DOR1 = 0x2C,
    DOR2 = 0x30,
    SR = 0x34
);

pub(super) const KIND: Kind = Kind {
    name: "stm32-dac",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| {
        let triggers = match series(chip) {
            "F0" | "F3" => "6 3 7 15 2 4 L9",
            "G0" => "- 1 2 3 - 6 7 - 15 - - - - L9",
            "G4" => "- 8 7 15 2 4 L9 6 3",
            "H5" | "H7" | "U5" | "L4+" | "L5" => "- 1 2 4 5 6 7 8 15 - - - - L9",
            "L0" => "6 3 3.3 21 2 7 L9",
            "L1" => "6 - 7 9 2 4 L9",
            _ => "6 8 7 5 2 4 L9",
        };
        Box::new(Dac {
            fields: placed.fields("dac_v2/DAC"),
            triggers,
            words: Words::default(),
            held: [0; 2],
            requests: 0,
        })
    },
};

const DHR12RD: u32 = 0x20;
/// For the three formats of a holding register: the lowest bit and the width of its value.
const FORMATS: [(u32, u32); 3] = [(0, 12), (4, 12), (0, 8)];

struct Dac {
    fields: &'static Fields,
    triggers: &'static str,
    words: Words<0x1A>,
    held: [u32; 2],
    /// The channels that ask DMA for their next value.
    requests: u32,
}

impl Dac {
    fn bits(&self, name: &str, channel: u32) -> Bits {
        self.fields.bits(&format!("{name}_{channel}"))
    }

    fn convert(&mut self, channel: u32) {
        self.words[DOR1 + 4 * channel] = self.held[channel as usize];
    }

    fn hold(&mut self, channel: u32, format: u32, value: u32) {
        let (low, width) = FORMATS[format as usize];
        self.held[channel as usize] = field(value, low, width) << (12 - width);
        if !self.words.has(self.bits("TEN", channel)) {
            self.convert(channel);
        }
    }
}

impl Peripheral for Dac {
    fn peek(&self, offset: u32) -> u32 {
        let ready =
            |channel| flag(bit(self.words[CR], 16 * channel), self.bits("DACRDY", channel).mask);
        if offset == SR { ready(0) | ready(1) } else { self.words[offset] }
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        match offset {
            SWTRIGR => (0..2)
                .filter(|&channel| bit(write.value, channel))
                .for_each(|channel| self.convert(channel)),
            DHR12R1..DHR12RD => {
                let (index, value) = ((offset - DHR12R1) / 4, self.words.store(offset, write));
                self.hold(index / 3, index % 3, value);
            }
            DHR12RD..DOR1 => {
                let (format, value) = ((offset - DHR12RD) / 4, self.words.store(offset, write));
                (0..2).for_each(|channel| {
                    self.hold(
                        channel,
                        format,
                        value >> (channel * if format == 2 { 8 } else { 16 }),
                    )
                });
            }
            DOR1..=SR => {}
            _ => drop(self.words.store(offset, write)),
        }
    }

    fn reset(&mut self) {
        (self.words, self.held, self.requests) = Default::default();
    }
}

impl Listener for Dac {
    fn hears(&self, signal: &Signal) -> bool {
        self.words[CR] != 0 && matches!(signal, Signal::Trigger(_, true))
    }

    fn on_signal(&mut self, signal: &Signal, _io: &mut Io) {
        let &Signal::Trigger(trigger, _) = signal else { return };
        for channel in 0..2 {
            let value = |name| self.words.get(self.bits(name, channel));
            if value("EN") & value("TEN") == 1
                && trigger_at(self.triggers, value("TSEL")) == Some(trigger)
            {
                self.requests |= value("DMAEN") << channel;
                self.convert(channel);
            }
        }
    }
}

fn channel_of(line: DmaLine) -> u32 {
    if let DmaLine::Channel(channel) = line { channel.into() } else { 0 }
}

impl DmaClient for Dac {
    fn requests_dma(&self, line: DmaLine) -> bool {
        bit(self.requests, channel_of(line))
    }

    fn acknowledge(&mut self, line: DmaLine) {
        self.requests &= !(1 << channel_of(line));
    }
}

roles!(Dac: DmaClient, Listener);
