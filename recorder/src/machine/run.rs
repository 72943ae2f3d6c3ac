//! The loop that runs a firmware and records it.

use std::io;

use thumbback_chips::Cycle;
use thumbback_cpu::{Bus, Stop};
use thumbback_formats::{CrashKind, EndReason, Output, Stacking, Step};

use crate::machine::state::machine::{Ending, Machine, Progress};
use crate::machine::state::turns::Wait;
use crate::{Observer, Outcome, Resets, semihosting};

impl Machine {
    /// Runs the firmware to its end, and writes its recording to `output` if there is one.
    pub fn record(
        &mut self,
        output: Option<Output>,
        observer: &mut dyn Observer,
    ) -> io::Result<Outcome> {
        output.into_iter().for_each(|output| self.start_writing(output));
        let ending = loop {
            if let Err(ending) = self.advance(observer) {
                break ending;
            }
        };
        let reason = self.conclude(ending)?;
        self.finish(reason)
    }

    pub(crate) fn conclude(&mut self, ending: Ending) -> io::Result<EndReason> {
        self.search_for_rtt();
        self.read_rtt(&[]);
        self.world.finish_consoles(self.cpu.step());
        self.world.console.flush();
        // RTT is read after the fact, so a failing text may come to light only as the run ends.
        let ending = match (&ending, self.world.console.found()) {
            (
                Ending::Run(EndReason::Exit(_) | EndReason::Idle | EndReason::Limit),
                Some((text, true)),
            ) => {
                let kind = CrashKind::Output(text.to_owned());
                self.crash(kind)
            }
            _ => ending,
        };
        // The segment that the emulator failed in is left out, and the file reads as cut off.
        match ending {
            Ending::Run(reason) => Ok(self.judge(reason)),
            Ending::Emulator(error) => Err(io::Error::other(error)),
        }
    }

    /// Takes at least one step, or sleeps.
    pub(crate) fn advance(&mut self, observer: &mut dyn Observer) -> Progress {
        let step = self.cpu.step();
        self.world.catch_up(step);
        if step >= self.next_poll {
            self.poll(observer)?;
        }
        let limit = self.check_limits(step)?.min(self.next_key_frame(step)).min(self.live.until);
        if self.world.links.reset.is_some() {
            self.reset();
            if self.resets.in_a_row == Resets::LOOP {
                observer.keeps_resetting(self.resets);
            }
            return Ok(());
        }
        if self.world.links.is_powered_down {
            self.sleep = Some(Wait::Reset);
        }
        if self.world.sleeps_deeply && self.sleep.is_none() {
            self.world.sleep_deeply(step, false);
        }
        if let Some(cause) = self.late_fault.take() {
            return self.raise(cause);
        }
        if self.stacking == Stacking::Kept && self.sleep.is_none() {
            return self.enter_most_urgent();
        }
        let limit = limit.min(self.end_delay(step)).min(self.take_turns(step));
        self.notice_changes(observer)?;
        if self.change_flash() || step >= self.rtt.next_poll && self.poll_rtt() {
            return Ok(());
        }
        let Some(next_dma) = self.run_dma() else { return Ok(()) };
        let limit = limit.min(next_dma).min(self.rtt.next_poll).min(self.follow_input());
        if self.sleep == Some(Wait::Release) && self.start_core() {
            return Ok(());
        }
        if !matches!(self.sleep, Some(Wait::Reset | Wait::Release)) && self.take_exception()? {
            return Ok(());
        }
        if let Some(sleep) = self.sleep {
            return self.doze(sleep, observer);
        }
        self.stacking = Stacking::Push;
        if !self.options.skips.is_empty() && self.skip_function() {
            return Ok(());
        }
        let Some(next_chaos) = self.disturb_at_step(step) else { return Ok(()) };
        let limit = limit
            .min(next_chaos)
            .min(self.probe_for_idle(observer)?)
            .min(self.next_poll.min(self.world.deadline()).max(step + 1));
        let stop = self.run_core(limit).map_err(Ending::Emulator)?;
        self.idle.note_steps(self.cpu.running(), self.cpu.step() - step);
        self.return_drained_byte();
        match stop {
            Stop::Limit => {}
            Stop::Breakpoint => {
                self.wake_rtt_watch();
                self.reach_failure()?;
                self.live.note_breakpoint(self.cpu.registers().pc);
                self.run_trial();
                self.disturb_at_site();
            }
            Stop::Fault(cause) if self.skip_boot_rom(cause) => {}
            Stop::Fault(cause) => self.raise(cause)?,
            Stop::Bkpt(semihosting::BKPT) => self.call_host(observer)?,
            Stop::Bkpt(number) => return Err(self.crash(CrashKind::Breakpoint(number))),
            Stop::Svc => self.call_supervisor(),
            Stop::Return(exc_return) => self.return_from_exception(exc_return),
            Stop::WaitForInterrupt => self.sleep = Some(Wait::Interrupt),
            Stop::WaitForEvent => self.sleep = Some(Wait::Event),
            Stop::SendEvent => self.send_event(),
        }
        Ok(())
    }

    /// Deals with what an access has asked of the machine, short of a step.
    fn notice_changes(&mut self, observer: &mut dyn Observer) -> Progress {
        if self.world.links.failure.is_some() {
            return Err(EndReason::Interrupted.into());
        }
        self.hold_cores();
        let system = &mut self.world.system;
        if std::mem::take(&mut system.checks_changed) {
            self.cpu.set_checks(system.scb.traps(), system.mpu.protection());
        }
        self.prepare_trial(observer);
        Ok(())
    }

    /// Ends the run if it is over, and else gives the step at which it may be.
    fn check_limits(&mut self, step: Step) -> Result<Step, Ending> {
        match self.world.console.found() {
            Some((text, true)) => {
                let kind = CrashKind::Output(text.to_owned());
                return Err(self.crash(kind));
            }
            Some((_, false)) => return Err(EndReason::Limit.into()),
            None => {}
        }
        let mut limit = self.options.max_steps.unwrap_or(Step::MAX);
        if self.time_limit != Cycle::MAX {
            limit = limit.min(self.world.step_at(self.time_limit));
        }
        if step >= limit {
            return Err(if self.options.fail_on_limit {
                self.crash(CrashKind::Limit)
            } else {
                EndReason::Limit.into()
            });
        }
        match &self.failure {
            Some(failure) if step < failure.deadline => Ok(limit.min(failure.deadline)),
            Some(failure) if failure.handler.is_none() || !self.watchdog_is_running() => {
                Err(EndReason::Crash(failure.crash.clone()).into())
            }
            _ => Ok(limit),
        }
    }
}
