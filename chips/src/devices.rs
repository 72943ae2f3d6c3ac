//! The board's peripherals: which one an address reaches, and which needs attention next.

use thumbback_formats::{Address, Span};

use crate::model::{Io, Peripheral, Placed, Signal, Watchdog, Write};
use crate::{Board, Cycle, Line, Stimulus};

/// A peripheral and its model.
pub struct Device {
    /// Where the peripheral lies.
    pub placed: Placed,
    /// Its state.
    pub model: Box<dyn Peripheral>,
    /// Whether nothing models it.
    pub is_unmodelled: bool,
    outputs: u32,
    next_event: Option<Cycle>,
    /// Whether it has been read since this was last cleared.
    pub was_read: bool,
    /// Whether it has been written since this was last cleared.
    pub was_written: bool,
}

impl Device {
    /// Whether the device is a watchdog that is running.
    pub fn will_reset(&self) -> bool {
        self.model.watchdog().is_some_and(Watchdog::will_reset)
    }
}

/// Addresses at which a device answers.
#[derive(Clone, Copy)]
struct Route {
    span: Span,
    device: usize,
    /// The address of its offset 0.
    base: Address,
}

/// A board's peripherals.
pub struct Devices {
    /// Every device, in the order of the board file.
    pub all: Vec<Device>,
    /// In order, and none overlapping.
    routes: Vec<Route>,
    /// The last route taken, which a polling loop takes again.
    recent: Route,
    listeners: Vec<usize>,
    next_event: Option<Cycle>,
}

impl Devices {
    /// The peripherals of `board`, in their reset state.
    pub fn new(board: &Board) -> Self {
        let build = |placed: &Placed| Device {
            placed: placed.clone(),
            model: (placed.kind.build)(placed, &board.chip_info()),
            is_unmodelled: placed.kind.name == "unmodelled",
            outputs: 0,
            next_event: None,
            was_read: false,
            was_written: false,
        };
        let mut all: Vec<_> = board.peripherals.iter().map(build).collect();
        let spans = all
            .iter()
            .enumerate()
            .flat_map(|(index, device)| device.placed.spans().map(move |span| (span, index)));
        let spans: Vec<_> = spans.collect();
        let mut edges: Vec<u64> =
            spans.iter().flat_map(|(span, _)| [span.start.into(), span.end()]).collect();
        edges.sort_unstable();
        edges.dedup();
        let route = |pair: &[u64]| {
            let span = Span::new(pair[0] as Address, (pair[1] - pair[0]) as u32);
            let there = spans.iter().filter(|(own, _)| own.overlaps(span));
            let &(own, device) = there
                .min_by_key(|(own, index)| (all[*index].placed.kind.is_background(), own.len))?;
            Some(Route { span, device, base: own.start })
        };
        let routes = edges.windows(2).filter_map(route).collect();
        Self {
            routes,
            recent: Route { span: Span::new(0, 0), device: 0, base: 0 },
            listeners: (0..all.len())
                .filter(|&index| all[index].model.listener().is_some())
                .collect(),
            all,
            next_event: None,
        }
    }

    /// Puts each device in its reset state, unless it survives a reset.
    pub fn reset(&mut self, board: &Board) {
        let old = std::mem::replace(self, Self::new(board));
        for (device, old) in self.all.iter_mut().zip(old.all) {
            if old.model.survives_reset() {
                device.model = old.model;
            } else {
                device.model.inherit(&*old.model);
            }
        }
    }

    /// Resets the peripheral at `address`.
    pub fn reset_one(&mut self, address: Address, io: &mut Io) {
        if let Some(route) = self.route(address) {
            self.visit(route.device, io, |model, _| model.reset());
        }
    }

    /// Gives an input to the peripheral named `target`. Gives `false` if that takes no such input.
    pub fn stimulate(&mut self, target: &str, stimulus: &Stimulus, io: &mut Io) -> bool {
        let index = self.all.iter().position(|device| device.placed.name == target);
        index.is_some_and(|index| {
            self.visit(index, io, |model, io| match *stimulus {
                Stimulus::Value { index, value } => {
                    model.inputs().is_some_and(|inputs| inputs.set_input(index, value, io))
                }
                Stimulus::Bytes(ref bytes) => {
                    model.serial_port().map(|port| port.receive(bytes, io)).is_some()
                }
            })
        })
    }

    /// The names of the UARTs.
    pub fn serial_ports(&mut self) -> Vec<String> {
        let name =
            |device: &mut Device| device.model.serial_port().map(|_| device.placed.name.clone());
        self.all.iter_mut().filter_map(name).collect()
    }

    fn route(&self, address: Address) -> Option<Route> {
        let before =
            &self.routes[..self.routes.partition_point(|route| route.span.start <= address)];
        before.last().copied().filter(|route| route.span.contains(address))
    }

    /// The device at `address`, and the offset in it.
    pub fn at(&self, address: Address) -> Option<(&Device, u32)> {
        self.route(address).map(|route| (&self.all[route.device], address - route.base))
    }

    /// The index of the device that the last access reached.
    #[inline]
    pub fn last_accessed(&self) -> usize {
        self.recent.device
    }

    /// Lets a device catch up, and then does something else to it.
    pub fn visit<T>(
        &mut self,
        index: usize,
        io: &mut Io,
        work: impl FnOnce(&mut dyn Peripheral, &mut Io) -> T,
    ) -> T {
        self.all[index].model.advance(io);
        let result = work(&mut *self.all[index].model, io);
        self.refresh(index, io);
        result
    }

    /// Passes a signal to every listener.
    pub fn tell(&mut self, signal: &Signal, io: &mut Io) {
        for position in 0..self.listeners.len() {
            self.visit(self.listeners[position], io, |model, io| {
                model.listener().map(|listener| listener.on_signal(signal, io))
            });
        }
    }

    /// Reads the word at `address`, or does `write` to it. Gives `None` if nothing answers.
    #[inline]
    pub fn access(&mut self, address: Address, write: Option<Write>, io: &mut Io) -> Option<u32> {
        if !self.recent.span.contains(address) {
            self.recent = self.route(address)?;
        }
        let device = &mut self.all[self.recent.device];
        let offset = address - self.recent.base;
        device.model.advance(io);
        let value = match write {
            Some(write) => {
                device.was_written = true;
                device.model.write(offset, write, io);
                write.value
            }
            None => {
                device.was_read = true;
                device.model.read(offset, io)
            }
        };
        self.refresh(self.recent.device, io);
        Some(value)
    }

    /// Lets the devices catch up whose event is due, or `all` of them.
    pub fn advance(&mut self, all: bool, io: &mut Io) {
        for index in 0..self.all.len() {
            if all || self.all[index].next_event.is_some_and(|due| due <= io.now) {
                self.visit(index, io, |_, _| ());
            }
        }
    }

    #[inline]
    fn refresh(&mut self, index: usize, io: &mut Io) {
        let device = &mut self.all[index];
        let (outputs, next_event) = (device.model.outputs(), device.model.next_event());
        let changed = std::mem::replace(&mut device.outputs, outputs) ^ outputs;
        if std::mem::replace(&mut device.next_event, next_event) != next_event {
            self.next_event = self.all.iter().filter_map(|device| device.next_event).min();
        }
        if changed != 0 {
            let Device { placed, model, .. } = &mut self.all[index];
            for (output, &number) in placed.exceptions.iter().enumerate() {
                if changed >> output & 1 != 0 {
                    let (high, core) = (
                        outputs >> output & 1 != 0,
                        model.mailbox().and_then(|mailbox| mailbox.core_of(output)),
                    );
                    io.links.lines.push(Line { number, high, core });
                }
            }
        }
    }

    /// The earliest event of any device.
    #[inline]
    pub fn next_event(&self) -> Option<Cycle> {
        self.next_event
    }

    /// Every named register, for a snapshot.
    pub fn peek(&self) -> impl Iterator<Item = (Address, u32)> {
        self.all.iter().flat_map(|Device { placed, model, .. }| {
            let inside =
                placed.kind.registers.iter().filter(|(_, offset)| *offset < placed.span.len);
            inside.map(|&(_, offset)| (placed.span.start + offset, model.peek(offset)))
        })
    }

    /// Hands a store to the flash controller. Gives `false` if no model of one is there.
    pub fn store_to_flash(&mut self, span: Span, value: u32, io: &mut Io) -> bool {
        let index =
            self.all.iter_mut().position(|device| device.model.flash_controller().is_some());
        index
            .and_then(|index| {
                self.visit(index, io, |model, io| {
                    model.flash_controller().map(|flash| flash.on_store(span, value, io))
                })
            })
            .is_some()
    }

    /// The word at `address`, without side effects.
    pub fn peek_word(&self, address: Address) -> Option<u32> {
        self.at(address).map(|(device, offset)| device.model.peek(offset))
    }
}
