//! Letting time pass, and passing on what the devices have done.

use std::collections::VecDeque;

use thumbback_chips::model::{ResetCause, Signal, Write};
use thumbback_chips::{Cycle, Line, Pin};
use thumbback_formats::{EventKind, Step};

use super::state::io;
use crate::Setup;
use crate::system::System;
use crate::world::World;

/// Tasks may trigger each other in a circle, which this cuts.
const MAX_SIGNALS_AT_ONCE: usize = 10_000;

fn earliest(one: Option<Cycle>, other: Option<Cycle>) -> Option<Cycle> {
    one.zip(other).map(|(one, other)| one.min(other)).or(one).or(other)
}

impl World {
    pub(crate) fn reset(&mut self, setup: &Setup, step: Step) {
        self.waiting
            .iter_mut()
            .chain([&mut self.system])
            .for_each(|system| *system = System::new(&setup.board, setup.vectors));
        self.late_lines.clear();
        self.console.defmt.reset();
        self.links.lines.clear();
        self.links.releases.clear();
        self.devices.reset(&setup.board);
        self.links.attached.reset();
        self.links.last_reset = self.links.reset.take().unwrap_or(ResetCause::PowerOn);
        (self.links.is_powered_down, self.sleeps_deeply) = (false, false);
        self.links.holds.clear();
        self.release_pins(step);
        self.repeat_levels(step);
        self.advance(step, true);
    }

    /// Notes every followed pin as low, until its GPIO port reports another level.
    pub(crate) fn release_pins(&mut self, step: Step) {
        self.pins.note(|_| true, false, (step, self.now(step)), &mut self.journal);
    }

    /// Tells the devices that a deep sleep starts or ends.
    #[cold]
    pub(crate) fn sleep_deeply(&mut self, step: Step, sleeps: bool) {
        self.sleeps_deeply = sleeps;
        self.links.signals.push(Signal::DeepSleep(sleeps));
        self.after_devices(step);
    }

    /// Does what is due by `step`.
    #[inline]
    pub(crate) fn catch_up(&mut self, step: Step) {
        if step >= self.next_event.1 {
            self.advance(step, false);
        }
        self.needs_machine = false;
    }

    /// Lets the devices catch up whose event is due, or `all` of them.
    pub(crate) fn advance(&mut self, step: Step, all: bool) {
        let mut io = io!(self, step);
        self.waiting.iter_mut().chain([&mut self.system]).for_each(|system| system.advance(&io));
        self.devices.advance(all, &mut io);
        self.apply_due_stimuli(step);
        self.pend_periodic(step);
        self.after_devices(step);
    }

    fn pend_periodic(&mut self, step: Step) {
        let (now, period) = (self.now(step), Cycle::from(self.clock.hertz() / 1000));
        if let Some(next) = self.next_period.as_mut().filter(|next| **next <= now) {
            *next = (now / period + 1) * period;
            let nvic = &mut self.system.nvic;
            for &number in self.periodic.iter().filter(|_| now > 0) {
                if nvic.enabled.has(number) {
                    nvic.pend(number);
                }
            }
        }
    }

    /// Makes an exception pending now, and from then on in each millisecond.
    pub(crate) fn make_periodic(&mut self, step: Step, number: u16) {
        self.periodic.push(number);
        self.next_period = Some(self.now(step));
        self.advance(step, false);
    }

    /// Lets the core sleep until `time`.
    pub(crate) fn sleep_until(&mut self, step: Step, time: Cycle) {
        let cycles = time.saturating_sub(self.now(step));
        self.slept += cycles;
        self.journal.sleep(step, cycles);
        self.next_event = (None, Step::MAX);
        self.advance(step, false);
    }

    /// Journals the output that has just been written, as that of `step`.
    pub(crate) fn note_output(&mut self, step: Step) {
        let mut fresh = std::mem::take(&mut self.console.fresh);
        for kind in fresh.drain(..) {
            if let EventKind::Defmt(frame) = &kind {
                self.console.show_frame(step, frame);
            }
            self.journal.output(step, kind);
        }
        self.console.fresh = fresh;
        self.needs_machine |= self.console.found().is_some();
    }

    #[inline]
    pub(crate) fn after_devices(&mut self, step: Step) {
        if !self.links.signals.is_empty() {
            self.pass_signals(step);
        }
        if !self.console.fresh.is_empty() {
            self.note_output(step);
        }
        let mut next_event = earliest(
            earliest(self.system.next_event(), self.devices.next_event()),
            earliest(self.stimuli.next_time(), self.next_period),
        );
        if !self.links.attached.is_empty() {
            let now = self.now(step);
            next_event = earliest(
                next_event,
                self.links.attached.advance(now, &mut self.links.lines, &mut self.links.failure),
            );
        }
        if !self.links.lines.is_empty() {
            self.drive_lines();
        }
        for System { nvic, systick, .. } in &mut self.waiting {
            next_event = earliest(next_event, systick.next_event());
            self.needs_machine |=
                std::mem::take(&mut nvic.changed) || !self.links.releases.is_empty();
        }
        if next_event != self.next_event.0 {
            self.next_event = (next_event, next_event.map_or(Step::MAX, |time| self.step_at(time)));
        }
        self.console.just_read.take_if(|_| !self.follows_input || self.system.nvic.current == 0);
        self.needs_machine |= std::mem::take(&mut self.system.nvic.changed)
            && self.system.nvic.has_pending()
            || self.links.reset.is_some()
            || self.links.failure.is_some()
            || self.system.checks_changed
            || !self.links.holds.is_empty()
            || self.links.is_powered_down
            || self.console.just_read.is_some()
            || self.console.first_read.is_some()
            || self.devices.has_active_dma() && self.devices.next_transfer().is_some();
    }

    #[cold]
    fn pass_signals(&mut self, step: Step) {
        let mut queue = VecDeque::new();
        for _ in 0..MAX_SIGNALS_AT_ONCE {
            queue.extend(self.links.signals.drain(..));
            let mut io = io!(self, step);
            match queue.pop_front() {
                None => return,
                Some(Signal::Task(address)) => {
                    self.devices.access(address & !3, Some(Write::word(1)), &mut io);
                }
                Some(Signal::Reset(address)) => self.devices.reset_one(address, &mut io),
                Some(Signal::Clocks(clocks)) if clocks == io.links.clocks => {}
                // Each counter catches up at its old rate, and then takes the new one.
                Some(Signal::Clocks(clocks)) => {
                    for clocks in [io.links.clocks.clone(), clocks] {
                        io.links.clocks = clocks;
                        self.waiting
                            .iter_mut()
                            .chain([&mut self.system])
                            .for_each(|system| system.advance(&io));
                        self.devices.advance(true, &mut io);
                    }
                }
                Some(work @ (Signal::Program(..) | Signal::Overwrite(..) | Signal::Erase(_))) => {
                    self.flash_work.push_back(work);
                    self.needs_machine = true;
                }
                Some(Signal::Vectors(table)) => self.system.scb.vectors = table,
                Some(Signal::Sync(event)) => self.journal.event(step, event),
                Some(signal @ Signal::Pin { port, pin, high }) => {
                    self.devices.tell(&signal, &mut io);
                    let is_meant = |own: &Pin| (own.port, own.number) == (port, pin);
                    self.pins.note(is_meant, high, (step, io.now), &mut self.journal);
                    self.links.failure = self.links.failure.take().or_else(|| self.pins.failure());
                }
                Some(signal) => self.devices.tell(&signal, &mut io),
            }
        }
        self.links.signals.clear();
    }

    pub(crate) fn drive_lines(&mut self) {
        for line in self.links.lines.drain(..) {
            let is_same = |late: &Line| (late.number, late.core) == (line.number, line.core);
            match self.late_lines.iter().position(is_same) {
                Some(index) if !line.high => {
                    self.late_lines.remove(index);
                }
                _ if line.high && self.console.is_delayed => self.late_lines.push(line),
                _ => {
                    let running = self.links.core;
                    let others =
                        self.waiting.iter_mut().enumerate().filter(|&(core, _)| core != running);
                    others
                        .chain([(running, &mut self.system)])
                        .filter(|&(core, _)| line.core.is_none_or(|only| only == core))
                        .for_each(|(_, system)| system.nvic.drive(line.number, line.high));
                }
            }
        }
    }
}
