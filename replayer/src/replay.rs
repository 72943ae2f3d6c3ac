//! One emulator that follows a recording.

use std::sync::Arc;

use thumbback_cpu::{Bus, Cpu, Requester, Stop};
use thumbback_formats::{
    Address, CoreNumber, Event, EventKind, FpRegisters, MemoryImage, Predictor, ReadCursor,
    Registers, Segment, SegmentNumber, Span, Step, state_hash,
};

use crate::error::Result;
use crate::internal::{Store, emulator_error, error};
use crate::{Error, ErrorKind};

/// A place in a segment's streams.
#[derive(Clone, Default)]
struct Position {
    number: SegmentNumber,
    /// The core whose turn it is.
    core: CoreNumber,
    reads: Vec<ReadCursor>,
    /// The first event that has not been replayed.
    event: usize,
    predictors: Vec<Predictor>,
}

/// A key frame that is made by replay, at any step.
#[derive(Clone)]
pub struct Checkpoint {
    pub(crate) step: Step,
    registers: Vec<(Registers, FpRegisters)>,
    pub(crate) memory: MemoryImage,
    position: Position,
}

/// What [`Replay::advance`] came to.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    /// Steps were taken, or an event was replayed.
    Ran,
    /// The next instruction has a breakpoint.
    Breakpoint,
    /// The last step returned from `exception`, to the PC that lay at `slot`.
    Returned {
        /// The exception number.
        exception: u16,
        /// The word of the frame that held the return address.
        slot: Address,
    },
}

/// The recording as the core's bus.
struct Devices {
    segment: Arc<Segment>,
    position: Position,
}

impl Bus for Devices {
    fn access(&mut self, step: Step, span: Span, stored: Option<u32>, _: Requester) -> Option<u32> {
        let Position { core, reads, predictors, .. } = &mut self.position;
        let predictor = &mut predictors[*core];
        match stored {
            Some(value) => {
                predictor.write(step, span, value);
                stored
            }
            None => reads[*core].read(&self.segment.reads[*core], predictor, step, span),
        }
    }

    fn last_seen(&self, span: Span) -> Option<u32> {
        let (shift, mask) = (span.start % 4 * 8, u32::MAX >> (32 - 8 * span.len));
        let seen = Predictor::seen_by(&self.position.predictors, self.position.core, span.start)?;
        (seen.known >> shift & mask == mask).then_some(seen.value >> shift & mask)
    }
}

/// An emulator that follows a recording.
pub struct Replay {
    /// The core, at the step that the replay has reached.
    pub cpu: Cpu,
    devices: Devices,
    /// Whether the core is at a true moment of the run: not before a load, nor after an error.
    is_valid: bool,
}

/// Whether a replay has anything to do for the event.
fn acts(event: &Event) -> bool {
    use EventKind::*;
    !matches!(
        event.kind,
        Sleep(_)
            | Console(_)
            | Send(_)
            | Receive(_)
            | Chaos(_)
            | Guess(_)
            | Pin(_)
            | Channel(_)
            | Defmt(_)
    )
}

impl Replay {
    /// An emulator that stands at no step yet.
    pub fn new(run: &Store) -> Result<Self> {
        let header = run.header();
        let cpu = Cpu::with_semantics(header.cores[0], header.semantics, &header.memory)
            .map_err(emulator_error)?;
        Ok(Self {
            cpu,
            devices: Devices { segment: Arc::default(), position: Position::default() },
            is_valid: false,
        })
    }

    /// The time that the core is at, if any.
    pub fn time(&self) -> Option<Step> {
        self.is_valid.then(|| self.cpu.step())
    }

    /// What each core has last seen of the device registers.
    pub fn predictors(&self) -> &[Predictor] {
        &self.devices.position.predictors
    }

    /// Where each core is in its reads.
    pub(crate) fn read_cursors(&self) -> &[ReadCursor] {
        &self.devices.position.reads
    }

    /// Goes to the start of a segment.
    pub fn load(&mut self, run: &Store, number: SegmentNumber) -> Result<()> {
        tracing::debug!(segment = number, "replay from a key frame");
        let state = run.state(number)?;
        let position = Position {
            number,
            core: run.segment(number)?.first_core,
            reads: vec![ReadCursor::default(); state.cores.len()],
            event: 0,
            predictors: state.predictors.clone(),
        };
        self.restore(
            run,
            Checkpoint {
                step: state.step,
                registers: state.cores.clone(),
                memory: state.memory.clone(),
                position,
            },
        )
    }

    pub(crate) fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint {
            step: self.cpu.step(),
            registers: self.cpu.all_registers().to_vec(),
            memory: self.cpu.memory().clone(),
            position: self.devices.position.clone(),
        }
    }

    pub(crate) fn restore(&mut self, run: &Store, checkpoint: Checkpoint) -> Result<()> {
        self.devices.segment = run.segment(checkpoint.position.number)?;
        self.devices.position = checkpoint.position;
        let core = self.devices.position.core;
        self.cpu.restore(checkpoint.step, &checkpoint.registers[core], &checkpoint.memory);
        self.cpu.set_cores(&checkpoint.registers, core);
        self.is_valid = true;
        Ok(())
    }

    /// The next event in the segment that the replay must act on.
    pub fn next_event(&mut self) -> Option<&Event> {
        let Devices { segment, position, .. } = &mut self.devices;
        let events = &segment.events;
        while events.get(position.event).is_some_and(|event| !acts(event)) {
            position.event += 1;
        }
        events.get(position.event)
    }

    /// Whether the next step is an exception entry, an access from outside, or another core's.
    pub fn is_interrupted(&mut self, run: &Store) -> Result<bool> {
        self.roll_over(run)?;
        let step = self.cpu.step();
        let interrupts = |event: &Event| {
            matches!(
                event.kind,
                EventKind::Exception(_) | EventKind::Outside(_) | EventKind::Turn(_)
            )
        };
        Ok(self.next_event().is_some_and(|event| event.step == step && interrupts(event)))
    }

    /// Replays a change of turn if one comes before the next step, and gives `true` if it did.
    pub fn pass_turn(&mut self, run: &Store) -> Result<bool> {
        let (step, core) = (self.cpu.step(), self.cpu.running());
        self.roll_over(run)?;
        let is_next = self
            .next_event()
            .is_some_and(|event| event.step == step && matches!(event.kind, EventKind::Turn(_)));
        if is_next {
            self.replay_event().map_err(|cause| self.diverged(run, &cause))?;
        }
        Ok(is_next || core != self.cpu.running())
    }

    /// Goes to `time` by the shortest way forward, and keeps no checkpoints.
    pub fn go_to(&mut self, run: &Store, time: Step) -> Result<()> {
        let number = run.reader().segment_at(time);
        if self.time().is_none_or(|at| !(run.facts(number).first..=time).contains(&at)) {
            self.load(run, number)?;
        }
        self.run_to(run, time)
    }

    /// Runs to `target`, past any breakpoints.
    pub fn run_to(&mut self, run: &Store, target: Step) -> Result<()> {
        while self.cpu.step() < target {
            self.advance(run, target)?;
        }
        Ok(())
    }

    /// Replays one event, or instructions up to the next event or `target`.
    pub fn advance(&mut self, run: &Store, target: Step) -> Result<Progress> {
        self.roll_over(run)?;
        let progress = self.advance_in_segment(target.min(self.devices.segment.last));
        let progress = progress.map_err(|cause| self.diverged(run, &cause))?;
        if matches!(progress, Progress::Returned { .. })
            && self.cpu.has_logged_unstacking()
            && run.tail_chains_at(self.cpu.running(), self.cpu.step())?
        {
            self.cpu.forget_unstacking();
        }
        // Events that take no step may still lie at the very end.
        if self.cpu.step() == self.devices.segment.last {
            while self.next_event().is_some_and(|event| matches!(event.kind, EventKind::Turn(_))) {
                self.replay_event().map_err(|cause| self.diverged(run, &cause))?;
            }
            if self.next_event().is_none() {
                self.check_end(run)?;
            }
        }
        Ok(progress)
    }

    /// Replays all of a segment.
    pub(crate) fn verify(&mut self, run: &Store, number: SegmentNumber) -> Result<()> {
        self.load(run, number)?;
        let last = self.devices.segment.last;
        while self.cpu.step() < last || self.next_event().is_some() {
            self.advance_in_segment(last).map_err(|cause| self.diverged(run, &cause))?;
        }
        self.check_end(run)
    }

    fn roll_over(&mut self, run: &Store) -> Result<()> {
        while self.cpu.step() == self.devices.segment.last
            && self.devices.position.number + 1 < run.segment_count()
        {
            while self.next_event().is_some() {
                self.replay_event().map_err(|cause| self.diverged(run, &cause))?;
            }
            self.devices.segment = run.segment(self.devices.position.number + 1)?;
            let Devices { segment, position } = &mut self.devices;
            (position.number, position.core, position.event) =
                (position.number + 1, segment.first_core, 0);
            position.reads.fill(ReadCursor::default());
            self.cpu.switch_to(position.core);
            // Else each checkpoint would look at every page that was ever written.
            self.cpu.take_touched();
        }
        Ok(())
    }

    fn check_end(&mut self, run: &Store) -> Result<()> {
        let (step, registers) = (self.cpu.step(), self.cpu.all_registers().to_vec());
        let Devices { segment, position, .. } = &self.devices;
        if state_hash(step, &registers, self.cpu.memory()) != segment.last_hash {
            return Err(self.diverged(run, "its state does not match the key frame's hash"));
        }
        if !position.reads.iter().zip(&segment.reads).all(|(cursor, reads)| cursor.is_at_end(reads))
        {
            return Err(self.diverged(run, "device reads are left over"));
        }
        Ok(())
    }

    fn diverged(&mut self, run: &Store, cause: &str) -> Error {
        self.is_valid = false;
        let Devices { segment, position, .. } = &self.devices;
        error(
            ErrorKind::Diverged,
            format!(
                "{}: the replay of segment {} (steps {} to {}) departs from the recording at step {}: {cause}; \
             record again, and please report this with the file",
                run.path().display(),
                position.number,
                segment.first,
                segment.last,
                self.cpu.step(),
            ),
        )
    }

    fn advance_in_segment(&mut self, target: Step) -> Result<Progress, String> {
        let step = self.cpu.step();
        let limit = match self.next_event() {
            Some(event) if event.step < step => return Err("an event was passed".into()),
            Some(&Event { step: at, kind: EventKind::RefusedReturn, .. }) => {
                target.min(at.saturating_add(1))
            }
            Some(event) if event.step == step => return self.replay_event(),
            Some(event) => target.min(event.step),
            None => target,
        };
        if limit == step {
            return Err("an event lies past the end".into());
        }
        match self.cpu.run(&mut self.devices, limit).map_err(|error| error.to_string())? {
            Stop::Breakpoint => return Ok(Progress::Breakpoint),
            Stop::Fault(cause) => return Err(format!("it meets {cause}")),
            Stop::Bkpt(_) => return Err("it meets a BKPT".into()),
            Stop::Return(exc_return) => return Ok(self.finish_return(exc_return)),
            Stop::Limit
            | Stop::Svc
            | Stop::WaitForInterrupt
            | Stop::WaitForEvent
            | Stop::SendEvent => {}
        }
        Ok(Progress::Ran)
    }

    /// Pops the frame of the exception return that the last step began, unless a fault ended it.
    fn finish_return(&mut self, exc_return: u32) -> Progress {
        let step = self.cpu.step() - 1;
        if self
            .next_event()
            .is_some_and(|event| (event.step, &event.kind) == (step, &EventKind::RefusedReturn))
        {
            self.devices.position.event += 1;
            return Progress::Ran;
        }
        let registers = self.cpu.registers();
        let (exception, slot) =
            (registers.exception(), Cpu::return_address_slot(registers, exc_return));
        self.cpu.leave(exc_return);
        Progress::Returned { exception, slot }
    }

    fn replay_event(&mut self) -> Result<Progress, String> {
        let segment = self.devices.segment.clone();
        let Event { step, kind, .. } = &segment.events[self.devices.position.event];
        match kind {
            EventKind::Fault(fault) if fault.cause.is_from_instruction() => {
                let stop = self.cpu.repeat_fault(&mut self.devices, fault.cause);
                match stop {
                    Stop::Breakpoint => return Ok(Progress::Breakpoint),
                    Stop::Fault(cause) if cause == fault.cause => {}
                    _ => return Err(format!("it does not meet {}", fault.cause)),
                }
            }
            EventKind::Fault(_)
            | EventKind::RefusedReturn
            | EventKind::Sleep(_)
            | EventKind::Console(_)
            | EventKind::Send(_)
            | EventKind::Receive(_)
            | EventKind::Chaos(_)
            | EventKind::Pin(_)
            | EventKind::Channel(_)
            | EventKind::Defmt(_)
            | EventKind::Guess(_) => {}
            &EventKind::Turn(core) => {
                self.devices.position.core = core.into();
                self.cpu.switch_to(core.into());
            }
            _ if *step == segment.last => return Err("an event lies past the end".into()),
            EventKind::Exception(entry) => self.cpu.enter(*entry),
            EventKind::Outside(outside) => {
                self.cpu.apply(outside, &self.devices);
                self.devices.position.predictors[self.cpu.running()].note_outside(
                    *step,
                    outside,
                    self.cpu.memory_map(),
                );
            }
            EventKind::Reset { stack, handler } | EventKind::Start { stack, handler } => {
                self.cpu.reset(*stack, *handler)
            }
            EventKind::Registers(registers) => {
                if self.cpu.passes_bkpt(&registers.0) && self.cpu.meets_breakpoint() {
                    return Ok(Progress::Breakpoint);
                }
                self.cpu.change_registers(registers)
            }
            &EventKind::Skip(result) => {
                if self.cpu.meets_breakpoint() {
                    return Ok(Progress::Breakpoint);
                }
                self.devices.position.event += 1;
                let exc_return = self.cpu.skip_function(result);
                return Ok(
                    exc_return.map_or(Progress::Ran, |exc_return| self.finish_return(exc_return))
                );
            }
            EventKind::Semihosting(call) => {
                match self
                    .cpu
                    .run(&mut self.devices, step + 1)
                    .map_err(|error| error.to_string())?
                {
                    Stop::Breakpoint => return Ok(Progress::Breakpoint),
                    Stop::Bkpt(_) => {}
                    _ => return Err("it does not meet a semihosting call".into()),
                }
                let reads = call.reads.iter().all(|&span| self.cpu.host_read(span).is_some());
                if !reads
                    || !call
                        .writes
                        .iter()
                        .all(|(address, bytes)| self.cpu.host_write(*address, bytes))
                {
                    return Err("a semihosting call lies outside memory".into());
                }
                self.cpu.finish_host_call(call.result);
            }
        }
        self.devices.position.event += 1;
        Ok(Progress::Ran)
    }
}
