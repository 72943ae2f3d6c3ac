//! The external interrupt controller, with an output for each line. It raises no events.

use super::common::SIZE;
use crate::model::{Io, Kind, Listener, Peripheral, Signal, Words, Write, roles};
use crate::registers;

registers!(IMR = 0x00, EMR = 0x04, RTSR = 0x08, FTSR = 0x0C, SWIER = 0x10, PR = 0x14);

pub(super) const KIND: Kind = Kind {
    name: "stm32-exti",
    size: SIZE,
    registers: REGISTERS,
    build: |_, _| Box::<Exti>::default(),
};

#[derive(Default)]
struct Exti {
    words: Words<6>,
    ports: [u8; 16],
}

impl Peripheral for Exti {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let words = &mut self.words;
        match offset {
            PR => [PR, SWIER].into_iter().for_each(|cleared| words[cleared] &= !write.value),
            SWIER => {
                words[PR] |= write.value & !words[SWIER] & words[IMR];
                words[SWIER] |= write.value;
            }
            _ => words[offset] = write.over(words[offset]),
        }
    }

    fn outputs(&self) -> u32 {
        self.words[PR] & self.words[IMR]
    }
}

impl Listener for Exti {
    fn on_signal(&mut self, signal: &Signal, _io: &mut Io) {
        let (line, edge) = match *signal {
            Signal::LineSource { line, port } => return self.ports[usize::from(line)] = port,
            Signal::Pin { port, pin, high } if self.ports.get(usize::from(pin)) == Some(&port) => {
                (pin, if high { RTSR } else { FTSR })
            }
            Signal::Line(line) => (line, RTSR),
            _ => return,
        };
        self.words[PR] |= self.words[edge] & self.words[IMR] & 1 << line;
    }
}

roles!(Exti: Listener);
