//! Which core runs.
//!
//! Cores take turns of a fixed length. A turn ends early when its core sleeps, and when another
//! core has an interrupt to take, so that an interrupt lands on the step at which it is due.

use thumbback_formats::{CoreNumber, EventKind, Registers, Stacking, Step};

use super::{Machine, Options, Wait, Waiting};
use crate::system::{System, scr};

/// A change of turn costs as much as some thousand steps. A prime keeps clear of loops' lengths.
pub const DEFAULT_TURN: Step = 10_007;

/// The channel of SEV.
const EVENT_CHANNEL: u32 = 0;

/// What the machine keeps of a core between its turns.
#[derive(Clone, Copy)]
struct Parked {
    sleep: Option<Wait>,
    event: bool,
    stacking: Stacking,
    /// Whether its exclusive monitor was armed. A store that clears it is an event.
    was_armed: bool,
    /// Whether another core's SEV has come since its last WFE.
    is_signalled: bool,
}

const HELD: Parked = Parked {
    sleep: Some(Wait::Release),
    event: false,
    stacking: Stacking::Push,
    was_armed: false,
    is_signalled: false,
};

pub(super) struct Turns {
    parked: Vec<Parked>,
    length: Step,
    /// The step at which the turn started.
    start: Step,
    /// Set to end the turn now.
    pub(super) is_cut_short: bool,
}

impl Turns {
    pub(super) fn new(cores: usize, options: &Options) -> Self {
        Self {
            parked: vec![HELD; cores],
            length: options.turn.unwrap_or(DEFAULT_TURN),
            start: 0,
            is_cut_short: false,
        }
    }
}

/// What decides whether a core can go on.
pub(super) struct View<'a> {
    pub(super) system: &'a System,
    /// With PRIMASK clear if it sleeps in WFI, which that does not keep from waking.
    pub(super) registers: Registers,
    pub(super) sleep: Option<Wait>,
    event: bool,
    is_released: bool,
}

impl View<'_> {
    /// Whether it has an exception to take or to wake for.
    pub(super) fn is_interrupted(&self) -> bool {
        let nvic = &self.system.nvic;
        !matches!(self.sleep, Some(Wait::Reset | Wait::Release))
            && nvic.most_urgent().is_some_and(|number| {
                nvic.would_preempt(number, nvic.execution_priority(&self.registers))
            })
    }

    pub(super) fn wakes_on_pend(&self) -> bool {
        self.sleep == Some(Wait::Event) && self.system.scb.scr & scr::SEV_ON_PEND != 0
    }

    pub(super) fn can_run(&self) -> bool {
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

impl Machine {
    /// `running` has the registers of the running core.
    pub(super) fn view(&self, core: CoreNumber, running: &Registers) -> View<'_> {
        let (mut registers, sleep, event) = if core == self.cpu.running() {
            (*running, self.sleep, self.event)
        } else {
            let (registers, parked) = (self.cpu.waiting_registers(core), self.turns.parked[core]);
            (
                *registers,
                parked.sleep,
                parked.event || parked.was_armed && registers.exclusive.is_none(),
            )
        };
        if sleep == Some(Wait::Interrupt) {
            registers.primask = 0;
        }
        let is_released = self.world.links.releases.iter().any(|release| release.core == core);
        View { system: self.world.system_of(core), registers, sleep, event, is_released }
    }

    /// The other cores, in the order that their turns come.
    pub(super) fn other_cores(&self) -> impl Iterator<Item = CoreNumber> + Clone + use<> {
        let (running, cores) = (self.cpu.running(), self.turns.parked.len());
        (1..cores).map(move |offset| (running + offset) % cores)
    }

    /// Gives the turn to another core if that is due, and gives the step at which it may end.
    #[inline]
    pub(super) fn take_turns(&mut self, step: Step) -> Step {
        if self.turns.parked.len() == 1 || self.sleep == Some(Wait::Reset) {
            return Step::MAX;
        }
        let (registers, length) = (*self.cpu.registers(), self.turns.length);
        let elapsed = step - self.turns.start;
        let is_over = std::mem::take(&mut self.turns.is_cut_short)
            || elapsed > 0 && elapsed.is_multiple_of(length)
            || !self.view(self.cpu.running(), &registers).can_run();
        let urgent = self
            .other_cores()
            .find(|&core| elapsed > 0 && self.view(core, &registers).is_interrupted());
        let next =
            || self.other_cores().find(|&core| is_over && self.view(core, &registers).can_run());
        if let Some(core) = urgent.or_else(next) {
            self.switch_to(core);
        }
        let (start, views) = (self.turns.start, || {
            self.other_cores().map(|core| (core, self.view(core, &registers)))
        });
        if views().any(|(_, view)| view.is_interrupted()) {
            step + 1
        } else if views().any(|(core, view)| view.can_run() || self.turns.parked[core].was_armed) {
            start.saturating_add(
                (step - start + 1).checked_next_multiple_of(length).unwrap_or(Step::MAX),
            )
        } else {
            Step::MAX
        }
    }

    pub(super) fn switch_to(&mut self, core: CoreNumber) {
        let (old, step, registers) = (self.cpu.running(), self.cpu.step(), *self.cpu.registers());
        if core == old {
            return;
        }
        let (event, parked) = (self.view(core, &registers).event, &mut self.turns.parked);
        let was_armed = registers.exclusive.is_some();
        parked[old] = Parked {
            sleep: self.sleep,
            event: self.event,
            stacking: self.stacking,
            was_armed,
            ..parked[old]
        };
        (self.sleep, self.event, self.stacking) =
            (parked[core].sleep, event, parked[core].stacking);
        self.turns.start = step;
        self.world.switch_to(step, core);
        self.cpu.switch_to(core);
    }

    /// Takes the step that starts the running core, if it has been released.
    pub(super) fn start_core(&mut self) -> bool {
        let (core, step) = (self.cpu.running(), self.cpu.step());
        let mut releases = self.world.links.releases.extract_if(.., |release| release.core == core);
        let Some(release) = releases.by_ref().last() else { return false };
        drop(releases);
        let [stack, handler] = self.vectors_at(release.vectors);
        self.world.journal.event(step, EventKind::Receive(release.channel));
        self.world.journal.event(step, EventKind::Start { stack, handler });
        self.cpu.reset(stack, handler);
        (self.world.system.scb.vectors, self.sleep) = (release.vectors, None);
        self.idle.disturb();
        true
    }

    /// For a reset, which only the first core leaves.
    pub(super) fn hold_other_cores(&mut self) {
        self.switch_to(0);
        self.turns.parked.fill(HELD);
    }

    /// The last step was a SEV.
    pub(super) fn send_event(&mut self) {
        self.event = true;
        for core in self.other_cores() {
            (self.turns.parked[core].event, self.turns.parked[core].is_signalled) = (true, true);
        }
        if self.turns.parked.len() > 1 {
            self.world.journal.event(self.cpu.step() - 1, EventKind::Send(EVENT_CHANNEL));
        }
    }

    /// The running core leaves a WFE.
    pub(super) fn receive_event(&mut self) {
        self.event = false;
        if std::mem::take(&mut self.turns.parked[self.cpu.running()].is_signalled) {
            self.world.journal.event(self.cpu.step(), EventKind::Receive(EVENT_CHANNEL));
        }
    }

    /// Where each core stands.
    pub(super) fn whereabouts(&mut self) -> Vec<Waiting> {
        let registers = *self.cpu.registers();
        let waiting = |view: View| {
            let pc = view.registers.pc;
            match view.sleep {
                None => Waiting { how: "spins", pc: Some(pc) },
                Some(Wait::Interrupt) => {
                    Waiting { how: "sleeps until an interrupt", pc: Some(pc.wrapping_sub(2)) }
                }
                Some(Wait::Event) => {
                    Waiting { how: "sleeps until an event", pc: Some(pc.wrapping_sub(2)) }
                }
                Some(Wait::Reset) => Waiting { how: "is locked up", pc: Some(pc) },
                Some(Wait::Release) => Waiting { how: "is held in reset", pc: None },
            }
        };
        (0..self.turns.parked.len()).map(|core| waiting(self.view(core, &registers))).collect()
    }
}
