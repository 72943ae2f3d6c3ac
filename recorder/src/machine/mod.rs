//! The loop that runs a firmware and records it.

mod chaos;
mod exceptions;
mod idle;
mod intake;
mod live;
mod options;
mod outside;
mod pace;
mod rtt;
mod segments;
mod stuck;
mod trouble;
mod turns;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use chaos::{Chaos, Disturbed};
pub use live::{Pause, Stops};
pub use options::{GRACE_STEPS, Observer, Options, Outcome, RealTime, Waiting};
pub use stuck::Stuck;
use thumbback_cpu::{Alignment, Bus, Cpu, EngineError, Stop, Watches};
use thumbback_formats::{
    Address, Clock, CrashKind, EndReason, EventKind, FaultCause, Output, Stacking, Step,
};
pub use turns::DEFAULT_TURN;

use crate::semihosting::{self, Host};
use crate::world::World;
use crate::{Console, Cycle, InputError, Setup};

/// The most steps between looks at the host: for Ctrl-C, input and progress.
const POLL_STEPS: Step = 1 << 16;
/// The same, where each access may have to wait for a device's program.
const SLOW_POLL_STEPS: Step = 1 << 6;
/// How long the recorder waits for the host before it looks for Ctrl-C again.
const WAIT: Duration = Duration::from_millis(50);
const FLUSH_INTERVAL: Duration = Duration::from_millis(20);

/// What a sleeping core waits for.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Interrupt,
    Event,
    /// Locked up, until a watchdog resets it.
    Reset,
    /// Held in reset, until another core releases it.
    Release,
}

/// The run goes on, or ends for this reason.
type Flow = Result<(), Ending>;

enum Ending {
    Run(EndReason),
    Emulator(EngineError),
}

impl From<EndReason> for Ending {
    fn from(reason: EndReason) -> Self {
        Self::Run(reason)
    }
}

/// A board that runs a firmware.
pub struct Machine {
    setup: Arc<Setup>,
    options: Options,
    cpu: Cpu,
    world: World,
    host: Host,
    segments: segments::Segments,
    turns: turns::Turns,
    chaos: chaos::State,
    live: live::Live,
    sleep: Option<Wait>,
    /// The event register, which WFE waits for.
    event: bool,
    /// Where the frame of an exception comes from if it is taken before the next instruction.
    stacking: Stacking,
    /// A fault that the last instruction raised after its step.
    late_fault: Option<FaultCause>,
    trouble: Option<trouble::Trouble>,
    idle: idle::Probe,
    intake: intake::Intake,
    rtt: rtt::Rtt,
    origin: pace::Origin,
    /// The first step at which DMA may move again.
    next_dma: Step,
    has_listened: bool,
    time_limit: Cycle,
    poll_steps: Step,
    next_poll: Step,
    flushed: Instant,
}

impl Machine {
    /// A machine at reset.
    pub fn new(setup: Arc<Setup>, options: Options, console: Console) -> Result<Self, InputError> {
        let cpu = Cpu::new(setup.board.core, &setup.board.memory)
            .map_err(|error| InputError::new(&setup.firmware.files[0].name, error))?;
        Self::with_cpu(cpu, setup, options, console)
    }

    /// The same machine at reset, for another run. It keeps the code that it has translated.
    pub fn again(self, options: Options, console: Console) -> Result<Self, InputError> {
        Self::with_cpu(self.cpu, self.setup, options, console)
    }

    fn with_cpu(
        mut cpu: Cpu,
        setup: Arc<Setup>,
        options: Options,
        console: Console,
    ) -> Result<Self, InputError> {
        let board = &setup.board;
        let clock = match options.step_time {
            Some(nanoseconds) => {
                Clock::with_step_time(board.clock, nanoseconds).ok_or_else(|| {
                    InputError::new(
                        "--step-time",
                        "a step must take over 0 and at most 1,000 cycles; give another time",
                    )
                })?
            }
            None => Clock::new(board.clock),
        };
        cpu.restore(0, &Default::default(), &setup.loaded);
        cpu.set_cores(&vec![Default::default(); board.cores], 0);
        cpu.set_watches(&Watches::default(), &Watches::default());
        cpu.take_accesses();
        cpu.forget_runs();
        cpu.find(thumbback_cpu::BreakOn::Nothing);
        let mut machine = Self {
            cpu,
            world: World::new(&setup, clock, console)?,
            host: Host::new(&setup, options.files.as_deref())?,
            segments: segments::Segments::new(),
            turns: turns::Turns::new(board.cores, &options),
            chaos: chaos::State::new(&options.chaos),
            live: live::Live::default(),
            poll_steps: if board.first_program().is_some() { SLOW_POLL_STEPS } else { POLL_STEPS },
            sleep: None,
            event: false,
            stacking: Stacking::Push,
            late_fault: None,
            trouble: None,
            idle: idle::Probe::new(0),
            time_limit: options
                .max_time
                .map_or(Cycle::MAX, |nanoseconds| clock.cycles_in_nanoseconds(nanoseconds)),
            intake: intake::Intake::default(),
            rtt: rtt::Rtt::new(&setup, options.rtt_block),
            origin: None,
            next_dma: 0,
            has_listened: false,
            next_poll: 0,
            flushed: Instant::now(),
            setup,
            options,
        };
        machine
            .options
            .fail_on_output
            .iter()
            .for_each(|text| machine.world.console.look_for(text, true));
        machine
            .options
            .until_output
            .iter()
            .for_each(|text| machine.world.console.look_for(text, false));
        let [stack, handler] = machine.vectors_at(machine.setup.vectors);
        machine.cpu.power_on(stack, handler);
        machine.place_breakpoints();
        machine.cut_segment();
        Ok(machine)
    }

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

    fn conclude(&mut self, ending: Ending) -> io::Result<EndReason> {
        self.print_rtt();
        self.world.console.flush();
        // The segment that the emulator failed in is left out, and the file reads as cut off.
        match ending {
            Ending::Run(reason) => Ok(self.judge(reason)),
            Ending::Emulator(error) => Err(io::Error::other(error)),
        }
    }

    /// Ends the recording.
    pub fn finish(&mut self, reason: EndReason) -> io::Result<Outcome> {
        let size = self.finish_writing(&reason)?;
        let is_explained = size.is_some() && !matches!(reason, EndReason::Exit(_));
        let touched = self.world.unmodelled.touched.keys().copied();
        Ok(Outcome {
            unmodelled: touched.filter(|&word| !self.world.has_rule_for(word)).collect(),
            stuck: is_explained.then(|| self.diagnose()).flatten(),
            cores: self.whereabouts(),
            disturbed: self.chaos.take_disturbed(),
            failure: self.world.links.failure.take(),
            steps: self.cpu.step(),
            nanoseconds: self.world.clock.nanoseconds(self.world.now(self.cpu.step())),
            size: size.unwrap_or(0),
            reason,
            refused_file: self.host.refused_file(),
            console_error: self.world.console.output_error.take(),
        })
    }

    /// Takes at least one step, or sleeps.
    fn advance(&mut self, observer: &mut dyn Observer) -> Flow {
        let step = self.cpu.step();
        self.world.catch_up(step);
        if step >= self.next_poll {
            self.poll(observer)?;
        }
        let limit = self.check_limits(step)?.min(self.next_key_frame(step)).min(self.live.until);
        if self.world.links.reset.is_some() {
            self.reset();
            return Ok(());
        }
        if let Some(cause) = self.late_fault.take() {
            return self.raise(cause);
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
        let Some(next_chaos) = self.disturb_at_step(step) else { return Ok(()) };
        let limit = limit
            .min(next_chaos)
            .min(self.probe_for_idle(observer)?)
            .min(self.next_poll.min(self.world.deadline()).max(step + 1));
        let stop = self.cpu.run(&mut self.world, limit).map_err(Ending::Emulator)?;
        self.idle.note_steps(self.cpu.running(), self.cpu.step() - step);
        match stop {
            Stop::Limit => {}
            Stop::Breakpoint => {
                self.reach_failure()?;
                self.live.note_breakpoint(self.cpu.registers().pc);
                self.disturb_at_site();
            }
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
    fn notice_changes(&mut self, observer: &mut dyn Observer) -> Flow {
        if self.world.links.failure.is_some() {
            return Err(EndReason::Interrupted.into());
        }
        let system = &mut self.world.system;
        if std::mem::take(&mut system.checks_changed) {
            let alignment =
                if self.options.check_alignment { Alignment::Always } else { Alignment::AtFirst };
            self.cpu.set_checks(system.scb.traps(alignment), system.mpu.protection());
        }
        if std::mem::take(&mut self.world.unmodelled.is_suspicious) {
            self.diagnose().into_iter().for_each(|stuck| observer.seems_stuck(stuck));
        }
        Ok(())
    }

    fn poll(&mut self, observer: &mut dyn Observer) -> Flow {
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
            || self.world.console.output_error.is_some()
        {
            return Err(EndReason::Interrupted.into());
        }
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
        match &self.trouble {
            Some(trouble) if step < trouble.deadline => Ok(limit.min(trouble.deadline)),
            Some(trouble) if trouble.handler.is_none() || !self.watchdog_is_running() => {
                Err(EndReason::Crash(trouble.crash.clone()).into())
            }
            _ => Ok(limit),
        }
    }

    fn place_breakpoints(&mut self) {
        let failures = self.options.failures.iter().map(|failure| failure.address);
        let all = failures.chain(self.chaos.sites()).chain(self.live.breakpoints.iter().copied());
        self.cpu.set_breakpoints(all, thumbback_cpu::OnBreakpoint::Stop);
    }

    /// The stack pointer and the reset handler in a vector table.
    fn vectors_at(&self, table: Address) -> [u32; 2] {
        [0, 4].map(|offset| self.cpu.peek_word(table.wrapping_add(offset)).unwrap_or(0))
    }

    fn reset(&mut self) {
        self.hold_other_cores();
        let [stack, handler] = self.vectors_at(self.setup.vectors);
        self.world.journal.event(self.cpu.step(), EventKind::Reset { stack, handler });
        self.cpu.reset(stack, handler);
        self.world.reset(&self.setup, self.cpu.step());
        self.host.reset();
        (self.sleep, self.event, self.stacking, self.late_fault) =
            (None, false, Stacking::Push, None);
        self.trouble.take_if(|trouble| trouble.handler.is_some());
        self.idle = idle::Probe::new(self.cpu.step());
    }

    fn call_host(&mut self, observer: &mut dyn Observer) -> Flow {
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

    fn wait_for_input(&mut self, observer: &mut dyn Observer) -> Flow {
        self.poll(observer)?;
        while !self.world.console.wait(WAIT) {
            self.poll(observer)?;
        }
        self.poll(observer)
    }
}
