//! The board's peripherals: which one an address reaches, and which needs attention next.

use thumbback_formats::{Address, Span};

use crate::entries::NO_EXCEPTION;
use crate::model::{
    DmaController, DmaRequest, DmaTransfer, Io, Peripheral, Placed, Signal, Watchdog, Write,
};
use crate::{Board, CanFrame, Cycle, Line, Stimulus};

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
    is_dma_controller: bool,
    /// Whether it has been read since this was last cleared.
    pub was_read: bool,
    /// Whether it has been written since this was last cleared.
    pub was_written: bool,
}

impl Device {
    /// Whether it will act of its own accord.
    pub fn has_next_event(&self) -> bool {
        self.next_event.is_some()
    }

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

/// Adds `index` to a sorted list, or takes it out.
fn keep_listed(list: &mut Vec<usize>, index: usize, is_listed: bool) {
    match (list.binary_search(&index), is_listed) {
        (Err(position), true) => list.insert(position, index),
        (Ok(position), false) => drop(list.remove(position)),
        _ => {}
    }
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
    /// The DMA controllers that have work, in order.
    active_dma: Vec<usize>,
    /// The devices that have a next event.
    timed: Vec<usize>,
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
            is_dma_controller: false,
            was_read: false,
            was_written: false,
        };
        let mut all: Vec<_> = board.peripherals.iter().map(build).collect();
        all.iter_mut()
            .for_each(|device| device.is_dma_controller = device.model.dma_controller().is_some());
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
            active_dma: Vec::new(),
            timed: Vec::new(),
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
                Stimulus::Bytes(ref bytes) => match model.can_port() {
                    Some(port) => {
                        CanFrame::parse(bytes).map(|frame| port.receive(&frame, io)).is_some()
                    }
                    None => model.serial_port().map(|port| port.receive(bytes, io)).is_some(),
                },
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
            let index = self.listeners[position];
            if self.all[index].model.listener().is_some_and(|listener| listener.hears(signal)) {
                self.visit(index, io, |model, io| {
                    model.listener().map(|listener| listener.on_signal(signal, io))
                });
            }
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

    /// The word and the write that an access comes to on the RP2040. Its bus repeats a narrow write
    /// in every lane, and bits 12 and 13 of an address make a write flip, set or clear bits.
    pub fn without_alias(
        &mut self,
        span: Span,
        stored: Option<u32>,
        io: &mut Io,
    ) -> (Address, Option<Write>) {
        let has_aliases = matches!(span.start >> 28, 4 | 5) || span.start >> 24 == 0x14;
        let alias = if has_aliases { span.start >> 12 & 3 } else { 0 };
        let word = span.start & !(3 | alias << 12);
        let repeats = [0x0101_0101, 0x0001_0001, 1][span.len as usize / 2];
        let write = stored.map(|value| value.wrapping_mul(repeats)).map(|lanes| match alias {
            0 => Write::word(lanes),
            1 => {
                let old = self.route(word).map(|route| {
                    self.visit(route.device, io, |model, _| model.peek(word - route.base))
                });
                Write { value: !old.unwrap_or(0) & lanes, lanes }
            }
            2 => Write { value: lanes, lanes },
            _ => Write { value: 0, lanes },
        });
        (word, write)
    }

    /// Lets the devices catch up whose event is due, or `all` of them.
    pub fn advance(&mut self, all: bool, io: &mut Io) {
        let mut next = 0;
        let is_due = |device: &Device, now| device.next_event.is_some_and(|due| due <= now);
        while let Some(index) = match all {
            true => Some(next).filter(|&index| index < self.all.len()),
            false => self
                .timed
                .iter()
                .copied()
                .find(|&index| index >= next && is_due(&self.all[index], io.now)),
        } {
            self.visit(index, io, |_, _| ());
            next = index + 1;
        }
    }

    /// Whether a DMA controller has work, now or on a request.
    #[inline]
    pub fn has_active_dma(&self) -> bool {
        !self.active_dma.is_empty()
    }

    /// A transfer that a DMA controller can make now, and that controller.
    pub fn next_transfer(&self) -> Option<(usize, DmaTransfer)> {
        let is_made = |(address, line): DmaRequest| {
            let client = self.at(address).and_then(|(device, _)| device.model.dma_client());
            client.is_some_and(|client| client.requests_dma(line))
        };
        self.active_dma.iter().find_map(|&index| {
            Some((index, self.all[index].model.dma_controller()?.next_transfer(&is_made)?))
        })
    }

    /// What such a transfer writes, once it has read `value`.
    pub fn pass(&mut self, controller: usize, transfer: DmaTransfer, value: u32) -> u32 {
        let dma = self.all[controller].model.dma_controller_mut();
        dma.map_or(value, |dma| dma.pass(transfer.channel, value, transfer.from.len))
    }

    /// Notes that such a transfer has been made, or has met a bus error.
    pub fn finish_transfer(
        &mut self,
        controller: usize,
        transfer: DmaTransfer,
        succeeded: bool,
        io: &mut Io,
    ) {
        self.visit(controller, io, |model, io| {
            model
                .dma_controller_mut()
                .map(|dma| dma.finish_transfer(transfer.channel, succeeded, io))
        });
        if let Some((address, line)) = transfer.request
            && let Some(route) = self.route(address)
        {
            self.visit(route.device, io, |model, _| {
                model.dma_client_mut().map(|client| client.acknowledge(line))
            });
        }
    }

    #[inline]
    fn refresh(&mut self, index: usize, io: &mut Io) {
        let device = &mut self.all[index];
        let outputs = device.model.outputs();
        let next_event = device.model.next_event().filter(|&due| due != Cycle::MAX);
        let changed = std::mem::replace(&mut device.outputs, outputs) ^ outputs;
        if device.is_dma_controller {
            let is_active = device.model.dma_controller().is_some_and(DmaController::is_active);
            keep_listed(&mut self.active_dma, index, is_active);
        }
        if std::mem::replace(&mut device.next_event, next_event) != next_event {
            keep_listed(&mut self.timed, index, next_event.is_some());
            self.next_event =
                self.timed.iter().filter_map(|&index| self.all[index].next_event).min();
        }
        if changed != 0 {
            let Device { placed, model, .. } = &mut self.all[index];
            for (output, &number) in placed.exceptions.iter().enumerate() {
                if changed >> output & 1 != 0 && number != NO_EXCEPTION {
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
