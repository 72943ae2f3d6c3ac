//! Running ahead on a copy of the core, with another answer from one register.

use rustc_hash::FxHashMap;
use thumbback_chips::Decorated;
use thumbback_cpu::{Block, Branch, Bus, Cpu, Instruction, Requester, Stop, condition_holds};
use thumbback_formats::{Address, FpRegisters, MemoryImage, Registers, Span, Step};

const SYSTICK_CONTROL: Address = 0xE000_E010;
const SYSTICK_VALUE: Address = 0xE000_E018;
const CYCLE_COUNTER: Address = 0xE000_1004;
const AIRCR: Address = 0xE000_ED0C;
const COUNTFLAG: u32 = 1 << 16;
const SYSRESETREQ: u32 = 1 << 2;

/// What a word would read as now, given the words that a trial has written. It has no side effects.
pub(crate) type Preview<'a> = &'a dyn Fn(Address, Step, &FxHashMap<Address, u32>) -> Option<u32>;

/// How the word under trial answers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answer {
    /// These bits have this value, and the others are as they were.
    Bits(u32, u32),
    /// The same, for the first read only.
    Pulse(u32, u32),
    /// It grows by this much with each read.
    Ramp(u32),
}

impl Answer {
    pub(crate) const UNCHANGED: Self = Self::Bits(0, 0);
}

/// A device access in a trial.
#[derive(Clone, Copy)]
pub(crate) struct DeviceAccess {
    pub(crate) step: Step,
    pub(crate) pc: Address,
    pub(crate) span: Span,
    pub(crate) is_write: bool,
}

impl DeviceAccess {
    pub(crate) fn word(&self) -> Address {
        self.span.start & !3
    }
}

/// What a trial did.
#[derive(Default)]
pub(crate) struct Trace {
    /// The start of each block that ran, and the step at which it last did.
    pub(crate) blocks: FxHashMap<Address, Step>,
    /// How many functions further out it came, at most.
    pub(crate) returns: i32,
    pub(crate) last_block: Address,
    pub(crate) accesses: Vec<DeviceAccess>,
    /// Whether it ended in a fault, a breakpoint or a reset.
    pub(crate) has_failed: bool,
    /// Whether it ended in a call that a trial cannot answer: an SVC or semihosting.
    pub(crate) has_called: bool,
}

impl Trace {
    /// The device words that it accessed.
    pub(crate) fn words(&self) -> std::collections::BTreeSet<Address> {
        self.accesses.iter().map(DeviceAccess::word).collect()
    }
}

fn last_instruction(block: &Block) -> Option<Instruction> {
    let mut rest = &block.bytes[..];
    std::iter::from_fn(|| {
        Instruction::from_bytes(rest).inspect(|own| rest = &rest[own.size() as usize..])
    })
    .last()
}

struct TrialBus<'a> {
    preview: Preview<'a>,
    word: Address,
    decorates: bool,
    answer: Answer,
    reads: u32,
    written: FxHashMap<Address, u32>,
    trace: Trace,
}

impl Bus for TrialBus<'_> {
    fn access(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        by: Requester,
    ) -> Option<u32> {
        let Some(decorated) = Decorated::at(span.start).filter(|_| self.decorates) else {
            return self.access_plain(step, span, stored, by);
        };
        let target = Span::new(decorated.target(), span.len);
        let (value, written) = decorated.apply(self.access_plain(step, target, None, by)?, stored);
        written
            .map_or(Some(0), |written| self.access_plain(step, target, Some(written), by))
            .map(|_| value)
    }

    fn deadline(&self) -> Step {
        if self.trace.has_failed { 0 } else { Step::MAX }
    }
}

impl TrialBus<'_> {
    fn access_plain(
        &mut self,
        step: Step,
        span: Span,
        stored: Option<u32>,
        by: Requester,
    ) -> Option<u32> {
        let (word, shift, mask) =
            (span.start & !3, span.start % 4 * 8, u32::MAX >> (32 - 8 * span.len));
        let old = (self.preview)(word, step, &self.written)?;
        self.trace.accesses.push(DeviceAccess {
            step,
            pc: by.pc,
            span,
            is_write: stored.is_some(),
        });
        if let Some(value) = stored {
            self.trace.has_failed |= word == AIRCR && value & SYSRESETREQ != 0;
            self.written.insert(word, old & !(mask << shift) | value << shift);
            return stored;
        }
        self.reads += u32::from(word == self.word);
        let value = match (word, self.answer) {
            (_, Answer::Bits(bits, value)) if word == self.word => old & !bits | value & bits,
            (_, Answer::Pulse(bits, value)) if word == self.word && self.reads == 1 => {
                old & !bits | value & bits
            }
            (_, Answer::Ramp(step)) if word == self.word => {
                old.wrapping_add(step.wrapping_mul(self.reads))
            }
            // No time passes in a trial, so the delays that poll the core's timers are cut short.
            (SYSTICK_CONTROL, _) => old | COUNTFLAG,
            (SYSTICK_VALUE, _) => old.wrapping_sub(step as u32 * 64) & 0xFF_FFFF,
            (CYCLE_COUNTER, _) => old.wrapping_add(step as u32 * 64),
            _ => old,
        };
        Some(value >> shift & mask)
    }
}

/// A moment just before a read, which trials start from.
pub(crate) struct Trial<'a> {
    pub(crate) cpu: &'a mut Cpu,
    pub(crate) registers: (Registers, FpRegisters),
    pub(crate) memory: MemoryImage,
    pub(crate) preview: Preview<'a>,
    /// The word that is read.
    pub(crate) word: Address,
    /// Whether the chip has the Kinetis BME.
    pub(crate) decorates: bool,
}

impl<'a> Trial<'a> {
    fn start(&mut self, answer: Answer) -> TrialBus<'a> {
        self.cpu.restore(0, &self.registers, &self.memory);
        self.cpu.clear_trail();
        let (written, trace) = Default::default();
        TrialBus {
            preview: self.preview,
            word: self.word,
            decorates: self.decorates,
            answer,
            reads: 0,
            written,
            trace,
        }
    }

    /// Gives `false` if the trial has ended before `limit`.
    fn run_to(&mut self, bus: &mut TrialBus, limit: Step) -> bool {
        while self.cpu.step() < limit && !bus.trace.has_failed && !bus.trace.has_called {
            match self.cpu.run(bus, limit) {
                Ok(Stop::Return(exc_return)) if self.cpu.check_return(exc_return).is_ok() => {
                    self.cpu.leave(exc_return)
                }
                Ok(Stop::Svc | Stop::Bkpt(0xAB)) => bus.trace.has_called = true,
                Ok(Stop::Fault(_) | Stop::Bkpt(_) | Stop::Return(_)) | Err(_) => {
                    bus.trace.has_failed = true
                }
                Ok(_) => {}
            }
        }
        self.cpu.step() >= limit
    }

    /// Runs so many steps. No interrupt comes, and a sleep ends at once.
    pub(crate) fn run(&mut self, answer: Answer, steps: Step) -> Trace {
        let mut bus = self.start(answer);
        self.run_to(&mut bus, steps);
        let (mut outwards, mut before) = (0, None::<&Block>);
        for (step, block) in self.cpu.trail() {
            let jumped = before.replace(block).filter(|before| {
                before.start.wrapping_add(before.bytes.len() as u32) != block.start
            });
            match jumped.and_then(last_instruction).map(|last| last.branch(0)) {
                Some(Branch::Return) => outwards += 1,
                Some(Branch::Call(_) | Branch::IndirectCall) => outwards -= 1,
                _ => {}
            }
            bus.trace.returns = bus.trace.returns.max(outwards);
            bus.trace.blocks.insert(block.start, step);
            bus.trace.last_block = block.start;
        }
        bus.trace
    }

    /// The instructions of `steps` that take effect, each with the registers before it.
    pub(crate) fn instructions(
        &mut self,
        answer: Answer,
        steps: std::ops::Range<Step>,
    ) -> Vec<(Instruction, Registers)> {
        let mut bus = self.start(answer);
        let next = |step| {
            let registers = self.run_to(&mut bus, step).then(|| *self.cpu.registers())?;
            Some((self.cpu.instruction_at(registers.pc)?, registers))
        };
        steps.map_while(next).filter(|(_, registers)| condition_holds(registers.xpsr)).collect()
    }
}
