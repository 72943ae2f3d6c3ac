//! A port of pins. The last letter of its name says which. A pin that nothing drives follows its
//! pull, and else reads as 0.

use super::common::{Family, SIZE};
use crate::model::{
    Inputs, Io, Kind, Peripheral, Pins, Placed, Words, Write, field, port_of, roles,
};

pub(super) const F1: Kind = Kind {
    name: "stm32f1-gpio",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |placed, _| build(placed, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-gpio",
    size: SIZE,
    registers: f4::REGISTERS,
    build: |placed, _| build(placed, Family::F4),
};

mod f1 {
    crate::registers!(CRL = 0x00, CRH = 0x04, IDR = 0x08, ODR = 0x0C, BSRR = 0x10, BRR = 0x14);
}

mod f4 {
    crate::registers!(
        MODER = 0x00,
        OTYPER = 0x04,
        OSPEEDR = 0x08,
        PUPDR = 0x0C,
        IDR = 0x10,
        ODR = 0x14,
        BSRR = 0x18,
        AFRL = 0x20,
        AFRH = 0x24
    );
}

struct Port {
    family: Family,
    words: Words<10>,
    pins: Pins,
    /// The offset of ODR. IDR lies before it, and BSRR after it.
    output: u32,
}

fn build(placed: &Placed, family: Family) -> Box<dyn Peripheral> {
    let port = port_of(&placed.name);
    let words = Words::new(match (family, port) {
        (Family::F1, _) => &[(f1::CRL, 0x4444_4444), (f1::CRH, 0x4444_4444)],
        (Family::F4, 0) => &[(f4::MODER, 0xA800_0000), (f4::PUPDR, 0x6400_0000)],
        (Family::F4, 1) => &[(f4::MODER, 0x280), (f4::OSPEEDR, 0xC0), (f4::PUPDR, 0x100)],
        (Family::F4, _) => &[],
    });
    Box::new(Port {
        family,
        words,
        pins: Pins::new(port, 16),
        output: if family == Family::F1 { f1::ODR } else { f4::ODR },
    })
}

impl Port {
    /// Whether a pin is an output, whether that is open-drain, and whether it is pulled up.
    fn setting(&self, pin: u32) -> [bool; 3] {
        let words = &self.words;
        if self.family == Family::F4 {
            return [
                field(words[f4::MODER], 2 * pin, 2) == 1,
                field(words[f4::OTYPER], pin, 1) == 1,
                field(words[f4::PUPDR], 2 * pin, 2) == 1,
            ];
        }
        let config = field(words[pin / 8 * 4], pin % 8 * 4, 4);
        [
            config & 3 != 0 && config < 8,
            config & 4 != 0,
            config == 8 && field(words[f1::ODR], pin, 1) == 1,
        ]
    }

    fn settle(&mut self, io: &mut Io) {
        let [outputs, open, pulled_up] = [0, 1, 2].map(|index| {
            (0..16).map(|pin| u32::from(self.setting(pin)[index]) << pin).sum::<u32>()
        });
        // An open-drain output that lets go is taken to have a pull-up.
        let released = outputs & open & self.words[self.output];
        self.pins.settle(outputs & !released, self.words[self.output], pulled_up | released, io);
    }
}

impl Peripheral for Port {
    fn peek(&self, offset: u32) -> u32 {
        if offset + 4 == self.output { self.pins.levels } else { self.words[offset] }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset.wrapping_sub(self.output) {
            4 => {
                self.words[self.output] =
                    self.words[self.output] & !(write.value >> 16) | write.value & 0xFFFF
            }
            8 if self.family == Family::F1 => self.words[self.output] &= !write.value,
            _ => self.words[offset] = write.over(self.words[offset]),
        }
        self.settle(io);
    }
}

impl Inputs for Port {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        let accepted = self.pins.drive(index, value);
        self.settle(io);
        accepted
    }
}

roles!(Port: Inputs);
