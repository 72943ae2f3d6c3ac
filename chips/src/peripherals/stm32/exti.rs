//! The external interrupt controller, with an output for each of its first 32 lines.

use super::common::SIZE;
use crate::model::{
    Io, Kind, Listener, Peripheral, Placed, Signal, Trigger, Words, Write, field, roles,
};
use crate::registers;

registers!(IMR = 0x00, EMR = 0x04, RTSR = 0x08, FTSR = 0x0C, SWIER = 0x10, PR = 0x14);

pub(super) const KIND: Kind =
    Kind { name: "stm32-exti", size: SIZE, registers: REGISTERS, build: |placed, _| build(placed) };
pub(super) const LATER: Kind = Kind { name: "stm32g0-exti", registers: &[], ..KIND };

struct Exti {
    words: Words<0x40>,
    /// The offsets of the registers. Falling edges come first in each pair, and may share the pending flags.
    interrupts: u32,
    events: u32,
    software: u32,
    edges: [u32; 2],
    pending: [u32; 2],
    /// Where the ports are chosen, unless SYSCFG does that.
    sources: Option<u32>,
    ports: [u8; 16],
}

fn build(placed: &Placed) -> Box<dyn Peripheral> {
    let fields = placed.fields("exti_v1/EXTI");
    let offset = |names| fields.offset(names).unwrap_or(u32::MAX);
    Box::new(Exti {
        words: Words::default(),
        interrupts: offset("IMR_0 CPU_0_IMR_0"),
        events: offset("EMR_0 CPU_0_EMR_0"),
        software: offset("SWIER_0"),
        edges: [offset("FTSR_0"), offset("RTSR_0")],
        pending: [offset("FPR_0 PR_0"), offset("RPR_0 PR_0")],
        sources: fields.offset("EXTICR_0"),
        ports: [0; _],
    })
}

impl Exti {
    fn raise(&mut self, lines: u32, is_rising: bool, io: &mut Io) {
        self.words[self.pending[usize::from(is_rising)]] |= lines & self.words[self.interrupts];
        io.links.has_event |= lines & self.words[self.events] != 0;
    }
}

impl Peripheral for Exti {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if self.pending.contains(&offset) {
            [offset, self.software]
                .into_iter()
                .for_each(|cleared| self.words[cleared] &= !write.value);
        } else if offset == self.software {
            self.raise(write.value & !self.words[offset], true, io);
            // Later versions clear the bit at once.
            self.words[offset] |= if offset == SWIER { write.value } else { 0 };
        } else {
            let value = self.words.store(offset, write);
            if let Some(first) =
                self.sources.and_then(|start| offset.checked_sub(start)).filter(|&line| line < 16)
            {
                (0..4).for_each(|index| {
                    self.ports[(first + index) as usize] = field(value, 8 * index, 4) as u8
                });
            }
        }
    }

    fn outputs(&self) -> u32 {
        (self.words[self.pending[0]] | self.words[self.pending[1]]) & self.words[self.interrupts]
    }
}

impl Listener for Exti {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::LineSource { .. } | Signal::Pin { .. } | Signal::Line(_))
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        let (line, is_rising) = match *signal {
            Signal::LineSource { line, port } => return self.ports[usize::from(line)] = port,
            Signal::Pin { port, pin, high } if self.ports.get(usize::from(pin)) == Some(&port) => {
                (pin, high)
            }
            Signal::Line(line) => (line, true),
            _ => return,
        };
        let lines = self.words[self.edges[usize::from(is_rising)]] & 1 << line;
        self.raise(lines, is_rising, io);
        for high in [true, false].into_iter().filter(|_| lines & self.words[self.events] != 0) {
            io.signal(Signal::Trigger(Trigger::Line(line), high));
        }
    }
}

roles!(Exti: Listener);
