//! Which core runs.
//!
//! Cores take turns of a fixed length. A turn ends early when its core sleeps, and when another
//! core has an interrupt to take, so that an interrupt lands on the step at which it is due.

use thumbback_chips::Device;
use thumbback_formats::{CoreNumber, EventKind, Registers, Step, exception};

use crate::Waiting;
use crate::machine::state::machine::Machine;
use crate::machine::state::turns::{HELD, Parked, View, Wait};
use crate::system::System;

/// The channel of SEV.
const EVENT_CHANNEL: u32 = 0;

pub(crate) fn can_interrupt(device: &Device, view: &View) -> bool {
    let (nvic, on_pend) = (&view.system.nvic, view.wakes_on_pend());
    let priority = nvic.execution_priority(&view.registers);
    device.placed.exceptions.iter().any(|&number| on_pend || nvic.would_preempt(number, priority))
}

impl Machine {
    /// `running` has the registers of the running core.
    pub(crate) fn view(&self, core: CoreNumber, running: &Registers) -> View<'_> {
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
    pub(crate) fn other_cores(&self) -> impl Iterator<Item = CoreNumber> + Clone + use<> {
        let (running, cores) = (self.cpu.running(), self.turns.parked.len());
        (1..cores).map(move |offset| (running + offset) % cores)
    }

    /// Gives the turn to another core if that is due, and gives the step at which it may end.
    #[inline]
    pub(crate) fn take_turns(&mut self, step: Step) -> Step {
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

    pub(crate) fn switch_to(&mut self, core: CoreNumber) {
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
    pub(crate) fn start_core(&mut self) -> bool {
        let (core, step) = (self.cpu.running(), self.cpu.step());
        let mut releases = self.world.links.releases.extract_if(.., |release| release.core == core);
        let Some(release) = releases.by_ref().last() else { return false };
        drop(releases);
        let [stack, handler] = release.start.unwrap_or_else(|| self.vectors_at(release.vectors));
        self.world.journal.event(step, EventKind::Receive(release.channel));
        self.world.journal.event(step, EventKind::Start { stack, handler });
        self.cpu.reset(stack, handler);
        (self.world.system.scb.vectors, self.sleep) = (release.vectors, None);
        self.idle.disturb();
        true
    }

    /// Puts the cores back into reset that the running one has asked to.
    #[inline]
    pub(crate) fn hold_cores(&mut self) {
        while let Some(core) = self.world.links.holds.pop() {
            if core != self.cpu.running() && core < self.turns.parked.len() {
                self.turns.parked[core] = HELD;
                self.world.waiting[core] = System::new(&self.setup.board, self.setup.vectors);
            }
        }
    }

    /// For a reset, which only the first core leaves.
    pub(crate) fn hold_other_cores(&mut self) {
        self.switch_to(0);
        self.turns.parked.fill(HELD);
    }

    /// The last step was a SEV.
    pub(crate) fn send_event(&mut self) {
        self.event = true;
        for core in self.other_cores() {
            (self.turns.parked[core].event, self.turns.parked[core].is_signalled) = (true, true);
        }
        if self.turns.parked.len() > 1 {
            self.world.journal.event(self.cpu.step() - 1, EventKind::Send(EVENT_CHANNEL));
        }
    }

    /// The running core leaves a WFE.
    pub(crate) fn receive_event(&mut self) {
        self.event = false;
        if std::mem::take(&mut self.turns.parked[self.cpu.running()].is_signalled) {
            self.world.journal.event(self.cpu.step(), EventKind::Receive(EVENT_CHANNEL));
        }
    }

    /// Where each core stands.
    pub(crate) fn whereabouts(&mut self) -> Vec<Waiting> {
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
                Some(Wait::Reset) if self.world.links.is_powered_down => {
                    Waiting { how: "is powered down", pc: Some(pc) }
                }
                Some(Wait::Reset) => Waiting { how: "is locked up", pc: Some(pc) },
                Some(Wait::Release) => Waiting { how: "is held in reset", pc: None },
            }
        };
        (0..self.turns.parked.len()).map(|core| waiting(self.view(core, &registers))).collect()
    }

    pub(crate) fn timer_is_armed_for(&self, view: &View) -> bool {
        let system = view.system;
        let tick_wakes = system
            .nvic
            .would_preempt(exception::SYSTICK, system.nvic.execution_priority(&view.registers))
            || view.wakes_on_pend() && !system.nvic.pending.has(exception::SYSTICK);
        // DMA and PPI act without the core, and a wake-up timer interrupts through EXTI.
        let is_armed = |device: &Device| {
            let is_heard = || {
                self.world.devices.has_active_dma()
                    || self.world.links.is_powered_down
                    || self.world.devices.all.iter().any(|own| own.model.starts_others())
                    || device.placed.exceptions.is_empty()
                    || can_interrupt(device, view)
            };
            device.will_reset() || device.has_next_event() && is_heard()
        };
        system.systick.next_event().is_some() && tick_wakes
            || self.world.expects_stimulus()
            || self.world.periodic.iter().any(|&number| {
                system.nvic.would_preempt(number, system.nvic.execution_priority(&view.registers))
            })
            || self.world.devices.all.iter().any(is_armed)
    }
}
