//! All that lies outside the core and its memory.

use thumbback_cpu::Bus;
use thumbback_formats::{Address, Clock, EventKind, Span, Step};

use crate::devices::Devices;
use crate::journal::Journal;
use crate::peripherals::{Io, Write};
use crate::system::{self, System};
use crate::{Console, Cycle, Setup};

pub(crate) struct World {
    pub(crate) clock: Clock,
    pub(crate) slept: Cycle,
    pub(crate) system: System,
    pub(crate) devices: Devices,
    pub(crate) console: Console,
    pub(crate) journal: Journal,
    pub(crate) reset_requested: bool,
    /// Whether an access has left something for the machine to do before the next step.
    needs_machine: bool,
    /// The next event of any device, and the step that it falls on.
    next_event: (Option<Cycle>, Step),
}

impl World {
    pub(crate) fn new(setup: &Setup, clock: Clock, console: Console) -> Self {
        let mut world = Self {
            clock,
            slept: 0,
            system: System::new(setup),
            devices: Devices::new(&setup.board),
            console,
            journal: Journal::default(),
            reset_requested: false,
            needs_machine: false,
            next_event: (None, Step::MAX),
        };
        world.advance(0, true);
        world
    }

    pub(crate) fn reset(&mut self, setup: &Setup, step: Step) {
        (self.system, self.devices) = (System::new(setup), Devices::new(&setup.board));
        self.reset_requested = false;
        self.advance(step, true);
    }

    #[inline]
    pub(crate) fn now(&self, step: Step) -> Cycle {
        self.clock.cycles_in(step).saturating_add(self.slept)
    }

    /// The first step at or after `time`, if the core stays awake.
    pub(crate) fn step_at(&self, time: Cycle) -> Step {
        self.clock.steps_to_reach(time.saturating_sub(self.slept))
    }

    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.next_event.0
    }

    /// Does what is due by `step`.
    #[inline]
    pub(crate) fn catch_up(&mut self, step: Step) {
        self.needs_machine = false;
        self.system.nvic.changed = false;
        if step >= self.next_event.1 {
            self.advance(step, false);
        }
    }

    /// Lets the devices catch up whose event is due, or `all` of them.
    pub(crate) fn advance(&mut self, step: Step, all: bool) {
        let mut io = Io {
            now: self.now(step),
            console: &mut self.console,
            reset: &mut self.reset_requested,
        };
        self.system.advance(io.now);
        self.devices.advance(all, &mut io, &mut self.system.nvic);
        self.after_devices(step);
    }

    /// Lets the core sleep until `time`.
    pub(crate) fn sleep_until(&mut self, step: Step, time: Cycle) {
        let cycles = time.saturating_sub(self.now(step));
        self.slept += cycles;
        self.journal.sleep(step, cycles);
        self.next_event = (None, Step::MAX);
        self.advance(step, false);
    }

    #[inline]
    pub(crate) fn after_devices(&mut self, step: Step) {
        if !self.console.fresh.is_empty() {
            self.journal.event(step, EventKind::Console(std::mem::take(&mut self.console.fresh)));
            self.needs_machine |= self.console.found().is_some();
        }
        let next_event = match (self.system.next_event(), self.devices.next_event()) {
            (Some(one), Some(other)) => Some(one.min(other)),
            (one, other) => one.or(other),
        };
        if next_event != self.next_event.0 {
            self.next_event = (next_event, next_event.map_or(Step::MAX, |time| self.step_at(time)));
        }
        self.needs_machine |=
            self.reset_requested || self.system.nvic.changed && self.system.nvic.has_pending();
        self.system.nvic.changed = false;
    }

    /// The device registers that can be read without side effects, in order of address.
    pub(crate) fn peek(&mut self, step: Step) -> Vec<(Address, u32)> {
        self.advance(step, true);
        let mut words: Vec<_> = self.devices.peek().chain(self.system.peek_all()).collect();
        words.sort_unstable();
        words
    }
}

impl Bus for World {
    fn access(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        privileged: bool,
    ) -> Option<u32> {
        let (word, shift) = (span.start & !3, span.start % 4 * 8);
        let lanes = u32::MAX >> (32 - 8 * span.len) << shift;
        let write = stored.map(|value| Write { value: value << shift, lanes });
        let mut io = Io {
            now: self.now(step),
            console: &mut self.console,
            reset: &mut self.reset_requested,
        };
        let value = if system::REGION.contains(word) {
            self.system.access(word, write, privileged, &mut io)
        } else {
            self.devices.access(word, write, &mut io, &mut self.system.nvic)
        };
        let value = (value? & lanes) >> shift;
        self.journal.access(step, span, stored.is_some(), value);
        self.after_devices(step);
        Some(value)
    }

    fn deadline(&self) -> Step {
        if self.needs_machine { 0 } else { self.next_event.1 }
    }
}
