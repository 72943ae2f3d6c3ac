//! The loop that runs a firmware and records it.

mod exceptions;
mod idle;
mod intake;
mod options;
mod outside;
mod pace;
mod rtt;
mod stuck;

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use options::{GRACE_STEPS, Observer, Options, Outcome, RealTime};
pub use stuck::Stuck;
use thumbback_cpu::{Alignment, Bus, Cpu, EngineError, OnBreakpoint, Stop};
use thumbback_formats::{
    Address, BackgroundWriter, Clock, Code, Crash, CrashKind, End, EndReason, EventKind,
    FaultCause, Header, Stacking, Step,
};

use crate::semihosting::{self, Host};
use crate::world::World;
use crate::{Console, Cycle, InputError, Setup};

/// A segment is ended at this extra cost whatever the user asks, to bound its memory.
const MAX_EXTRA_COST: u64 = 40_000_000;

/// The most steps between looks at the host: for Ctrl-C, input and progress.
const POLL_STEPS: Step = 1 << 16;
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
}

/// A failure that ends the run, unless the firmware recovers from it in time.
struct Trouble {
    crash: Crash,
    /// The fault handler whose return would clear it.
    handler: Option<u16>,
    deadline: Step,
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
    writer: Option<BackgroundWriter>,
    sleep: Option<Wait>,
    /// The event register, which WFE waits for.
    event: bool,
    /// Where the frame of an exception comes from if it is taken before the next instruction.
    stacking: Stacking,
    /// A fault that the last instruction raised after its step.
    late_fault: Option<FaultCause>,
    trouble: Option<Trouble>,
    idle: idle::Probe,
    intake: intake::Intake,
    rtt: rtt::Rtt,
    origin: pace::Origin,
    /// The first step at which DMA may move again.
    next_dma: Step,
    has_listened: bool,
    time_limit: Cycle,
    next_poll: Step,
    flushed: Instant,
}

impl Machine {
    /// A machine at reset.
    pub fn new(setup: Arc<Setup>, options: Options, console: Console) -> Result<Self, InputError> {
        let (board, name) = (&setup.board, &setup.firmware.files[0].name);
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
        let mut cpu =
            Cpu::new(board.core, &board.memory).map_err(|error| InputError::new(name, error))?;
        cpu.restore(0, &Default::default(), &setup.loaded);
        cpu.set_breakpoints(
            options.failures.iter().map(|failure| failure.address),
            OnBreakpoint::Stop,
        );
        let mut machine = Self {
            cpu,
            world: World::new(&setup, clock, console)?,
            host: Host::new(&setup, options.files.as_deref())?,
            writer: None,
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
        let [stack, handler] = machine.reset_vectors();
        machine.cpu.power_on(stack, handler);
        machine.cut_segment();
        Ok(machine)
    }

    /// Runs the firmware to its end, and writes its recording to `output`.
    pub fn record(
        mut self,
        output: impl Write + Send + 'static,
        observer: &mut dyn Observer,
    ) -> io::Result<Outcome> {
        let Setup { board, firmware, loaded, .. } = &*self.setup;
        let header = Header {
            board: board.name.clone(),
            cores: vec![board.core],
            memory: board.memory.clone(),
            clock: self.world.clock,
            firmware: firmware.files[0].name.clone(),
        };
        self.writer = Some(BackgroundWriter::new(output, header, firmware.clone(), loaded.clone()));
        let ending = loop {
            if let Err(ending) = self.advance(observer) {
                break ending;
            }
        };
        self.print_rtt();
        self.world.console.flush();
        // The segment that the emulator failed in is left out, and the file reads as cut off.
        let reason = match ending {
            Ending::Run(reason) => self.judge(reason),
            Ending::Emulator(error) => return Err(io::Error::other(error)),
        };
        self.cut_segment();
        let size = self
            .writer
            .take()
            .map_or(Ok(0), |writer| writer.finish(End { reason: reason.clone() }))?;
        let stuck = if matches!(reason, EndReason::Exit(_)) { None } else { self.diagnose() };
        Ok(Outcome {
            stuck,
            unmodelled: self
                .world
                .unmodelled
                .touched
                .keys()
                .copied()
                .filter(|&word| !self.world.has_rule_for(word))
                .collect(),
            failure: self.world.links.failure.take(),
            steps: self.cpu.step(),
            nanoseconds: self.world.clock.nanoseconds(self.world.now(self.cpu.step())),
            size,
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
        let limit = self.check_limits(step)?.min(self.next_key_frame(step)?);
        if self.world.links.reset.is_some() {
            self.reset();
            return Ok(());
        }
        if let Some(cause) = self.late_fault.take() {
            return self.raise(cause);
        }
        self.notice_changes(observer)?;
        if self.change_flash() || step >= self.rtt.next_poll && self.poll_rtt() {
            return Ok(());
        }
        let Some(next_dma) = self.run_dma() else { return Ok(()) };
        let limit = limit.min(next_dma).min(self.rtt.next_poll).min(self.follow_input());
        if self.sleep != Some(Wait::Reset) && self.take_exception()? {
            return Ok(());
        }
        if let Some(sleep) = self.sleep {
            return self.doze(sleep, observer);
        }
        self.stacking = Stacking::Push;
        let limit = limit
            .min(self.probe_for_idle(observer)?)
            .min(self.next_poll.min(self.world.deadline()).max(step + 1));
        match self.cpu.run(&mut self.world, limit).map_err(Ending::Emulator)? {
            Stop::Limit => {}
            Stop::Breakpoint => self.reach_failure()?,
            Stop::Fault(cause) => self.raise(cause)?,
            Stop::Bkpt(semihosting::BKPT) => self.call_host(observer)?,
            Stop::Bkpt(number) => return Err(self.crash(CrashKind::Breakpoint(number))),
            Stop::Svc => self.call_supervisor(),
            Stop::Return(exc_return) => self.return_from_exception(exc_return),
            Stop::WaitForInterrupt => self.sleep = Some(Wait::Interrupt),
            Stop::WaitForEvent => self.sleep = Some(Wait::Event),
            Stop::SendEvent => self.event = true,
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
        self.next_poll = step + POLL_STEPS;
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
        if !observer.goes_on(step) || self.world.console.output_error.is_some() {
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

    /// Takes a key frame if one is due, and gives the step of the next.
    fn next_key_frame(&mut self, step: Step) -> Result<Step, Ending> {
        let due = |machine: &Self| {
            let journal = &machine.world.journal;
            let length = match machine.options.key_frame_every {
                Some(_) if journal.extra_cost() > MAX_EXTRA_COST => 0,
                Some(steps) => steps,
                None => journal.planned_cost().saturating_sub(journal.extra_cost()),
            };
            journal.first().saturating_add(length.max(1))
        };
        // An instruction that locked up may have had effects, which belong to the reset's step.
        if step >= due(self) && self.sleep != Some(Wait::Reset) && !self.cut_segment() {
            return Err(EndReason::Interrupted.into());
        }
        Ok(due(self))
    }

    /// Gives `false` once writing has failed.
    fn cut_segment(&mut self) -> bool {
        let peeked = self.world.peek(self.cpu.step());
        let finished = self.world.journal.cut(&mut self.cpu, peeked);
        self.writer.as_ref().is_none_or(|writer| finished.send(writer))
    }

    fn reset_vectors(&self) -> [u32; 2] {
        [0, 4].map(|offset: Address| {
            self.cpu.peek_word(self.setup.vectors.wrapping_add(offset)).unwrap_or(0)
        })
    }

    fn reset(&mut self) {
        let [stack, handler] = self.reset_vectors();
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
        self.host.exit_status.map_or(Ok(()), |status| Err(EndReason::Exit(status).into()))
    }

    fn wait_for_input(&mut self, observer: &mut dyn Observer) -> Flow {
        self.poll(observer)?;
        while !self.world.console.wait(WAIT) {
            self.poll(observer)?;
        }
        self.poll(observer)
    }

    fn watchdog_is_running(&self) -> bool {
        self.world.devices.all.iter().any(|device| device.model.will_reset())
    }

    /// The core stands at a symbol that counts as a failure.
    fn reach_failure(&mut self) -> Flow {
        let pc = self.cpu.registers().pc;
        let Some(failure) =
            self.options.failures.iter().find(|failure| failure.address == pc).cloned()
        else {
            return Ok(());
        };
        self.note_trouble(CrashKind::Symbol(failure.name.clone()), None);
        if failure.reports { Ok(()) } else { Err(self.crash(CrashKind::Symbol(failure.name))) }
    }

    fn note_trouble(&mut self, kind: CrashKind, handler: Option<u16>) {
        let step = self.cpu.step();
        if self.trouble.is_none() {
            self.trouble = Some(Trouble {
                crash: self.crash_here(kind),
                handler,
                deadline: step + GRACE_STEPS,
            });
            self.idle = idle::Probe::new(step);
        }
    }

    fn crash(&mut self, kind: CrashKind) -> Ending {
        EndReason::Crash(self.crash_here(kind)).into()
    }

    fn crash_here(&mut self, kind: CrashKind) -> Crash {
        let pc = self.cpu.registers().pc;
        let code = |address: Address| Code {
            address,
            bytes: (address..=Address::MAX).take(4).map_while(|at| self.cpu.peek(at)).collect(),
        };
        Crash {
            step: self.cpu.step(),
            kind,
            at: code(pc),
            from: self.cpu.last_instruction().map(code),
        }
    }

    /// Blames the end of a run on the earlier failure that it follows from, if there is one.
    fn judge(&mut self, reason: EndReason) -> EndReason {
        match (&self.trouble, &reason) {
            (_, EndReason::Crash(Crash { kind: CrashKind::Fault(fault), .. }))
                if fault.exception.is_none() =>
            {
                reason
            }
            (Some(trouble), EndReason::Crash(_) | EndReason::Idle) => {
                EndReason::Crash(trouble.crash.clone())
            }
            (Some(trouble), EndReason::Exit(_)) if trouble.handler.is_none() => {
                EndReason::Crash(trouble.crash.clone())
            }
            (_, EndReason::Idle) if self.options.fail_on_idle => {
                EndReason::Crash(self.crash_here(CrashKind::Idle))
            }
            _ => reason,
        }
    }
}
