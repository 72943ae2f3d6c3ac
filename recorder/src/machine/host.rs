//! Dealing with the host: Ctrl-C, input, progress and semihosting calls.

use std::time::{Duration, Instant};

use thumbback_formats::{EndReason, EventKind};

use crate::Observer;
use crate::machine::state::machine::{Machine, Progress, WAIT};

const FLUSH_INTERVAL: Duration = Duration::from_millis(20);

impl Machine {
    pub(crate) fn poll(&mut self, observer: &mut dyn Observer) -> Progress {
        let step = self.cpu.step();
        self.next_poll = step + self.poll_steps;
        if self.world.console.is_listened_to && !std::mem::replace(&mut self.has_listened, true) {
            observer.listens();
        }
        if self.keeps_pace() {
            self.wait_for_clock(self.world.now(step));
        }
        if self.world.console.is_fed() {
            self.world.advance(step, true);
        }
        if self.flushed.elapsed() >= FLUSH_INTERVAL {
            self.flushed = Instant::now();
            self.world.console.flush();
        }
        if !self.keep_written(observer)
            || !observer.goes_on(step)
            || self.world.console.has_failed()
        {
            return Err(EndReason::Interrupted.into());
        }
        Ok(())
    }

    pub(crate) fn call_host(&mut self, observer: &mut dyn Observer) -> Progress {
        if self.host.wants_input(&mut self.cpu) {
            self.wait_for_input(observer)?;
        }
        let step = self.cpu.step();
        let call = self.host.answer(&mut self.cpu, &mut self.world);
        self.world.journal.event(step, EventKind::Semihosting(Box::new(call)));
        self.world.after_devices(step);
        self.idle.disturb();
        self.host.exit_status.take().map_or(Ok(()), |status| Err(EndReason::Exit(status).into()))
    }

    pub(crate) fn wait_for_input(&mut self, observer: &mut dyn Observer) -> Progress {
        self.poll(observer)?;
        while !self.world.console.wait(WAIT) {
            self.poll(observer)?;
        }
        self.poll(observer)
    }
}
