//! What is kept of each core between its turns.

use thumbback_formats::{Registers, Stacking, Step};

use crate::system::{System, scr};
use crate::{DEFAULT_TURN, Options};

/// What a sleeping core waits for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wait {
    Interrupt,
    Event,
    /// Locked up, until a watchdog resets it.
    Reset,
    /// Held in reset, until another core releases it.
    Release,
}

/// What the machine keeps of a core between its turns.
#[derive(Clone, Copy)]
pub(crate) struct Parked {
    pub(crate) sleep: Option<Wait>,
    pub(crate) event: bool,
    pub(crate) stacking: Stacking,
    /// Whether its exclusive monitor was armed. A store that clears it is an event.
    pub(crate) was_armed: bool,
    /// Whether another core's SEV has come since its last WFE.
    pub(crate) is_signalled: bool,
}

pub(crate) const HELD: Parked = Parked {
    sleep: Some(Wait::Release),
    event: false,
    stacking: Stacking::Push,
    was_armed: false,
    is_signalled: false,
};

pub(crate) struct Turns {
    pub(crate) parked: Vec<Parked>,
    pub(crate) length: Step,
    /// The step at which the turn started.
    pub(crate) start: Step,
    /// Set to end the turn now.
    pub(crate) is_cut_short: bool,
}

impl Turns {
    pub(crate) fn new(cores: usize, options: &Options) -> Self {
        Self {
            parked: vec![HELD; cores],
            length: options.turn.unwrap_or(DEFAULT_TURN),
            start: 0,
            is_cut_short: false,
        }
    }
}

/// What decides whether a core can go on.
pub(crate) struct View<'a> {
    pub(crate) system: &'a System,
    /// With PRIMASK clear if it sleeps in WFI, which that does not keep from waking.
    pub(crate) registers: Registers,
    pub(crate) sleep: Option<Wait>,
    pub(crate) event: bool,
    pub(crate) is_released: bool,
}

impl View<'_> {
    /// Whether it has an exception to take or to wake for.
    pub(crate) fn is_interrupted(&self) -> bool {
        let nvic = &self.system.nvic;
        !matches!(self.sleep, Some(Wait::Reset | Wait::Release))
            && nvic.most_urgent().is_some_and(|number| {
                nvic.would_preempt(number, nvic.execution_priority(&self.registers))
            })
    }

    pub(crate) fn wakes_on_pend(&self) -> bool {
        self.sleep == Some(Wait::Event) && self.system.scb.scr & scr::SEV_ON_PEND != 0
    }

    pub(crate) fn can_run(&self) -> bool {
        match self.sleep {
            None => true,
            Some(Wait::Interrupt) => self.is_interrupted(),
            Some(Wait::Event) => {
                self.event
                    || self.wakes_on_pend() && self.system.nvic.newly_pending
                    || self.is_interrupted()
            }
            Some(Wait::Release) => self.is_released,
            Some(Wait::Reset) => false,
        }
    }
}
