//! Sleeping, and noticing that nothing more will happen.

use thumbback_chips::Device;
use thumbback_formats::{EndReason, Registers, Step};

use crate::Observer;
use crate::machine::state::idle::{Lap, Probe, SHORTEST_GAP};
use crate::machine::state::machine::{Ending, Machine, Progress};
use crate::machine::state::turns::{View, Wait};
use crate::machine::turns::can_interrupt;
use crate::system::scr;

/// The longest loop that is recognised as spinning.
const LONGEST_LOOP: Step = 256;

impl Machine {
    fn views(&self, running: &Registers) -> impl Iterator<Item = View<'_>> {
        let (running, cores) = (*running, 0..self.setup.board.cores);
        cores
            .map(move |core| self.view(core, &running))
            .filter(|view| view.sleep != Some(Wait::Release))
    }

    /// Whether time alone will bring something that a core notices.
    fn timer_is_armed(&self, running: &Registers) -> bool {
        self.views(running).any(|view| self.timer_is_armed_for(&view))
    }

    /// Nothing but input can change anything: waits for it, or ends the run.
    fn idle_unless_input(
        &mut self,
        registers: &Registers,
        observer: &mut dyn Observer,
    ) -> Progress {
        if self.stop_delaying() {
            return Ok(());
        }
        if self.world.console.is_held {
            self.review_hold(true);
            return Ok(());
        }
        if self.poll_rtt() {
            return Ok(());
        }
        let console = &mut self.world.console;
        if !console.is_starved()
            && (console.is_fed() || !self.setup.has_named_console && console.feed_other_uarts())
        {
            self.world.advance(self.cpu.step(), true);
            return Ok(());
        }
        // The firmware may be waiting for room in a buffer that no search has found yet.
        if self.search_for_rtt() {
            return Ok(());
        }
        let notices = |device: &Device| {
            self.world.console.feeds(device)
                && (device.was_read
                    || self.world.devices.has_active_dma()
                    || self.views(registers).any(|view| can_interrupt(device, &view)))
        };
        if self.world.console.is_starved()
            && (self.setup.rtt_takes_input || self.world.devices.all.iter().any(notices))
        {
            return self.wait_for_input(observer);
        }
        if self.guess_timer_interrupt(registers) { Ok(()) } else { Err(EndReason::Idle.into()) }
    }

    /// Wakes the core if it has cause to, and else lets time pass until it might.
    pub(crate) fn doze(&mut self, sleep: Wait, observer: &mut dyn Observer) -> Progress {
        let registers = *self.cpu.registers();
        self.event |= std::mem::take(&mut self.world.links.has_event);
        let wakes = self.view(self.cpu.running(), &registers).can_run();
        self.world.system.nvic.newly_pending = false;
        if wakes {
            if sleep == Wait::Event {
                self.receive_event();
            }
            self.sleep = None;
            return Ok(());
        }
        self.idle.disturb();
        if self.stop_delaying() {
            return Ok(());
        }
        let is_deep = self.world.system.scb.scr & scr::SLEEP_DEEP != 0
            && matches!(sleep, Wait::Interrupt | Wait::Event);
        if is_deep && !self.world.sleeps_deeply {
            self.world.sleep_deeply(self.cpu.step(), true);
            return Ok(());
        }
        if self.poll_rtt() {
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
            None if self.sleeps_in_untried_loop() && sleep != Wait::Reset => {
                (self.sleep, self.trials.woken_at) =
                    (None, Some(self.world.watch.last_site.last_step));
            }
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
    pub(crate) fn probe_for_idle(&mut self, observer: &mut dyn Observer) -> Result<Step, Ending> {
        let step = self.cpu.step();
        if step < self.idle.next {
            return Ok(self.idle.next);
        }
        let registers = *self.cpu.registers();
        if self.idle.start.is_none() {
            self.notice_spinning_assertion(&registers);
            self.idle.next = step;
            if self.timer_is_armed(&registers) {
                self.idle.postpone();
                return Ok(self.idle.next);
            }
            let devices = self.world.devices.all.iter_mut();
            devices.for_each(|device| (device.was_read, device.was_written) = (false, false));
            (self.idle.start, self.idle.laps) = (Some(self.cpu.memory().hash()), [None; _]);
        }
        let (now, is_alone) = ((registers, self.cpu.fp_registers()), self.setup.board.cores == 1);
        let lap = self.idle.laps[self.cpu.running()].get_or_insert_with(|| {
            self.world.system.counter_was_read = false;
            Lap { start: now, has_moved: false, steps: 0, is_closed: false, most_open: registers }
        });
        let masks = |own: &Registers| (own.faultmask, own.primask, own.basepri.wrapping_neg());
        if masks(&registers) < masks(&lap.most_open) {
            lap.most_open = registers;
        }
        let registers = lap.most_open;
        if !lap.is_closed && std::mem::take(&mut lap.has_moved) {
            // Another core could notice a change that the loop undoes.
            let has_changed = (!is_alone || now == lap.start)
                && Some(self.cpu.memory().hash()) != self.idle.start;
            (lap.steps, lap.is_closed) = (lap.steps + 1, now == lap.start && !has_changed);
            if has_changed
                || !lap.is_closed && lap.steps >= LONGEST_LOOP
                || self.world.system.counter_was_read
            {
                self.idle.disturb();
                return Ok(step + 1);
            }
        }
        let is_closed = |core: usize| self.idle.laps[core].is_some_and(|lap| lap.is_closed);
        if !is_closed(self.cpu.running()) {
            return Ok(step + 1);
        }
        if self.other_cores().any(|core| !is_closed(core) && self.view(core, &registers).can_run())
        {
            return Ok(Step::MAX);
        }
        self.idle.disturb();
        let is_busy =
            |device: &Device| device.was_written || device.was_read && device.model.is_counting();
        if !self.world.devices.all.iter().any(is_busy) && !self.timer_is_armed(&registers) {
            self.idle_unless_input(&registers, observer)?;
            self.idle = Probe::new(step);
            // That may have changed anything, so the machine looks again before the core runs.
            return Ok(step);
        }
        Ok(step + 1)
    }
}
