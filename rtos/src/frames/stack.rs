//! Unwinding a whole stack, through tail calls and exception frames.

use rustc_hash::FxHashMap;
use thumbback_formats::{
    Address, CoreNumber, FpRegisters, MemoryImage, Registers, Step, configuration, xpsr,
};
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_symbols::{CodePoint, FrameRegisters, Symbols};

use super::moment::{Moment, PC, SP};
use crate::position::Position;

/// More than a stack of 256 KiB can hold.
const MAX_FRAMES: usize = 1 << 15;
const LOWEST_EXC_RETURN: u32 = 0xFF00_0000;
/// Fields of EXC_RETURN.
const TO_PSP: u32 = 1 << 2;
const TO_THREAD: u32 = 1 << 3;
const BASIC_FRAME: u32 = 1 << 4;

/// One call of a function.
#[derive(Clone)]
pub struct Frame {
    /// Its next instruction. In a caller, that is the one after the call.
    pub pc: Address,
    /// The instruction that it stands at, for looking up its line and its variables.
    pub point: CodePoint,
    /// Its registers.
    pub registers: FrameRegisters,
    /// SP as it was at its call.
    pub cfa: Option<Address>,
    /// The exception that has interrupted it, if the frame before is that one's handler.
    pub interrupted_by: Option<u16>,
    /// Whether it has left the stack by a tail call.
    pub is_tail_call: bool,
    /// It has not run since this time.
    pub(super) time: Step,
    pub(super) return_address: Option<u32>,
}

impl Frame {
    fn exact(registers: FrameRegisters, time: Step, interrupted_by: Option<u16>) -> Self {
        let pc = registers[PC].unwrap_or(0) & !1;
        let point = CodePoint::at(pc);
        Self {
            pc,
            point,
            registers,
            cfa: None,
            interrupted_by,
            is_tail_call: false,
            time,
            return_address: None,
        }
    }

    fn caller(pc: Address, registers: FrameRegisters, time: Step) -> Self {
        Self { pc, point: CodePoint::at(pc.wrapping_sub(1)), ..Self::exact(registers, time, None) }
    }

    /// Whether it stands in a call, and not before an instruction of its own.
    pub fn is_caller(&self) -> bool {
        self.point.pc != self.pc
    }
}

/// The frames of a task or a core at one time.
pub struct Stack<'a> {
    /// The frames, innermost first.
    pub frames: Vec<Frame>,
    /// Why there are no more frames, unless the last is the outermost.
    pub stop: Option<String>,
    pub(super) cursor: &'a mut Cursor,
    pub(super) time: Step,
    pub(super) memory: MemoryImage,
    /// For the frames that have been traced back: the time and the registers of their first instruction.
    pub(super) entries: FxHashMap<usize, Option<(Step, FrameRegisters)>>,
}

/// What unwinding one frame has led to.
enum Outer {
    Frame(Box<Frame>),
    /// The thread-mode code that a handler has interrupted.
    Thread(Box<Frame>),
    End(Option<String>),
}

struct Unwinder<'a> {
    symbols: &'a Symbols,
    memory: Moment<'a>,
    core: (Registers, FpRegisters),
    /// The exception that the current frame handles, or 0.
    exception: u16,
}

impl<'a> Stack<'a> {
    /// Only the frame that a core is in at `time`, standing at `point`.
    pub fn innermost(
        cursor: &'a mut Cursor,
        core: CoreNumber,
        time: Step,
        point: CodePoint,
    ) -> Result<Self> {
        let mut stack = Self::unwind(cursor, (core, time), time, None, 1)?;
        stack.frames[0].point = point;
        Ok(stack)
    }

    /// The frames of a core. `rest` is where the code of its task was left, if that is known.
    pub(crate) fn of_core(
        cursor: &'a mut Cursor,
        rest: Option<Position>,
        core: CoreNumber,
        time: Step,
    ) -> Result<Self> {
        Self::unwind(cursor, (core, time), time, rest, MAX_FRAMES)
    }

    /// The frames at `time` of a task that was left at `rest`.
    pub(crate) fn of_resting_task(
        cursor: &'a mut Cursor,
        rest: Position,
        time: Step,
    ) -> Result<Self> {
        Self::unwind(cursor, (rest.core, rest.time), time, None, MAX_FRAMES)
    }

    fn unwind(
        cursor: &'a mut Cursor,
        (core, start): (CoreNumber, Step),
        time: Step,
        rest: Option<Position>,
        limit: usize,
    ) -> Result<Self> {
        let run = cursor.run().clone();
        // A handler may already have put another task's registers into the core.
        let mut rest = rest
            .map(|rest| Ok((cursor.registers_of(rest.core, rest.time)?, rest.time)))
            .transpose()?;
        let registers = cursor.registers_of(core, start)?;
        let memory = cursor.replay_at(time)?.cpu.memory().clone();
        let mut unwinder = Unwinder {
            symbols: run.symbols()?,
            memory: Moment::Kept(&memory, &run.header().memory),
            core: registers,
            exception: registers.0.exception(),
        };
        let (mut frames, mut frame) =
            (Vec::new(), Frame::exact(Moment::frame_registers(&registers), start, None));
        let stop = loop {
            let handled = Some(unwinder.exception).filter(|&number| number != 0);
            let outer = unwinder.outer(&mut frame);
            let (inner_pc, cfa) = (frame.point.pc, frame.cfa);
            frames.push(frame);
            frame = match (outer, rest) {
                _ if frames.len() >= limit => {
                    break Some(format!("only the first {limit} frames are shown"));
                }
                (Outer::Thread(_) | Outer::End(_), Some((registers, time))) => {
                    (rest, unwinder.exception) = (None, 0);
                    Frame::exact(Moment::frame_registers(&registers), time, handled)
                }
                (Outer::Frame(outer) | Outer::Thread(outer), _) => *outer,
                (Outer::End(stop), None) => break stop,
            };
            if frame.is_caller() {
                let tail_calls = unwinder.symbols.tail_calls(frame.pc, inner_pc).into_iter();
                frames.extend(tail_calls.map(|pc| Frame {
                    cfa,
                    is_tail_call: true,
                    ..Frame::caller(pc, [None; _], frame.time)
                }));
            }
        };
        Ok(Self { frames, stop, cursor, time, memory, entries: FxHashMap::default() })
    }

    /// Takes the last frame for the outermost if it was called at `top`, where its task began.
    pub(crate) fn end_at(&mut self, top: Address, symbols: &Symbols) {
        let is_outermost = |frame: &Frame| {
            frame.cfa.or(frame.registers[SP]).is_some_and(|sp| sp.abs_diff(top) <= 8)
        };
        // Kernels start a task with LR at a function that traps its return. A call may precede that by chance.
        let is_trap = |frame: &Frame| {
            symbols.function_at(frame.pc).is_some_and(|(_, code)| code.start == frame.pc)
        };
        let ends = |pair: &[Frame]| {
            let is_entry = is_outermost(&pair[0]) && pair[0].cfa >= Some(top);
            is_entry && pair[1].is_caller() && !pair[1].is_tail_call && is_trap(&pair[1])
        };
        if let Some(last) = self.frames.windows(2).position(ends) {
            self.frames.truncate(last + 1);
        }
        if self.frames.last().is_some_and(is_outermost) {
            self.stop = None;
        }
    }

    pub(crate) fn outermost_pc(&self) -> Address {
        self.frames.last().map_or(0, |frame| frame.point.pc)
    }
}

impl Unwinder<'_> {
    /// Finds the frame around `frame`, and completes `frame` with what that shows.
    fn outer(&mut self, frame: &mut Frame) -> Outer {
        let name = || {
            self.symbols
                .function_at(frame.point.pc)
                .map_or(format!("{:#010x}", frame.pc), |(name, _)| name.into())
        };
        let is_astray = !frame.is_caller()
            && (self.memory.instruction(frame.pc).is_none() || self.is_outside_functions(frame.pc));
        let caller = match self.memory.caller(self.symbols, &frame.registers, !frame.is_caller()) {
            // After a call through a bad pointer, LR still leads back.
            _ if is_astray && frame.registers[14].is_some_and(|lr| self.is_indirect_return(lr)) => {
                let mut caller = frame.registers;
                caller[PC] = caller[14].take();
                caller
            }
            Some(caller) if !is_astray => caller,
            _ if self.is_start_up(frame.point.pc) && frame.is_caller() => return Outer::End(None),
            _ => return Outer::End(Some(format!("nothing says how to unwind {}", name()))),
        };
        (frame.cfa, frame.return_address) = (caller[SP], caller[PC]);
        let (Some(sp), Some(address)) = (caller[SP], caller[PC]) else {
            let stop = format!("{} has not kept its return address", name());
            return Outer::End((!self.is_start_up(frame.point.pc)).then_some(stop));
        };
        if self.exception != 0 && address >= LOWEST_EXC_RETURN && address != u32::MAX {
            return self.interrupted(caller, address, frame.time);
        }
        let has_grown =
            frame.registers[SP].is_some_and(|own| sp > own || sp == own && !frame.is_caller());
        match self.memory.call_before(address & !1).filter(|_| address & 1 == 1) {
            Some(_) if has_grown => {
                Outer::Frame(Frame::caller(address & !1, caller, frame.time).into())
            }
            Some(_) => Outer::End(Some(format!(
                "the caller of {} would lie below it on the stack, which may be corrupt",
                name()
            ))),
            // LR has this value after a reset.
            None if address == u32::MAX && self.is_start_up(frame.point.pc) => Outer::End(None),
            None => Outer::End(Some(format!(
                "{} would return to {address:#010x}, which follows no call; the stack may have been overwritten",
                name()
            ))),
        }
    }

    /// Whether `pc` may lie in the outermost function, which has no caller.
    fn is_start_up(&self, pc: Address) -> bool {
        self.symbols.function_at(pc).is_none_or(|(name, _)| {
            let name = name.to_lowercase();
            ["reset", "start", "crt0", "loop"].iter().any(|word| name.contains(word))
                || name == "main"
        })
    }

    fn is_outside_functions(&self, pc: Address) -> bool {
        self.symbols.function_entries().next().is_some() && self.symbols.function_at(pc).is_none()
    }

    fn is_indirect_return(&self, lr: Address) -> bool {
        self.memory.call_before(lr & !1) == Some((lr & !1).wrapping_sub(2))
    }

    /// The frame that an exception has interrupted.
    fn interrupted(&mut self, mut registers: FrameRegisters, exc_return: u32, time: Step) -> Outer {
        let (core, fp) = &self.core;
        let start = if exc_return & TO_PSP != 0 { core.psp } else { registers[SP].unwrap_or(0) };
        let word = |index: u32| self.memory.word(start.wrapping_add(4 * index));
        let is_valid =
            |status: &u32| (status & xpsr::EXCEPTION == 0) == (exc_return & TO_THREAD != 0);
        let Some(status) = word(7).filter(is_valid) else {
            return Outer::End(Some(format!("there is no valid exception frame at {start:#010x}")));
        };
        for (index, number) in (0..).zip([0, 1, 2, 3, 12, 14, PC]) {
            registers[number] = word(index);
        }
        let is_extended = exc_return & BASIC_FRAME == 0;
        let is_lazy = core.configuration & configuration::LAZY_ACTIVE != 0
            && core.fp_context == start.wrapping_add(32);
        for number in (0..16).filter(|_| is_extended) {
            registers[16 + number] =
                if is_lazy { Some(fp.s[number]) } else { word(8 + number as u32) };
        }
        let padding = if status & xpsr::PADDED != 0 { 4 } else { 0 };
        registers[SP] = Some(start.wrapping_add(if is_extended { 104 } else { 32 }) | padding);
        let handled = std::mem::replace(&mut self.exception, (status & xpsr::EXCEPTION) as u16);
        let frame = Frame::exact(registers, time, Some(handled)).into();
        if self.exception == 0 { Outer::Thread(frame) } else { Outer::Frame(frame) }
    }
}
