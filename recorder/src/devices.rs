//! The board's peripherals: which one an address reaches, and which needs attention next.

use thumbback_formats::{Address, Span};

use crate::Cycle;
use crate::board::{Board, Placed};
use crate::peripherals::{Io, Peripheral, Write};
use crate::system::Nvic;

pub(crate) struct Device {
    pub(crate) placed: Placed,
    pub(crate) model: Box<dyn Peripheral>,
    outputs: u32,
    next_event: Option<Cycle>,
    /// Whether it has been read, and written, since these were last cleared.
    pub(crate) was_read: bool,
    pub(crate) was_written: bool,
}

pub(crate) struct Devices {
    pub(crate) all: Vec<Device>,
    /// Spans that do not overlap, in order, each with the device that answers there.
    routes: Vec<(Span, usize)>,
    /// The last route taken, which a polling loop takes again.
    recent: (Span, usize),
    next_event: Option<Cycle>,
}

impl Devices {
    pub(crate) fn new(board: &Board) -> Self {
        let build = |placed: &Placed| Device {
            placed: placed.clone(),
            model: (placed.kind.build)(placed, board),
            outputs: 0,
            next_event: None,
            was_read: false,
            was_written: false,
        };
        let placed = &board.peripherals;
        let mut edges: Vec<u64> = placed
            .iter()
            .flat_map(|placed| [placed.span.start.into(), placed.span.end()])
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let route = |pair: &[u64]| {
            let span = Span::new(pair[0] as Address, (pair[1] - pair[0]) as u32);
            let there = (0..placed.len()).filter(|&index| placed[index].span.overlaps(span));
            Some((
                span,
                there.min_by_key(|&index| {
                    (placed[index].kind.is_background(), placed[index].span.len)
                })?,
            ))
        };
        let routes = edges.windows(2).filter_map(route).collect();
        Self {
            all: placed.iter().map(build).collect(),
            routes,
            recent: (Span::new(0, 0), 0),
            next_event: None,
        }
    }

    /// Reads the word at `address`, or does `write` to it. Gives `None` if nothing answers.
    #[inline]
    pub(crate) fn access(
        &mut self,
        address: Address,
        write: Option<Write>,
        io: &mut Io,
        nvic: &mut Nvic,
    ) -> Option<u32> {
        if !self.recent.0.contains(address) {
            let before =
                &self.routes[..self.routes.partition_point(|(span, _)| span.start <= address)];
            self.recent = *before.last().filter(|(span, _)| span.contains(address))?;
        }
        let device = &mut self.all[self.recent.1];
        let offset = address - device.placed.span.start;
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
        self.refresh(self.recent.1, nvic);
        Some(value)
    }

    /// Lets the devices catch up whose event is due, or `all` of them.
    pub(crate) fn advance(&mut self, all: bool, io: &mut Io, nvic: &mut Nvic) {
        for index in 0..self.all.len() {
            if all || self.all[index].next_event.is_some_and(|due| due <= io.now) {
                self.all[index].model.advance(io);
                self.refresh(index, nvic);
            }
        }
    }

    #[inline]
    fn refresh(&mut self, index: usize, nvic: &mut Nvic) {
        let device = &mut self.all[index];
        let (outputs, next_event) = (device.model.outputs(), device.model.next_event());
        let changed = std::mem::replace(&mut device.outputs, outputs) ^ outputs;
        if std::mem::replace(&mut device.next_event, next_event) != next_event {
            self.next_event = self.all.iter().filter_map(|device| device.next_event).min();
        }
        if changed != 0 {
            for (output, &number) in self.all[index].placed.exceptions.iter().enumerate() {
                if changed >> output & 1 != 0 {
                    nvic.drive(number, outputs >> output & 1 != 0);
                }
            }
        }
    }

    #[inline]
    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.next_event
    }

    /// Every named register, for a snapshot.
    pub(crate) fn peek(&self) -> impl Iterator<Item = (Address, u32)> {
        self.all.iter().flat_map(|Device { placed, model, .. }| {
            let inside =
                placed.kind.registers.iter().filter(|(_, offset)| *offset < placed.span.len);
            inside.map(|&(_, offset)| (placed.span.start + offset, model.peek(offset)))
        })
    }
}
