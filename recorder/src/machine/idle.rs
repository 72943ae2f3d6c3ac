//! Sleeping, and noticing that nothing more will happen.

use thumbback_formats::{EndReason, FpRegisters, Registers, Step, exception};

use super::{Ending, Flow, Machine, Observer, Wait};
use crate::devices::Device;
use crate::system::scr;

/// The longest loop that is recognised as spinning.
const LONGEST_LOOP: Step = 256;
/// The gap between probes doubles from the first of these to the second. A probe costs as much as
/// some 30,000 steps.
const SHORTEST_GAP: Step = 1 << 10;
const LONGEST_GAP: Step = 1 << 22;

/// Now and then, single-steps the core to see whether it comes back to the same state. When it
/// looks depends on the run alone, so that the run ends at the same step every time.
pub(super) struct Probe {
    next: Step,
    gap: Step,
    start: Option<(Registers, FpRegisters, u64)>,
}

impl Probe {
    pub(super) fn new(step: Step) -> Self {
        Self { next: step + SHORTEST_GAP, gap: SHORTEST_GAP, start: None }
    }

    /// Gives up a probe, since something outside the core has acted.
    pub(super) fn disturb(&mut self) {
        if self.start.take().is_some() {
            self.postpone();
        }
    }

    fn postpone(&mut self) {
        self.gap = (self.gap * 2).min(LONGEST_GAP);
        self.next += self.gap;
    }
}

impl Machine {
    /// Whether a device can interrupt a core that runs with `registers`.
    fn can_interrupt(&self, device: &Device, registers: &Registers) -> bool {
        let nvic = &self.world.system.nvic;
        let on_pend =
            self.sleep == Some(Wait::Event) && self.world.system.scb.scr & scr::SEV_ON_PEND != 0;
        let priority = nvic.execution_priority(registers);
        device
            .placed
            .exceptions
            .iter()
            .any(|&number| on_pend || nvic.would_preempt(number, priority))
    }

    /// Whether time alone will bring something that such a core notices.
    fn timer_is_armed(&self, registers: &Registers) -> bool {
        let system = &self.world.system;
        let on_pend = self.sleep == Some(Wait::Event) && system.scb.scr & scr::SEV_ON_PEND != 0;
        let tick_wakes = system
            .nvic
            .would_preempt(exception::SYSTICK, system.nvic.execution_priority(registers))
            || on_pend && !system.nvic.pending.has(exception::SYSTICK);
        // DMA and PPI act without the core, and a wake-up timer interrupts through EXTI.
        let is_armed = |device: &Device| {
            let is_heard = self.world.has_active_dma()
                || device.placed.exceptions.is_empty()
                || self.can_interrupt(device, registers);
            device.model.will_reset() || device.model.next_event().is_some() && is_heard
        };
        system.systick.next_event().is_some() && tick_wakes
            || self.world.expects_stimulus()
            || self.world.devices.all.iter().any(is_armed)
    }

    /// Nothing but input can change anything: waits for it, or ends the run.
    fn idle_unless_input(&mut self, registers: &Registers, observer: &mut dyn Observer) -> Flow {
        if self.world.console.is_held {
            self.review_hold(true);
            return Ok(());
        }
        if self.rtt.is_used() && self.poll_rtt() {
            return Ok(());
        }
        let notices = |device: &Device| {
            device.placed.entry.console
                && (device.was_read
                    || self.world.has_active_dma()
                    || self.can_interrupt(device, registers))
        };
        if self.world.console.is_starved()
            && (self.setup.rtt_takes_input || self.world.devices.all.iter().any(notices))
        {
            return self.wait_for_input(observer);
        }
        Err(EndReason::Idle.into())
    }

    /// Wakes the core if it has cause to, and else lets time pass until it might.
    pub(super) fn doze(&mut self, sleep: Wait, observer: &mut dyn Observer) -> Flow {
        let mut registers = *self.cpu.registers();
        let system = &mut self.world.system;
        let newly_pending = std::mem::take(&mut system.nvic.newly_pending);
        let wakes = match sleep {
            Wait::Interrupt => {
                registers.primask = 0;
                let priority = system.nvic.execution_priority(&registers);
                system
                    .nvic
                    .most_urgent()
                    .is_some_and(|number| system.nvic.would_preempt(number, priority))
            }
            Wait::Event => {
                std::mem::take(&mut self.event)
                    || newly_pending && system.scb.scr & scr::SEV_ON_PEND != 0
            }
            Wait::Reset => false,
        };
        if wakes {
            self.sleep = None;
            return Ok(());
        }
        self.idle.disturb();
        if self.rtt.is_used() && self.poll_rtt() {
            return Ok(());
        }
        if self.world.console.is_held {
            self.review_hold(false);
            if !self.world.console.is_held {
                return Ok(());
            }
        }
        match self.world.next_event().filter(|_| self.timer_is_armed(&registers)) {
            Some(time) if self.keeps_pace() => {
                let reached = self.wait_for_clock(time.min(self.time_limit));
                self.world.sleep_until(self.cpu.step(), reached);
                self.next_poll = 0;
            }
            Some(time) => self.world.sleep_until(self.cpu.step(), time.min(self.time_limit)),
            None => {
                self.world.devices.all.iter_mut().for_each(|device| device.was_read = false);
                return self.idle_unless_input(&registers, observer);
            }
        }
        // A sleep takes no steps, but it must not put off the next look at the host for ever.
        self.next_poll = self.next_poll.saturating_sub(SHORTEST_GAP);
        Ok(())
    }

    /// Gives the step at which it wants to look again.
    pub(super) fn probe_for_idle(&mut self, observer: &mut dyn Observer) -> Result<Step, Ending> {
        let step = self.cpu.step();
        if step < self.idle.next {
            return Ok(self.idle.next);
        }
        let registers = *self.cpu.registers();
        let Some((first, fp, memory)) = self.idle.start else {
            self.idle.next = step;
            if self.timer_is_armed(&registers) {
                self.idle.postpone();
                return Ok(self.idle.next);
            }
            self.world
                .devices
                .all
                .iter_mut()
                .for_each(|device| (device.was_read, device.was_written) = (false, false));
            self.world.system.counter_was_read = false;
            self.idle.start = Some((registers, self.cpu.fp_registers(), self.cpu.memory().hash()));
            return Ok(step + 1);
        };
        let repeats = step > self.idle.next
            && registers == first
            && self.cpu.fp_registers() == fp
            && self.cpu.memory().hash() == memory;
        if !repeats && step < self.idle.next + LONGEST_LOOP {
            return Ok(step + 1);
        }
        self.idle.disturb();
        let is_busy =
            |device: &Device| device.was_written || device.was_read && device.model.is_counting();
        let busy = self.world.system.counter_was_read || self.world.devices.all.iter().any(is_busy);
        if repeats && !busy && !self.timer_is_armed(&registers) {
            self.idle_unless_input(&registers, observer)?;
            self.idle = Probe::new(step);
            // That may have changed anything, so the machine looks again before the core runs.
            return Ok(step);
        }
        Ok(step + 1)
    }
}
