//! The state of the world.

use std::collections::VecDeque;
use std::sync::Arc;

use thumbback_chips::model::{Links, Signal};
use thumbback_chips::{Cycle, Devices, InputError, Line, Rule};
use thumbback_formats::{Address, AddressSet, Clock, Guess, Step};

use crate::guessing::console::ConsoleFinder;
use crate::guessing::watch::Watch;
use crate::journal::Journal;
use crate::system::System;
use crate::world::pins::FollowedPins;
use crate::world::stimuli::Stimuli;
use crate::{Console, Setup};

pub(crate) struct World {
    pub(crate) clock: Clock,
    pub(crate) slept: Cycle,
    /// That of the running core.
    pub(crate) system: System,
    /// With several cores: that of each, and one that is not used in the running core's place.
    pub(crate) waiting: Vec<System>,
    /// Lines that have gone high while chaos delays them.
    pub(crate) late_lines: Vec<Line>,
    pub(crate) devices: Devices,
    pub(crate) links: Links,
    pub(crate) console: Console,
    pub(crate) journal: Journal,
    pub(crate) setup: Arc<Setup>,
    pub(crate) watch: Watch,
    /// Each guess so far, with its step.
    pub(crate) guesses: Vec<(Step, Guess)>,
    /// The bytes of unmodelled registers whose writes go to the console.
    pub(crate) consoles: Vec<Address>,
    /// The exceptions that become pending in each millisecond, and when they next do.
    pub(crate) periodic: Vec<u16>,
    pub(super) next_period: Option<Cycle>,
    pub(super) finds_consoles: bool,
    pub(super) console_finder: ConsoleFinder,
    /// Whether a store has changed a flash that has no modelled controller.
    pub(super) has_overwritten_flash: bool,
    /// The device words that the firmware has touched, as of the last key frame.
    pub(crate) touched: AddressSet,
    pub(crate) rules: Vec<Rule>,
    pub(crate) stimuli: Stimuli,
    /// What a flash controller has asked for.
    pub(crate) flash_work: VecDeque<Signal>,
    pub(crate) pins: FollowedPins,
    /// Whether the devices have been told of a deep sleep, and not yet of its end.
    pub(crate) sleeps_deeply: bool,
    pub(super) has_atomic_aliases: bool,
    /// Whether the machine wants to know when a handler reads the console's input.
    pub(crate) follows_input: bool,
    /// Whether an access has left something for the machine to do before the next step.
    pub(crate) needs_machine: bool,
    /// The next event of any device, and the step that it falls on.
    pub(crate) next_event: (Option<Cycle>, Step),
}

/// The parts of a world that a peripheral can reach. The others stay free to be borrowed.
macro_rules! io {
    ($world:ident, $step:expr) => {
        thumbback_chips::model::Io {
            now: $world.now($step),
            console: &mut $world.console,
            links: &mut $world.links,
        }
    };
}
pub(crate) use io;

impl World {
    pub(crate) fn new(
        setup: &Arc<Setup>,
        clock: Clock,
        console: Console,
        guesses: bool,
    ) -> Result<Self, InputError> {
        let board = &setup.board;
        let links = || Links::new(board.clock, board.attachments());
        Ok(Self {
            clock,
            slept: 0,
            system: System::new(&setup.board, setup.vectors),
            waiting: (0..board.cores)
                .filter(|_| board.cores > 1)
                .map(|_| System::new(&setup.board, setup.vectors))
                .collect(),
            late_lines: Vec::new(),
            devices: Devices::new(board),
            stimuli: Stimuli::checked(setup, links())?,
            links: links(),
            console,
            journal: Journal::new(board.cores),
            setup: setup.clone(),
            watch: Watch::new(board.register_map.clone(), guesses),
            guesses: Vec::new(),
            consoles: board.console_registers.clone(),
            periodic: board.periodic_exceptions.clone(),
            next_period: (!board.periodic_exceptions.is_empty()).then_some(0),
            finds_consoles: guesses && !setup.has_named_console,
            console_finder: ConsoleFinder::default(),
            has_overwritten_flash: false,
            touched: AddressSet::default(),
            rules: board.rules.clone(),
            flash_work: VecDeque::new(),
            pins: FollowedPins::new(&setup.pins),
            sleeps_deeply: false,
            has_atomic_aliases: board.has_atomic_aliases(),
            follows_input: true,
            needs_machine: false,
            next_event: (None, Step::MAX),
        })
    }

    #[inline]
    pub(crate) fn now(&self, step: Step) -> Cycle {
        self.clock.cycles_in(step).saturating_add(self.slept)
    }

    pub(crate) fn nanoseconds(&self, step: Step) -> u64 {
        self.clock.nanoseconds(self.now(step))
    }

    /// The bits of a word that the board's rules cover.
    pub(crate) fn ruled_bits(&self, word: Address) -> u32 {
        self.rules.iter().filter(|rule| rule.address == word).fold(0, |bits, rule| bits | rule.bits)
    }

    /// The first step at or after `time`, if the core stays awake.
    pub(crate) fn step_at(&self, time: Cycle) -> Step {
        self.clock.steps_to_reach(time.saturating_sub(self.slept))
    }

    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.next_event.0
    }
}
