//! A throwaway copy of one moment, in which a debugger can change memory and call functions. It has
//! no interrupts, and its devices keep the values that were last seen.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_cpu::{Bus, Cpu, OnBreakpoint, Requester, Stop};
use thumbback_formats::{
    Actor, Address, CoreNumber, CrashKind, Fault, FaultCause, FpRegisters, Outside, Peeked,
    Predictor, Registers, Span, Step, exception,
};
use thumbback_replayer::internal::{Cancel, Cursor, Filter, Result, Run, emulator_error};

use crate::{Halt, Thread};

/// The steps between looks for Ctrl-C.
const SLICE_STEPS: Step = 1 << 16;
const MAX_WARNINGS: usize = 16;
const MAX_WRITTEN_BYTES: usize = 1 << 16;
pub(super) const SEMIHOSTING: u8 = 0xAB;

pub(super) struct Devices {
    run: Arc<Run>,
    core: CoreNumber,
    predictors: Vec<Predictor>,
    peeked: Arc<Peeked>,
    written: FxHashMap<Address, u8>,
    warned: FxHashSet<Address>,
    pub(super) warnings: Vec<String>,
}

impl Devices {
    fn byte(&self, address: Address) -> Option<u8> {
        let shift = address % 4 * 8;
        let seen = Predictor::seen_by(&self.predictors, self.core, address)
            .filter(|seen| seen.known >> shift & 1 != 0);
        let peeked = self.peeked.word(self.core, address).map(|word| (self.peeked.step, word));
        let recorded = seen
            .map(|seen| (seen.step, seen.value))
            .max(peeked)
            .map(|(_, word)| (word >> shift) as u8);
        self.written.get(&address).copied().or(recorded)
    }

    fn warn(&mut self, address: Address, text: impl FnOnce(String) -> String) {
        if self.warned.len() < MAX_WARNINGS && self.warned.insert(address) {
            let name = self.run.symbols().ok().and_then(|symbols| symbols.describe(address));
            self.warnings.push(format!(
                "warning: the copy {}",
                text(name.unwrap_or(format!("{address:#010x}")))
            ));
        }
    }
}

impl Bus for Devices {
    fn access(&mut self, _: Step, span: Span, stored: Option<u32>, _: Requester) -> Option<u32> {
        let Some(value) = stored else {
            let value = span.blocks(1).try_fold(0, |value, at| {
                Some(value | u32::from(self.byte(at)?) << (8 * (at - span.start)))
            });
            match value {
                Some(_) => self.warn(span.start, |name| {
                    format!("read the device register {name}, and got the value last seen there")
                }),
                None => self.warn(span.start, |name| {
                    format!("read {name}, of which the recording knows nothing")
                }),
            }
            return value;
        };
        self.warn(span.start, |name| {
            format!("wrote the device register {name}, which has no effect")
        });
        if self.written.len() < MAX_WRITTEN_BYTES {
            self.written.extend(span.blocks(1).zip(value.to_le_bytes()));
        }
        stored
    }
}

pub(super) struct Sandbox {
    pub(super) thread: Thread,
    pub(super) cpu: Cpu,
    pub(super) devices: Devices,
    has_run: bool,
    /// The BKPT that the last run stopped at, which the next goes on from.
    reported_bkpt: Option<Address>,
}

impl Sandbox {
    pub(super) fn new(
        cursor: &mut Cursor,
        thread: Thread,
        core: CoreNumber,
        registers: (Registers, FpRegisters),
    ) -> Result<Self> {
        let (run, now) = (cursor.run().clone(), cursor.now());
        let mut cpu = Cpu::with_semantics(
            run.header().cores[0],
            run.header().semantics,
            &run.header().memory,
        )
        .map_err(emulator_error)?;
        let replay = cursor.replay_at(now)?;
        cpu.restore(now, &registers, replay.cpu.memory());
        let devices = Devices {
            core,
            predictors: replay.predictors().to_vec(),
            peeked: run.peeked(run.reader().snapshot_before(run.reader().segment_at(now)))?,
            written: FxHashMap::default(),
            warned: FxHashSet::default(),
            warnings: Vec::new(),
            run,
        };
        Ok(Self { thread, cpu, devices, has_run: false, reported_bkpt: None })
    }

    pub(super) fn has_run(&self) -> bool {
        self.has_run
    }

    pub(super) fn byte(&self, address: Address) -> Option<u8> {
        self.cpu.peek(address).or_else(|| self.devices.written.get(&address).copied())
    }

    /// Gives `false` unless it is all memory.
    pub(super) fn write(&mut self, to: Address, bytes: &[u8]) -> bool {
        self.cpu.apply(
            &Outside { by: Actor::Debugger, from: None, to, bytes: bytes.to_vec() },
            &self.devices,
        );
        self.cpu.take_accesses();
        self.cpu.is_memory(Span::new(to, bytes.len() as u32))
    }

    /// A watched access stops it after its step, and is left in the core's log.
    pub(super) fn run(&mut self, filter: &Filter, is_step: bool, cancel: Cancel) -> Result<Halt> {
        self.has_run = true;
        self.cpu.set_breakpoints(filter.breakpoints.iter().copied(), OnBreakpoint::Stop);
        self.cpu.set_watches(&filter.watches, &Default::default());
        self.cpu.set_catches(&filter.watches);
        self.cpu.take_caught();
        let (start, reported_bkpt) = (self.cpu.step(), self.reported_bkpt.take());
        let failure = |cause| {
            Halt::Failure(CrashKind::Fault(Fault { cause, exception: Some(exception::HARD_FAULT) }))
        };
        loop {
            let limit = self.cpu.step() + if is_step { 1 } else { SLICE_STEPS };
            match self.cpu.run(&mut self.devices, limit).map_err(emulator_error)? {
                Stop::Breakpoint if is_step || self.cpu.step() == start => continue,
                Stop::Breakpoint => return Ok(Halt::Breakpoint),
                Stop::Fault(cause) => return Ok(failure(cause)),
                Stop::Bkpt(SEMIHOSTING) => {
                    let pc = self.cpu.registers().pc;
                    self.devices.warn(pc, |name| {
                        format!("made a semihosting call in {name}, which does nothing")
                    });
                    self.cpu.finish_host_call(0);
                }
                Stop::Bkpt(number) => {
                    let Registers { pc, r: [r0, ..], .. } = *self.cpu.registers();
                    if self.cpu.step() != start || reported_bkpt != Some(pc) {
                        self.reported_bkpt = Some(pc);
                        return Ok(Halt::Failure(CrashKind::Breakpoint(number)));
                    }
                    self.cpu.finish_host_call(r0);
                }
                Stop::Svc => return Ok(failure(FaultCause::MaskedSvc)),
                Stop::Return(exc_return) => match self.cpu.check_return(exc_return) {
                    Ok(()) => self.cpu.leave(exc_return),
                    Err(cause) => return Ok(failure(cause)),
                },
                Stop::Limit | Stop::WaitForInterrupt | Stop::WaitForEvent | Stop::SendEvent => {}
            }
            if is_step || self.cpu.take_caught() {
                return Ok(Halt::Stepped);
            }
            if cancel() {
                return Ok(Halt::Cancelled);
            }
        }
    }
}
