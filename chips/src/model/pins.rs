//! The levels of a port's pins.

use super::links::{Io, Signal};

pub(crate) struct Pins {
    pub(crate) port: u8,
    count: u8,
    /// The pins that a stimulus drives, and their levels.
    driven: (u32, u32),
    pub(crate) levels: u32,
    outputs: u32,
}

impl Pins {
    pub(crate) fn new(port: u8, count: u8) -> Self {
        Self { port, count, driven: (0, 0), levels: 0, outputs: 0 }
    }

    /// Drives a pin from outside the chip. Gives `false` unless the pin exists and `level` is 0 or 1.
    pub(crate) fn drive(&mut self, pin: u8, level: i32) -> bool {
        let is_valid = pin < self.count && matches!(level, 0 | 1);
        if is_valid {
            self.driven =
                (self.driven.0 | 1 << pin, self.driven.1 & !(1 << pin) | (level as u32) << pin);
        }
        is_valid
    }

    /// Works out each level, and tells of those that change. An output wins over a stimulus.
    pub(crate) fn settle(&mut self, outputs: u32, output_levels: u32, pulled_up: u32, io: &mut Io) {
        let levels =
            output_levels & outputs | (self.driven.1 | pulled_up & !self.driven.0) & !outputs;
        let changed = std::mem::replace(&mut self.levels, levels) ^ levels;
        for pin in (0..self.count).filter(|pin| changed >> pin & 1 != 0) {
            io.signal(Signal::Pin { port: self.port, pin, high: levels >> pin & 1 != 0 });
        }
        // A chip select is high unless the firmware drives it low.
        let moved = changed | std::mem::replace(&mut self.outputs, outputs) ^ outputs;
        for pin in (0..self.count).filter(|pin| moved >> pin & 1 != 0) {
            let high = (levels | !outputs) >> pin & 1 != 0;
            io.links.attached.on_pin((self.port, pin), high, io.now, &mut io.links.failure);
        }
    }
}
