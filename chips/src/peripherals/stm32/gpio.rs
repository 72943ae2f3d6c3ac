//! A port of pins. The last letter of its name says which. A pin that nothing drives follows its
//! pull, and else reads as 0. Of the alternate functions, only timers drive and hear their pins.

use super::common::{Family, SIZE, series};
use crate::catalogue::{Condition, Fields, PinRoute, pin_routes};
use crate::model::{
    ChipInfo, Inputs, Io, Kind, Listener, Peripheral, Pins, Placed, Signal, Words, Write, bit,
    field, flag, port_of, roles, with_bits,
};

pub(super) const F1: Kind = Kind {
    name: "stm32f1-gpio",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind {
    name: "stm32f4-gpio",
    size: SIZE,
    registers: f4::REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F4),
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
    /// The F2, F4 and F7 lack it.
    pub(super) const BRR: u32 = 0x28;
}

/// The pins in each mode.
#[derive(Default)]
struct Modes {
    output: u32,
    alternate: u32,
    analog: u32,
    open_drain: u32,
    /// On the F1, ODR says which way these are pulled.
    pulled: u32,
}

struct Port {
    family: Family,
    words: Words<12>,
    reset_values: Vec<(u32, u32)>,
    modes: Modes,
    pins: Pins,
    /// The offset of ODR. IDR lies before it, and BSRR after it.
    output: u32,
    routes: &'static [PinRoute],
    /// The pins that lead to a timer now, each with the timer's number and its terminal.
    connected: Vec<(u8, u8, &'static str)>,
    /// The pins that a timer drives, and their levels.
    timed: (u32, u32),
    /// The registers of the F1's AFIO.
    remaps: Words<8>,
}

fn build(placed: &Placed, chip: &ChipInfo, family: Family) -> Box<dyn Peripheral> {
    let (port, series) = (port_of(&placed.name), series(chip));
    let starts_analog = !series.is_empty() && !series.starts_with('F') && series != "L1";
    let has_jtag = !matches!(series, "F0" | "C0" | "G0" | "L0" | "U0");
    let mode = |debug_pins: u32, debug_mode: u32| {
        (f4::MODER, flag(starts_analog, !debug_pins) | debug_mode)
    };
    let reset_values = match (family, port) {
        (Family::F1, _) => vec![(f1::CRL, 0x4444_4444), (f1::CRH, 0x4444_4444)],
        (_, 0) if has_jtag => vec![mode(0xFC00_0000, 0xA800_0000), (f4::PUPDR, 0x6400_0000)],
        (_, 0) => vec![mode(0x3C00_0000, 0x2800_0000), (f4::PUPDR, 0x2400_0000)],
        (_, 1) if has_jtag => vec![mode(0x3C0, 0x280), (f4::OSPEEDR, 0xC0), (f4::PUPDR, 0x100)],
        _ => vec![mode(0, 0)],
    };
    let mut port = Port {
        family,
        words: Words::new(&reset_values),
        reset_values,
        modes: Modes::default(),
        pins: Pins::new(port, 16),
        output: if family == Family::F1 { f1::ODR } else { f4::ODR },
        routes: pin_routes(chip.family),
        connected: Vec::new(),
        timed: (0, 0),
        remaps: Words::default(),
    };
    port.modes = port.read_modes();
    Box::new(port)
}

impl Port {
    fn read_modes(&self) -> Modes {
        let (words, mut modes) = (&self.words, Modes::default());
        for pin in 0..16 {
            let (mode, config) =
                (field(words[f4::MODER], 2 * pin, 2), field(words[pin / 8 * 4], pin % 8 * 4, 4));
            let drives = config & 3 != 0;
            let has = match self.family {
                Family::F1 => [
                    drives && config < 8,
                    drives && config >= 8,
                    config == 0,
                    bit(config, 2),
                    config == 8,
                ],
                Family::F4 => [
                    mode == 1,
                    mode == 2,
                    mode == 3,
                    bit(words[f4::OTYPER], pin),
                    field(words[f4::PUPDR], 2 * pin, 2) == 1,
                ],
            };
            let Modes { output, alternate, analog, open_drain, pulled } = &mut modes;
            [output, alternate, analog, open_drain, pulled]
                .into_iter()
                .zip(has)
                .for_each(|(pins, has)| *pins |= u32::from(has) << pin);
        }
        modes
    }

    fn is_connected(&self, route: &PinRoute) -> bool {
        let pin = u32::from(route.pin);
        match route.condition {
            Condition::Remap(name, value) => {
                self.remaps.get(Fields::of("afio_f1/AFIO").bits(name)) == value
            }
            // The F1's inputs always lead to their peripherals.
            Condition::Function(_) if self.family == Family::F1 => true,
            Condition::Function(number) => {
                bit(self.modes.alternate, pin)
                    && field(self.words[f4::AFRL + pin / 8 * 4], pin % 8 * 4, 4) == number
            }
        }
    }

    fn reconfigure(&mut self, io: &mut Io) {
        self.modes = self.read_modes();
        let own = self
            .routes
            .iter()
            .filter(|route| route.port == self.pins.port && self.is_connected(route));
        let connect = |route: &PinRoute| {
            Some((route.pin, route.peripheral.strip_prefix("TIM")?.parse().ok()?, route.signal))
        };
        let connected: Vec<_> = own.filter_map(connect).collect();
        if connected != self.connected {
            self.timed.0 &= connected.iter().fold(0, |pins, &(pin, ..)| pins | 1 << pin);
            let new = connected.iter().filter(|route| !self.connected.contains(route));
            let new = new.fold(0, |pins, &(pin, ..)| pins | 1 << pin);
            self.connected = connected;
            self.tell_timers(new, io);
            io.signal(Signal::Rerouted);
        }
    }

    fn tell_timers(&self, pins: u32, io: &mut Io) {
        for &(pin, timer, terminal) in
            self.connected.iter().filter(|&&(pin, ..)| bit(pins, pin.into()))
        {
            io.signal(Signal::TimerInput {
                timer,
                terminal,
                high: bit(self.pins.levels, pin.into()),
            });
        }
    }

    fn settle(&mut self, io: &mut Io) {
        let (modes, before, data) = (&self.modes, self.pins.levels, self.words[self.output]);
        let timed = self.timed.0 & modes.alternate;
        let (outputs, levels) = (modes.output | timed, data & !timed | self.timed.1 & timed);
        // An open-drain output that lets go is taken to have a pull-up.
        let released = outputs & modes.open_drain & levels;
        let pulled_up = modes.pulled & if self.family == Family::F1 { data } else { u32::MAX };
        self.pins.settle(outputs & !released, levels, pulled_up | released, io);
        self.tell_timers(before ^ self.pins.levels, io);
    }
}

impl Peripheral for Port {
    fn peek(&self, offset: u32) -> u32 {
        if offset + 4 == self.output {
            self.pins.levels & !self.modes.analog
        } else {
            self.words[offset]
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let data = &mut self.words[self.output];
        match (self.family, offset) {
            (Family::F1, f1::BSRR) | (Family::F4, f4::BSRR) => {
                *data = *data & !(write.value >> 16) | write.value & 0xFFFF
            }
            (Family::F1, f1::BRR) | (Family::F4, f4::BRR) => *data &= !write.value,
            _ if offset == self.output => *data = write.over(*data) & 0xFFFF,
            _ => {
                self.words.store(offset, write);
                self.reconfigure(io);
            }
        }
        self.settle(io);
    }

    fn reset(&mut self) {
        self.words = Words::new(&self.reset_values);
        (self.modes, self.connected) = (self.read_modes(), Vec::new());
    }
}

impl Listener for Port {
    fn hears(&self, signal: &Signal) -> bool {
        match *signal {
            Signal::TimerOutput { timer, .. } => {
                self.connected.iter().any(|&(_, own, _)| own == timer)
            }
            _ => matches!(signal, Signal::Remap(..)),
        }
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        if let Signal::Remap(offset, value) = *signal {
            self.remaps[offset] = value;
            self.reconfigure(io);
        } else if let Signal::TimerOutput { timer, terminal, high } = *signal {
            let own = self.connected.iter().filter(|route| (route.1, route.2) == (timer, terminal));
            let pins = own.fold(0, |pins, &(pin, ..)| pins | 1 << pin);
            self.timed = (
                with_bits(self.timed.0, pins, high.is_some()),
                with_bits(self.timed.1, pins, high == Some(true)),
            );
        }
        self.settle(io);
    }
}

impl Inputs for Port {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        let accepted = self.pins.drive(index, value);
        if self.connected.is_empty() {
            self.reconfigure(io);
        }
        self.settle(io);
        accepted
    }
}

roles!(Port: Inputs, Listener);
