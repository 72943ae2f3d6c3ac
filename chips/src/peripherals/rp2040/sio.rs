//! The single-cycle I/O block: pins, FIFOs between the cores, spinlocks, and each core's divider and
//! interpolators. While the second core is held, this also answers for its boot ROM. Outputs: the
//! FIFO of each core.

use std::collections::VecDeque;

use thumbback_formats::{CoreNumber, EventKind};

use super::common::{PINS, SIO_ENABLES, SIO_OUT};
use super::divider::Divider;
use super::interpolator::Interpolator;
use super::resets::{FORCE_OFF, SECOND_CORE};
use super::rom_code::LAUNCH_ADDRESS;
use crate::model::{
    Io, Kind, Listener, Mailbox, Peripheral, Release, Signal, Write, bit, flag, roles, with_bits,
};
use crate::registers;

registers!(GPIO_IN = 0x04, GPIO_OUT = 0x10, GPIO_OE = 0x20, SPINLOCK_ST = 0x5C);

pub(super) const KIND: Kind = Kind {
    name: "rp2040-sio",
    size: 0x180,
    registers: REGISTERS,
    build: |_, _| {
        let mut sio = Sio { launch: Some(Vec::new()), ..Sio::default() };
        sio.cores.iter_mut().for_each(|core| core.interpolators[1].is_second = true);
        Box::new(sio)
    },
};

const START: u32 = 0xD000_0000;
const CPUID: u32 = 0x00;
const GPIO_HI_IN: u32 = 0x08;
const FIFO_ST: u32 = 0x50;
const FIFO_WR: u32 = 0x54;
const FIFO_RD: u32 = 0x58;
const DIVIDER: u32 = 0x60;
const INTERPOLATORS: u32 = 0x80;
const SPINLOCKS: u32 = 0x100;

const FIFO_WORDS: usize = 8;
const VALID: u32 = 1;
const READY: u32 = 2;
const WROTE_WHEN_FULL: u32 = 4;
const READ_WHEN_EMPTY: u32 = 8;
/// The flash's chip select, which is high unless BOOTSEL is pressed.
const CHIP_SELECT: u32 = 2;

#[derive(Default)]
struct Core {
    /// What the other core has sent to it.
    fifo: VecDeque<u32>,
    errors: u32,
    divider: Divider,
    interpolators: [Interpolator; 2],
}

#[derive(Default)]
struct Sio {
    cores: [Core; 2],
    /// GPIO_OUT, GPIO_OE, and the same two for the flash's pins.
    outputs: [u32; 4],
    levels: u32,
    locks: u32,
    /// The part of the launch sequence that the second core has had, until it runs.
    launch: Option<Vec<u32>>,
}

/// The channel through which `core` gets the words of its FIFO, for finding races.
fn channel_to(core: CoreNumber) -> u32 {
    START + FIFO_WR + 4 * core as u32
}

impl Sio {
    fn status(&self, core: CoreNumber) -> u32 {
        self.cores[core].errors
            | flag(!self.cores[core].fifo.is_empty(), VALID)
            | flag(self.cores[1 - core].fifo.len() < FIFO_WORDS, READY)
    }

    fn push(&mut self, from: CoreNumber, word: u32) {
        if self.cores[1 - from].fifo.len() < FIFO_WORDS {
            self.cores[1 - from].fifo.push_back(word);
        } else {
            self.cores[from].errors |= WROTE_WHEN_FULL;
        }
    }

    /// The boot ROM echoes each word, and starts after 0, 1, the vector table, the stack and the entry.
    fn send(&mut self, core: CoreNumber, word: u32, io: &mut Io) {
        io.signal(Signal::Sync(EventKind::Send(channel_to(1 - core))));
        let Some(sequence) = &mut self.launch else { return self.push(core, word) };
        sequence.push(word);
        match sequence[..] {
            [.., 0] => *sequence = vec![0],
            [0, 1, vectors, stack, entry] => {
                io.links.releases.push(Release {
                    core: 1,
                    vectors,
                    start: Some([stack, LAUNCH_ADDRESS | 1]),
                    channel: channel_to(1),
                });
                self.cores[1].fifo = [entry].into();
                self.launch = None;
            }
            [0, 1, ..] => {}
            _ => sequence.clear(),
        }
        self.push(1, word);
    }
}

impl Peripheral for Sio {
    /// Only the registers that both cores share.
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            GPIO_IN => self.levels,
            GPIO_HI_IN => CHIP_SELECT,
            GPIO_OUT..FIFO_ST => self.outputs[offset as usize / 16 - 1],
            SPINLOCK_ST => self.locks,
            _ => 0,
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let number = io.links.core % 2;
        let core = &mut self.cores[number];
        match offset {
            CPUID => number as u32,
            FIFO_ST => self.status(number),
            FIFO_RD => {
                core.errors |= flag(core.fifo.is_empty(), READ_WHEN_EMPTY);
                io.signal(Signal::Sync(EventKind::Receive(channel_to(number))));
                core.fifo.pop_front().unwrap_or(0)
            }
            DIVIDER..INTERPOLATORS => core.divider.read(offset - DIVIDER),
            INTERPOLATORS..SPINLOCKS => {
                core.interpolators[offset as usize / 0x40 % 2].read(offset % 0x40)
            }
            SPINLOCKS.. if !bit(self.locks, offset / 4 % 32) => {
                self.locks |= 1 << (offset / 4 % 32);
                io.signal(Signal::Sync(EventKind::Receive(START + offset)));
                1 << (offset / 4 % 32)
            }
            _ => self.peek(offset),
        }
    }

    fn write(&mut self, offset: u32, Write { value, .. }: Write, io: &mut Io) {
        let number = io.links.core % 2;
        let core = &mut self.cores[number];
        match offset {
            GPIO_OUT..FIFO_ST => {
                let pins = &mut self.outputs[offset as usize / 16 - 1];
                *pins = [value, *pins | value, *pins & !value, *pins ^ value]
                    [offset as usize / 4 % 4]
                    & ((1 << PINS) - 1);
                if offset < GPIO_OE + 16 {
                    io.signal(Signal::Setting(
                        if offset < GPIO_OE { SIO_OUT } else { SIO_ENABLES },
                        *pins,
                    ));
                }
            }
            FIFO_ST => core.errors = 0,
            FIFO_WR => self.send(number, value, io),
            DIVIDER..0x78 => core.divider.write(offset - DIVIDER, value),
            INTERPOLATORS..SPINLOCKS => {
                core.interpolators[offset as usize / 0x40 % 2].write(offset % 0x40, value)
            }
            SPINLOCKS.. => {
                self.locks &= !(1 << (offset / 4 % 32));
                io.signal(Signal::Sync(EventKind::Send(START + offset)));
            }
            _ => {}
        }
    }

    fn outputs(&self) -> u32 {
        (0..2).map(|core| flag(self.status(core) & !READY != 0, 1 << core)).sum()
    }
}

impl Listener for Sio {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::Pin { .. } | Signal::Setting(FORCE_OFF, _))
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::Pin { pin, high, .. } => self.levels = with_bits(self.levels, 1 << pin, high),
            Signal::Setting(_, off) if off & SECOND_CORE != 0 => {
                self.launch = Some(Vec::new());
                io.links.holds.push(1);
            }
            // The boot ROM drains its FIFO, and says that it is there.
            _ => {
                self.cores[1].fifo.clear();
                self.push(1, 0);
            }
        }
    }
}

impl Mailbox for Sio {
    /// Each interrupt leads to both cores, and each enables its own.
    fn core_of(&self, _output: usize) -> Option<CoreNumber> {
        None
    }

    fn on_interrupt_entry(&mut self, io: &mut Io) {
        io.signal(Signal::Sync(EventKind::Receive(channel_to(io.links.core % 2))));
    }
}

roles!(Sio: Listener, Mailbox);
