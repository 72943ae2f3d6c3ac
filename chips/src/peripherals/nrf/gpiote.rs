//! Tasks and events for the pins.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Listener, Peripheral, Signal, Write, bit, field, roles};
use crate::registers;

registers!(TASKS_OUT0 = 0x000, EVENTS_IN0 = 0x100, EVENTS_PORT = 0x17C, CONFIG0 = 0x510);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-gpiote",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Gpiote { block: Block::new(placed, &[]), levels: [false; _] }),
};

/// The nRF51 has half as many, and lacks these tasks.
const CHANNELS: u32 = 8;
const TASKS_SET0: u32 = 0x30;
const TASKS_CLR0: u32 = 0x60;
const EVENT_MODE: u32 = 1;
const TASK_MODE: u32 = 3;
/// The bits of a channel's polarity. Both mean a toggle.
const RISING: u32 = 1;
const FALLING: u32 = 2;

struct Gpiote {
    block: Block,
    levels: [bool; CHANNELS as usize],
}

impl Gpiote {
    /// The mode of a channel, its port and pin, and its polarity.
    fn channel(&self, number: u32) -> (u32, (u8, u8), u32) {
        let config = self.block.settings[CONFIG0 + 4 * number];
        (config & 3, (field(config, 13, 1) as u8, field(config, 8, 5) as u8), field(config, 16, 2))
    }
}

impl Peripheral for Gpiote {
    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let first = [TASKS_OUT0, TASKS_SET0, TASKS_CLR0, CONFIG0]
            .into_iter()
            .find(|&first| (first..first + 4 * CHANNELS).contains(&offset));
        let number = first.map_or(0, |first| (offset - first) / 4);
        let before = self.channel(number);
        let (true, Some(first)) = (self.block.write(offset, write), first) else { return };
        let (mode, (port, pin), polarity) = self.channel(number);
        if before.0 == TASK_MODE && (mode, (port, pin)) != (before.0, before.1) {
            io.signal(Signal::Drive { port: before.1.0, pin: before.1.1, high: None });
        }
        if mode == TASK_MODE {
            let level = &mut self.levels[number as usize];
            *level = match first {
                TASKS_OUT0 => *level != (polarity & if *level { FALLING } else { RISING } != 0),
                CONFIG0 => bit(write.value, 20),
                _ => first == TASKS_SET0,
            };
            io.signal(Signal::Drive { port, pin, high: Some(*level) });
        }
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Listener for Gpiote {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::Sensed | Signal::Pin { .. })
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        let &Signal::Pin { port, pin, high } = signal else {
            return self.block.fire(EVENTS_PORT, io);
        };
        for number in 0..CHANNELS {
            let (mode, own, polarity) = self.channel(number);
            if (mode, own) == (EVENT_MODE, (port, pin))
                && polarity & if high { RISING } else { FALLING } != 0
            {
                self.block.fire(EVENTS_IN0 + 4 * number, io);
            }
        }
    }
}

roles!(Gpiote: Listener);
