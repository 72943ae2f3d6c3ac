//! Tasks and events for the pins.

use super::common::{Block, SIZE};
use crate::model::{Io, Kind, Listener, Peripheral, Signal, Write, field, roles};
use crate::registers;

registers!(TASKS_OUT0 = 0x000, EVENTS_IN0 = 0x100, EVENTS_PORT = 0x17C, CONFIG0 = 0x510);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-gpiote",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| Box::new(Gpiote { block: Block::new(placed, &[]), levels: [false; 4] }),
};

const EVENT_MODE: u32 = 1;
const TASK_MODE: u32 = 3;
/// The bits of a channel's polarity. Both mean a toggle.
const RISING: u32 = 1;
const FALLING: u32 = 2;

struct Gpiote {
    block: Block,
    levels: [bool; 4],
}

impl Gpiote {
    /// The mode, pin and polarity of a channel.
    fn channel(&self, number: u32) -> (u32, u8, u32) {
        let config = self.block.settings[CONFIG0 + 4 * number];
        (config & 3, field(config, 8, 5) as u8, field(config, 16, 2))
    }
}

impl Peripheral for Gpiote {
    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (number, is_config) = (offset / 4 % 4, (CONFIG0..CONFIG0 + 16).contains(&offset));
        if let (true, (TASK_MODE, pin, _)) = (is_config, self.channel(number)) {
            io.signal(Signal::Drive { pin, high: None });
        }
        if self.block.write(offset, write)
            && (is_config || offset < 16)
            && let (TASK_MODE, pin, polarity) = self.channel(number)
        {
            let level = &mut self.levels[number as usize];
            let changes = polarity & if *level { FALLING } else { RISING } != 0;
            *level = if is_config { field(write.value, 20, 1) == 1 } else { *level != changes };
            io.signal(Signal::Drive { pin, high: Some(*level) });
        }
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl Listener for Gpiote {
    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::Sensed => self.block.fire(EVENTS_PORT, io),
            Signal::Pin { pin, high, .. } => {
                for number in 0..4 {
                    let (mode, own, polarity) = self.channel(number);
                    if (mode, own) == (EVENT_MODE, pin)
                        && polarity & if high { RISING } else { FALLING } != 0
                    {
                        self.block.fire(EVENTS_IN0 + 4 * number, io);
                    }
                }
            }
            _ => {}
        }
    }
}

roles!(Gpiote: Listener);
