//! Devices on a board's I2C and SPI buses: files of registers, and programs of the user's.

pub(crate) mod program;

use program::Program;

use crate::entries::DeviceEntry;
use crate::{Cycle, Line};

/// A device on one of a board's buses.
#[derive(Clone)]
pub struct Wired {
    pub name: String,
    /// The port and pin that select it.
    pub(crate) select: Option<(u8, u8)>,
    pub(crate) exception: Option<u16>,
    pub(crate) registers: Vec<(u8, u8)>,
    pub(crate) entry: DeviceEntry,
}

/// What a controller does on its bus.
#[derive(Clone, Copy)]
pub(crate) enum Serial {
    Start {
        address: u8,
        read: bool,
    },
    Write(u8),
    Read,
    Stop,
    /// On SPI.
    Exchange(u8),
}

/// The usual sensor: the first byte chooses a register, and each after it moves to the next.
struct RegisterFile {
    bytes: [u8; 256],
    pointer: Option<u8>,
    last_pointer: u8,
    /// On SPI, the top bit of the first byte asks for a read.
    is_read: bool,
}

enum Model {
    Registers(Box<RegisterFile>),
    Program(Box<Program>),
}

struct Attachment {
    wired: Wired,
    model: Model,
    selected: bool,
    irq: bool,
}

/// All devices on a board's I2C and SPI buses.
pub struct Attachments(Vec<Attachment>);

impl RegisterFile {
    fn next(&mut self) -> &mut u8 {
        let at = self.pointer.unwrap_or(self.last_pointer);
        (self.pointer, self.last_pointer) = (Some(at.wrapping_add(1)), at.wrapping_add(1));
        &mut self.bytes[usize::from(at)]
    }

    fn act(&mut self, action: Serial) -> u8 {
        match (action, self.pointer) {
            (Serial::Start { .. } | Serial::Stop, _) => self.pointer = None,
            (Serial::Write(byte), None) => (self.pointer, self.last_pointer) = (Some(byte), byte),
            (Serial::Exchange(byte), None) => {
                (self.pointer, self.is_read) = (Some(byte & 0x7F), byte > 0x7F)
            }
            (Serial::Read, _) => return *self.next(),
            (Serial::Exchange(_), _) if self.is_read => return *self.next(),
            (Serial::Write(byte) | Serial::Exchange(byte), _) => *self.next() = byte,
        }
        0
    }
}

impl Attachment {
    fn act(&mut self, action: Serial, now: Cycle, failure: &mut Option<String>) -> Option<u8> {
        let program = match &mut self.model {
            Model::Registers(file) => return Some(file.act(action)),
            Model::Program(program) => program,
        };
        let (verb, number) = match action {
            Serial::Start { read, .. } => ("start", Some(read.into())),
            Serial::Write(byte) => ("write", Some(byte.into())),
            Serial::Read => ("read", None),
            Serial::Stop => ("stop", None),
            Serial::Exchange(byte) => ("exchange", Some(byte.into())),
        };
        program.ask(verb, number.as_slice(), now, failure).map(|value| value as u8)
    }
}

impl Attachments {
    pub(crate) fn new(wired: &[Wired], clock: u32) -> Self {
        let attach = |wired: &Wired| {
            let model = if wired.entry.program.words.is_empty() {
                let mut bytes = [0; 256];
                wired
                    .registers
                    .iter()
                    .for_each(|&(number, value)| bytes[usize::from(number)] = value);
                Model::Registers(Box::new(RegisterFile {
                    bytes,
                    pointer: None,
                    last_pointer: 0,
                    is_read: false,
                }))
            } else {
                Model::Program(Box::new(Program::new(
                    &wired.name,
                    wired.entry.program.clone(),
                    clock,
                )))
            };
            let selected = wired.entry.address.is_none() && wired.select.is_none();
            Attachment { wired: wired.clone(), model, selected, irq: false }
        };
        Self(wired.iter().map(attach).collect())
    }

    pub(crate) fn act(
        &mut self,
        bus: &str,
        action: Serial,
        now: Cycle,
        failure: &mut Option<String>,
    ) -> Option<u8> {
        let mut answer = None;
        for device in self.0.iter_mut().filter(|device| {
            device.wired.entry.bus.0.iter().any(|own| own.eq_ignore_ascii_case(bus))
        }) {
            let is_i2c = device.wired.entry.address.is_some();
            if is_i2c == matches!(action, Serial::Exchange(_)) {
                continue;
            }
            if let Serial::Start { address, .. } = action {
                device.selected = device.wired.entry.address == Some(address);
            }
            if device.selected {
                answer = answer.or(device.act(action, now, failure));
            }
            device.selected &= !matches!(action, Serial::Stop);
        }
        answer
    }

    /// An SPI device is selected while its pin is low.
    pub(crate) fn on_pin(
        &mut self,
        pin: (u8, u8),
        high: bool,
        now: Cycle,
        failure: &mut Option<String>,
    ) {
        for device in self
            .0
            .iter_mut()
            .filter(|device| device.wired.select == Some(pin) && device.selected == high)
        {
            device.selected = !high;
            device.act(
                if high { Serial::Stop } else { Serial::Start { address: 0, read: false } },
                now,
                failure,
            );
        }
    }

    /// Gives `false` if there is no such file of registers.
    pub fn set_register(&mut self, name: &str, number: u8, value: u8) -> bool {
        let model = self
            .0
            .iter_mut()
            .find(|device| device.wired.name == name)
            .map(|device| &mut device.model);
        let Some(Model::Registers(file)) = model else { return false };
        file.bytes[usize::from(number)] = value;
        true
    }

    /// Lets the programs catch up and drive their interrupts. Gives their next event.
    #[inline]
    pub fn advance(
        &mut self,
        now: Cycle,
        lines: &mut Vec<Line>,
        failure: &mut Option<String>,
    ) -> Option<Cycle> {
        let wakes = self.0.iter_mut().filter_map(|device| {
            let Model::Program(program) = &mut device.model else { return None };
            program.advance(now, failure);
            if let Some(number) = device.wired.exception.filter(|_| device.irq != program.irq) {
                lines.push(Line { number, high: program.irq, core: None });
            }
            device.irq = program.irq;
            program.wake
        });
        wakes.min()
    }

    /// Whether the board has no such device.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a device's program has asked for a later `tick`.
    pub fn will_wake(&self) -> bool {
        self.0.iter().any(
            |device| matches!(&device.model, Model::Program(program) if program.wake.is_some()),
        )
    }

    /// Notes that a new NVIC has seen none of their interrupts.
    pub fn reset(&mut self) {
        self.0.iter_mut().for_each(|device| device.irq = false);
    }
}
