//! All that lies outside the core and its memory.

mod cores;
mod cues;
mod unmodelled;

use std::collections::VecDeque;

use thumbback_cpu::Bus;
use thumbback_formats::{Address, Clock, EventKind, FaultCause, Peeked, Span, Step};
pub(crate) use unmodelled::{Poll, Unmodelled};

use crate::attached::Attachments;
use crate::devices::Devices;
use crate::journal::Journal;
use crate::peripherals::{Clocks, Io, Line, Links, Move, ResetCause, Signal, Write};
use crate::rules::Rule;
use crate::system::{self, System};
use crate::{Console, Cycle, InputError, Setup};

/// Tasks may trigger each other in a circle, which this cuts.
const MAX_SIGNALS_AT_ONCE: usize = 10_000;

pub(crate) struct World {
    pub(crate) clock: Clock,
    pub(crate) slept: Cycle,
    /// That of the running core.
    pub(crate) system: System,
    /// With several cores: that of each, and one that is not used in the running core's place.
    waiting: Vec<System>,
    /// Lines that have gone high while chaos delays them.
    late_lines: Vec<Line>,
    pub(crate) devices: Devices,
    pub(crate) links: Links,
    pub(crate) console: Console,
    pub(crate) journal: Journal,
    pub(crate) unmodelled: Unmodelled,
    rules: Vec<Rule>,
    cues: cues::Cues,
    /// What a flash controller has asked for.
    pub(crate) flash_work: VecDeque<Signal>,
    /// The DMA controllers that have a channel enabled.
    active_dma: Vec<usize>,
    /// Whether the machine wants to know when a handler reads the console's input.
    pub(crate) follows_input: bool,
    /// Whether an access has left something for the machine to do before the next step.
    needs_machine: bool,
    /// The next event of any device, and the step that it falls on.
    next_event: (Option<Cycle>, Step),
}

/// The parts of a world that a peripheral can reach. The others stay free to be borrowed.
macro_rules! io {
    ($world:ident, $step:expr) => {
        Io { now: $world.now($step), console: &mut $world.console, links: &mut $world.links }
    };
}
use io;

fn earliest(one: Option<Cycle>, other: Option<Cycle>) -> Option<Cycle> {
    one.zip(other).map(|(one, other)| one.min(other)).or(one).or(other)
}

impl World {
    pub(crate) fn new(setup: &Setup, clock: Clock, console: Console) -> Result<Self, InputError> {
        let board = &setup.board;
        let links = || Links {
            board_hertz: board.clock,
            clocks: Clocks { core: board.clock, buses: [board.clock; 2] },
            core: 0,
            signals: Vec::new(),
            lines: Vec::new(),
            releases: Vec::new(),
            attached: Attachments::new(board),
            reset: None,
            last_reset: ResetCause::PowerOn,
            failure: None,
        };
        Ok(Self {
            clock,
            slept: 0,
            system: System::new(setup),
            waiting: (0..board.cores)
                .filter(|_| board.cores > 1)
                .map(|_| System::new(setup))
                .collect(),
            late_lines: Vec::new(),
            devices: Devices::new(board),
            cues: cues::Cues::checked(setup, links())?,
            links: links(),
            console,
            journal: Journal::new(board.cores),
            unmodelled: Unmodelled::default(),
            rules: board.rules.clone(),
            flash_work: VecDeque::new(),
            active_dma: Vec::new(),
            follows_input: true,
            needs_machine: false,
            next_event: (None, Step::MAX),
        })
    }

    pub(crate) fn reset(&mut self, setup: &Setup, step: Step) {
        self.waiting
            .iter_mut()
            .chain([&mut self.system])
            .for_each(|system| *system = System::new(setup));
        self.late_lines.clear();
        self.links.lines.clear();
        self.links.releases.clear();
        self.devices.reset(&setup.board);
        self.links.attached.reset();
        self.links.last_reset = self.links.reset.take().unwrap_or(ResetCause::PowerOn);
        self.active_dma.clear();
        self.repeat_levels(step);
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
        self.give_cues(step);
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
        if !self.links.signals.is_empty() {
            self.pass_signals(step);
        }
        if !self.console.fresh.is_empty() {
            self.journal.event(step, EventKind::Console(std::mem::take(&mut self.console.fresh)));
            self.needs_machine |= self.console.found().is_some();
        }
        let mut next_event = earliest(
            earliest(self.system.next_event(), self.devices.next_event()),
            self.cues.next_time(),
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
            || self.console.just_read.is_some()
            || !self.active_dma.is_empty() && self.next_move().is_some();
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
                // Each counter catches up at its old rate, and then takes the new one.
                Some(Signal::Clocks(clocks)) => {
                    for clocks in [io.links.clocks, clocks]
                        .into_iter()
                        .skip(2 * usize::from(clocks == io.links.clocks))
                    {
                        io.links.clocks = clocks;
                        self.waiting
                            .iter_mut()
                            .chain([&mut self.system])
                            .for_each(|system| system.advance(&io));
                        self.devices.advance(true, &mut io);
                    }
                }
                Some(work @ (Signal::Program(..) | Signal::Erase(_))) => {
                    self.flash_work.push_back(work);
                    self.needs_machine = true;
                }
                Some(Signal::Sync(event)) => self.journal.event(step, event),
                Some(signal) => self.devices.tell(&signal, &mut io),
            }
        }
        self.links.signals.clear();
    }

    /// A transfer that a DMA controller can make now, and that controller.
    pub(crate) fn next_move(&self) -> Option<(usize, Move)> {
        let is_ready = |wanted: &Move| {
            wanted.paced_by.is_none_or(|(address, write)| {
                self.devices.at(address).is_some_and(|(device, _)| device.model.requests_dma(write))
            })
        };
        self.active_dma
            .iter()
            .find_map(|&index| Some((index, self.devices.all[index].model.next_move(&is_ready)?)))
    }

    pub(crate) fn has_active_dma(&self) -> bool {
        !self.active_dma.is_empty()
    }

    pub(crate) fn finish_move(
        &mut self,
        step: Step,
        controller: usize,
        channel: usize,
        succeeded: bool,
    ) {
        self.devices
            .visit(controller, &mut io!(self, step), |model, _| model.moved(channel, succeeded));
        self.note_dma(controller);
        self.after_devices(step);
    }

    fn note_dma(&mut self, index: usize) {
        let is_active = self.devices.all[index].model.next_move(&|_| true).is_some();
        match (self.active_dma.binary_search(&index), is_active) {
            (Err(position), true) => self.active_dma.insert(position, index),
            (Ok(_), false) => self.active_dma.retain(|&other| other != index),
            _ => {}
        }
    }

    /// An aligned access to a device, by the core or by DMA.
    #[inline]
    pub(crate) fn access_device(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        privileged: bool,
    ) -> Option<u32> {
        let (word, shift) = (span.start & !3, span.start % 4 * 8);
        let lanes = u32::MAX >> (32 - 8 * span.len) << shift;
        let write = stored.map(|value| Write { value: value << shift, lanes });
        let mut io = io!(self, step);
        if system::REGION.contains(word) {
            return Some((self.system.access(word, write, privileged, &mut io)? & lanes) >> shift);
        }
        let mut value = self.devices.access(word, write, &mut io)?;
        if write.is_some() {
            self.note_dma(self.devices.last_accessed());
        } else if !self.rules.is_empty() {
            value = self.apply_rules(word, value);
        }
        if self.devices.all[self.devices.last_accessed()].is_background {
            self.needs_machine |= self.unmodelled.note(step, word, write, value);
        }
        Some((value & lanes) >> shift)
    }

    fn apply_rules(&mut self, word: Address, mut value: u32) -> u32 {
        for rule in self.rules.iter_mut().filter(|rule| rule.address == word) {
            value = rule.apply(value, |address| {
                self.devices.at(address).map_or(0, |(device, offset)| device.model.peek(offset))
            });
            self.system.counter_was_read |= rule.is_changing();
        }
        value
    }

    pub(crate) fn has_rule_for(&self, word: Address) -> bool {
        self.rules.iter().any(|rule| rule.address == word)
    }

    /// The device registers that can be read without side effects.
    pub(crate) fn peek(&mut self, step: Step) -> Peeked {
        self.advance(step, true);
        let mut cores: Vec<Vec<_>> = (0..self.waiting.len().max(1))
            .map(|core| self.system_of(core).peek_all().collect())
            .collect();
        cores[0].extend(self.devices.peek().filter(|&(word, _)| !self.has_rule_for(word)));
        cores.iter_mut().for_each(|words| words.sort_unstable());
        Peeked { step, cores }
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
        let value = self.access_device(step, span, stored, privileged)?;
        self.journal.access(step, span, stored.is_some(), value);
        self.after_devices(step);
        Some(value)
    }

    fn ignore_error(&mut self, step: Step, span: Span, stored: Option<u32>) -> Option<u32> {
        (self.system.scb.ccr & system::ccr::URGENT_IGNORES_BUS_ERRORS != 0).then(|| {
            self.system.scb.note_fault(FaultCause::Load(span.start));
            self.journal.access(step, span, stored.is_some(), stored.unwrap_or(0));
            stored.unwrap_or(0)
        })
    }

    fn store_to_flash(&mut self, step: Step, span: Span, value: u32) {
        self.links.signals.push(Signal::FlashStore(span, value));
        self.after_devices(step);
    }

    fn deadline(&self) -> Step {
        if self.needs_machine { 0 } else { self.next_event.1 }
    }
}
