//! The calls of one function.
//!
//! A call starts when the function's first instruction is tried, and ends when the core is at its
//! return address with the stack pointer that it started with. That holds whatever comes between:
//! recursion, tail calls, interrupts and other tasks.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_cpu::{Cpu, OnBreakpoint};
use thumbback_formats::{Address, CoreNumber, Registers, Span, Step};
use thumbback_replayer::internal::{Progress, Replay, Result, Run};
use thumbback_symbols::{Function, Part, Slot};

/// An argument or a result.
#[derive(Clone, Debug)]
pub struct Value {
    /// Its bits, if there are at most 64 and they are known.
    pub number: Option<u64>,
    /// It, by its type.
    pub text: Box<str>,
}

/// One call.
#[derive(Clone, Debug)]
pub struct Call {
    /// The step of the function's first instruction.
    pub time: Step,
    /// Which of [`Function::entries`] that is.
    pub entry: usize,
    /// The instruction that made the call, or else the exception that it handles.
    pub caller: Result<Address, u16>,
    /// The core that makes it.
    pub core: CoreNumber,
    /// The arguments.
    pub arguments: Box<[Value]>,
    /// The time after its last instruction, if it returns.
    pub return_time: Option<Step>,
    /// The result, if it has one and returns.
    pub result: Option<Value>,
    is_open: bool,
    /// R0 at the entry, which may say where the result goes.
    result_address: Address,
}

/// How the end of a call is recognised.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Exit {
    Return { address: Address, sp: Address },
    Exception(CoreNumber, u16),
}

/// An iterator over calls, in order of entry. It holds those since the oldest that is still open.
pub struct Calls {
    run: Arc<Run>,
    function: Function,
    replay: Replay,
    /// The steps at which calls may start.
    steps: Range<Step>,
    queue: VecDeque<Call>,
    /// The number of calls that have left the queue.
    given: usize,
    open: FxHashMap<Exit, Vec<usize>>,
    return_addresses: FxHashSet<Address>,
    /// The instructions before those at which an interrupt came, by PC and SP.
    interrupted: FxHashMap<(Address, Address), Option<Address>>,
    has_failed: bool,
}

const LOWEST_EXC_RETURN: u32 = 0xFF00_0000;

impl Calls {
    /// The calls of `function` that start during `steps`.
    pub fn new(run: Arc<Run>, function: Function, steps: Range<Step>) -> Result<Self> {
        Ok(Self {
            replay: Replay::new(&run)?,
            steps: steps.start..steps.end.min(run.last()),
            run,
            function,
            queue: VecDeque::new(),
            given: 0,
            open: FxHashMap::default(),
            return_addresses: FxHashSet::default(),
            interrupted: FxHashMap::default(),
            has_failed: false,
        })
    }

    /// Replays a little. Gives `false` at the end.
    fn advance(&mut self) -> Result<bool> {
        let run = self.run.clone();
        let mut time = self.replay.time().unwrap_or(self.steps.start);
        let is_between_segments = run.facts(run.reader().segment_at(time)).first == time;
        if self.open.is_empty() && (is_between_segments || self.replay.time().is_none()) {
            let Some(start) = self.next_start(time)? else { return Ok(false) };
            if self.replay.time() != Some(start) {
                // The instruction before a call says who made it.
                let before = start.saturating_sub(1).max(run.first());
                self.replay.stop_looking();
                self.replay.load(&run, run.reader().segment_at(before))?;
                self.replay.run_to(&run, start)?;
                self.set_breakpoints();
                time = start;
            }
        }
        if time >= if self.open.is_empty() { self.steps.end } else { run.last() } {
            self.check_return()?;
            return Ok(false);
        }
        if self.replay.is_interrupted(&run)? {
            self.check_return()?;
            let registers = *self.replay.cpu.registers();
            if self.entry_at(registers.pc).is_some() {
                self.interrupted
                    .entry((registers.pc, registers.sp()))
                    .or_insert(self.replay.cpu.last_instruction());
            }
        }
        match self.replay.advance(&run, run.last())? {
            Progress::Ran => {}
            Progress::Returned { exception, .. } => {
                self.close(Exit::Exception(self.replay.cpu.running(), exception), true)?
            }
            Progress::Breakpoint => {
                self.check_return()?;
                self.check_call()?;
            }
        }
        Ok(true)
    }

    /// The first time from `time` on that lies in a segment which runs the function.
    fn next_start(&self, time: Step) -> Result<Option<Step>> {
        for number in self.run.segments_in(time, self.steps.end) {
            let executed = &self.run.summary(number)?.executed;
            if self
                .function
                .entries
                .iter()
                .any(|&(entry, _)| executed.overlaps(Span::new(entry, 1)))
            {
                return Ok(Some(self.run.facts(number).first.max(time)));
            }
        }
        Ok(None)
    }

    fn set_breakpoints(&mut self) {
        // Those on the calling instruction, of either length, show when a frame has been given up.
        let around = self
            .return_addresses
            .iter()
            .flat_map(|&address| [0, 2, 4].map(|back| address.wrapping_sub(back)));
        let entries = self.function.entries.iter().map(|&(entry, _)| entry);
        self.replay.cpu.set_breakpoints(entries.chain(around), OnBreakpoint::Stop);
    }

    fn entry_at(&self, pc: Address) -> Option<usize> {
        self.function.entries.iter().position(|&(entry, _)| entry == pc)
    }

    fn check_return(&mut self) -> Result<()> {
        let cpu = &mut self.replay.cpu;
        let (pc, sp) = (cpu.registers().pc, cpu.registers().sp());
        let exit = Exit::Return { address: pc, sp };
        if self.open.contains_key(&exit) {
            // After a `longjmp`, the caller may get there by a plain branch.
            let returned = cpu.last_instruction().is_some_and(|last| !cpu.is_plain_branch(last));
            self.close(exit, returned)?;
        }
        Ok(())
    }

    fn check_call(&mut self) -> Result<()> {
        let registers = *self.replay.cpu.registers();
        let (pc, sp) = (registers.pc, registers.sp());
        if let Some(size) = self.replay.cpu.call_size(pc) {
            self.close(Exit::Return { address: pc.wrapping_add(size), sp }, false)?;
        }
        let time = self.replay.cpu.step();
        let Some(entry) = self.entry_at(pc).filter(|_| self.steps.contains(&time)) else {
            return Ok(());
        };
        let from = self
            .interrupted
            .remove(&(pc, sp))
            .unwrap_or_else(|| self.replay.cpu.last_instruction());
        let address = registers.lr & !1;
        // Where the replay began after the call, the link register still leads to it.
        let is_call = |size| self.replay.cpu.call_size(address.wrapping_sub(size)) == Some(size);
        let from = from
            .or_else(|| [4, 2].into_iter().find(|&size| is_call(size)).map(|size| address - size));
        let exit = if address >= LOWEST_EXC_RETURN {
            Exit::Exception(self.replay.cpu.running(), registers.exception())
        } else {
            Exit::Return { address, sp }
        };
        let own_code = self.run.symbols()?.function_at(pc).map(|(_, span)| span);
        let loops = from.is_some_and(|from| {
            own_code.is_some_and(|code| code.contains(from))
                && self.replay.cpu.is_plain_branch(from)
        });
        if loops {
            return Ok(());
        }
        if from.is_none() {
            self.close(exit, false)?;
        }
        let signature = &self.function.entries[entry].1;
        let arguments = signature
            .arguments
            .iter()
            .map(|slot| value(&self.run, &self.replay.cpu, &registers, slot, 0));
        let call = Call {
            time,
            entry,
            core: self.replay.cpu.running(),
            caller: from.ok_or(registers.exception()),
            arguments: arguments.collect::<Result<_>>()?,
            return_time: None,
            result: None,
            is_open: true,
            result_address: registers.r[0],
        };
        self.open.entry(exit).or_default().push(self.given + self.queue.len());
        self.queue.push_back(call);
        if address < LOWEST_EXC_RETURN && self.return_addresses.insert(address) {
            self.set_breakpoints();
        }
        Ok(())
    }

    /// Ends the calls that `exit` ends. There are several after tail calls.
    fn close(&mut self, exit: Exit, returned: bool) -> Result<()> {
        for number in self.open.remove(&exit).unwrap_or_default() {
            let call = &mut self.queue[number - self.given];
            call.is_open = false;
            call.return_time = returned.then(|| self.replay.cpu.step());
            // An exception return has replaced the registers.
            let has_result = returned && matches!(exit, Exit::Return { .. });
            if let Some(slot) =
                self.function.entries[call.entry].1.result.as_ref().filter(|_| has_result)
            {
                let registers = *self.replay.cpu.registers();
                call.result = Some(value(
                    &self.run,
                    &self.replay.cpu,
                    &registers,
                    slot,
                    call.result_address,
                )?);
            }
        }
        Ok(())
    }
}

fn value(
    run: &Run,
    cpu: &Cpu,
    registers: &Registers,
    slot: &Slot,
    result_address: Address,
) -> Result<Value> {
    let peek = |span: Span| -> Vec<_> {
        (0..span.len).map(|offset| cpu.peek(span.start.wrapping_add(offset))).collect()
    };
    let mut bytes: Vec<Option<u8>> = Vec::new();
    for &part in &slot.parts {
        match part {
            Part::Core(number) => bytes.extend(registers.r[number].to_le_bytes().map(Some)),
            Part::Single(number) => {
                bytes.extend(cpu.fp_registers().s[number].to_le_bytes().map(Some))
            }
            Part::Stack(offset) => {
                bytes.extend(peek(Span::new(registers.sp().wrapping_add(offset), 4)))
            }
            Part::Result(offset) => {
                bytes.extend(peek(Span::new(result_address.wrapping_add(offset), 4)))
            }
            Part::Constant(number) => bytes.extend(number.to_le_bytes().map(Some)),
        }
    }
    if bytes.len() < slot.place.span.len as usize {
        return Ok(Value { number: None, text: "??".into() });
    }
    Ok(Value {
        number: slot.place.value(&bytes),
        text: run.symbols()?.show(slot.place, &bytes, &mut { peek }).into(),
    })
}

impl Iterator for Calls {
    type Item = Result<Call>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.has_failed && self.queue.front().is_none_or(|call| call.is_open) {
            match self.advance() {
                Ok(true) => {}
                Ok(false) => {
                    self.open.clear();
                    self.queue.iter_mut().for_each(|call| call.is_open = false);
                    self.steps.end = 0;
                    break;
                }
                Err(error) => {
                    (self.has_failed, self.queue) = (true, VecDeque::new());
                    return Some(Err(error));
                }
            }
        }
        self.given += 1;
        self.queue.pop_front().map(Ok)
    }
}
