//! Running to an exact step.

use thumbback_formats::{Address, FaultCause, PAGE_SIZE, Span, Step, xpsr};

use crate::Bus;
use crate::access::Origin;
use crate::checks::right;
use crate::core::{Core, Cpu};
use crate::engine::{EngineError, Exit};
use crate::hooks::fetch_fault;
use crate::thumb::{self, Instruction};

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It reached its limit or the bus's deadline, or may have unmasked an interrupt.
    Limit,
    /// The next instruction has a breakpoint. Another run passes it.
    Breakpoint,
    /// The next instruction faults.
    Fault(FaultCause),
    /// The next instruction is a BKPT with this number.
    Bkpt(u8),
    /// The last instruction was an SVC.
    Svc,
    /// The last instruction loaded this EXC_RETURN into the PC. See [`Cpu::leave`].
    Return(u32),
    /// The last instruction was a WFI.
    WaitForInterrupt,
    /// The last instruction was a WFE.
    WaitForEvent,
    /// The last instruction was a SEV.
    SendEvent,
}

/// How to run the next instructions.
#[derive(Clone, Copy)]
pub(crate) enum Next {
    Blocks,
    /// One at a time, none of them the last of its block.
    Singly {
        steps: u64,
        then_by_hand: bool,
    },
    /// Not at all: this page cannot be fetched.
    FetchFault(Address),
}

pub(crate) const BY_HAND: Next = Next::Singly { steps: 0, then_by_hand: true };

/// Why a hook stopped the engine.
#[derive(Clone, Copy)]
pub(crate) enum Halt {
    /// It stands before a block.
    Before(Next),
    /// It gave up an instruction at its access near `address`.
    Abandoned { origin: Origin, address: Address },
    /// It raised the exception that QEMU knows by this number.
    Interrupt(u32),
}

/// QEMU's exception numbers.
mod interrupt {
    pub(super) const SVC: u32 = 2;
    pub(super) const DATA_ABORT: u32 = 4;
    pub(super) const BKPT: u32 = 7;
    pub(super) const RETURN: u32 = 8;
    pub(super) const NO_COPROCESSOR: u32 = 17;
    pub(super) const STACK_LIMIT: u32 = 19;
}

impl Cpu {
    /// Tries the next instruction again, which is known to raise `cause`, for the effects that it
    /// has before that. Gives the stop that it comes to.
    pub fn repeat_fault(&mut self, bus: &mut dyn Bus, cause: FaultCause) -> Stop {
        let core = self.core_mut();
        if core.blocks.visit(core.step, core.registers.location()[0]) {
            return Stop::Breakpoint;
        }
        core.device_accesses.clear();
        match cause {
            FaultCause::Load(_)
            | FaultCause::Store(_)
            | FaultCause::DeniedLoad(_)
            | FaultCause::DeniedStore(_) => {
                core.repeated_fault = Some(cause);
                let stop = core.run_by_hand(bus).unwrap_or(Stop::Limit);
                core.repeated_fault = None;
                stop
            }
            FaultCause::Unaligned(_) | FaultCause::StackLimit => {
                let instruction = Instruction::at(&core.memory, core.registers.location()[0]);
                instruction.into_iter().for_each(|instruction| core.open_fp_context(instruction));
                Stop::Fault(cause)
            }
            _ => Stop::Fault(cause),
        }
    }

    /// Runs until the step count is `limit`, or something needs the caller.
    pub fn run(&mut self, bus: &mut dyn Bus, limit: Step) -> Result<Stop, EngineError> {
        let core = self.core_mut();
        core.limit = limit;
        core.device_accesses.clear();
        let mut next = Next::Blocks;
        loop {
            let core = self.core_mut();
            core.hand_over_hidden()?;
            if core.step >= core.limit {
                return Ok(Stop::Limit);
            }
            let [pc, status] = core.registers.location();
            if core.blocks.visit(core.step, pc) {
                return Ok(Stop::Breakpoint);
            }
            if let Some(cause) = core.fault_before(pc, status, next) {
                core.blocks.executed.push(Span::new(pc, 2));
                return Ok(Stop::Fault(cause));
            }
            if core.trail.is_on {
                let size = Instruction::at(&core.memory, pc).map_or(2, Instruction::size);
                core.mark(core.step, Span::new(pc, size));
            }
            match next {
                Next::Singly { steps: 0, then_by_hand: true } => {
                    next = Next::Blocks;
                    match core.run_by_hand(bus) {
                        Some(stop) => return Ok(stop),
                        None => continue,
                    }
                }
                Next::Singly { steps: steps @ 1.., then_by_hand } => {
                    next = Next::Singly { steps: steps - 1, then_by_hand };
                    core.prepare_single(pc);
                }
                _ => {
                    next = Next::Blocks;
                    core.single = false;
                    core.blocks.allow(core.step, core.limit);
                }
            }
            let exit = self.start(bus, pc);
            if let Some(stop) = self.core_mut().settle(exit, &mut next)? {
                return Ok(stop);
            }
        }
    }
}

impl Core {
    fn fault_before(&self, pc: Address, status: u32, next: Next) -> Option<FaultCause> {
        let size = || Instruction::at(&self.memory, pc).map_or(2, Instruction::size);
        match next {
            _ if self.checks.protection.is_some()
                && !self.is_allowed(Span::new(pc, size()), right::EXECUTE) =>
            {
                Some(FaultCause::ExecuteNever(pc))
            }
            Next::FetchFault(page) => {
                fetch_fault(self, if pc / PAGE_SIZE == page / PAGE_SIZE { pc } else { page })
            }
            _ if status & xpsr::THUMB == 0 => {
                fetch_fault(self, pc).or(Some(FaultCause::InvalidState))
            }
            _ => None,
        }
    }

    /// Only an exit stops Unicorn inside an IT block.
    fn prepare_single(&mut self, pc: Address) {
        let size = Instruction::at(&self.memory, pc).map_or(2, Instruction::size);
        self.single = true;
        self.blocks.enter_parked(self.step + 1, Span::new(pc, size));
        self.has_exit = self.blocks.is_new_single(pc);
        if self.has_exit {
            self.engine.set_exit(Some(pc.wrapping_add(size)));
        }
    }

    /// Works out the step count and what comes next, after the engine has returned.
    fn settle(&mut self, exit: Exit, next: &mut Next) -> Result<Option<Stop>, EngineError> {
        self.stop_polling();
        if self.blocks.current().len != 0 {
            self.last_block = self.blocks.current();
            self.last_instruction = None;
        }
        let halt = self.halt.take();
        if let Some(Halt::Abandoned { origin, address }) = halt {
            if let Some(registers) = self.abandoned_registers.take() {
                self.registers.set_all(&registers);
            }
            self.take_back(origin.step);
            self.repair_base(address);
            *next = BY_HAND;
            return Ok(None);
        }
        self.step = self.blocks.step_after();
        let stop = match (halt, exit) {
            (Some(Halt::Before(then)), _) => {
                *next = then;
                return Ok(None);
            }
            (Some(Halt::Interrupt(interrupt::SVC)), _) => return Ok(Some(Stop::Svc)),
            (Some(Halt::Interrupt(interrupt::RETURN)), _) => {
                let registers = self.registers.get();
                let exc_return = registers.pc | registers.xpsr >> 24 & 1;
                // On an M33, Unicorn says this in thread mode too, where it is a plain jump.
                return Ok((registers.exception() != 0).then_some(Stop::Return(exc_return)));
            }
            (None, Exit::Halted) if self.single => return Ok(None),
            (Some(Halt::Interrupt(interrupt::DATA_ABORT)), _) => {
                *next = BY_HAND;
                None
            }
            (Some(Halt::Interrupt(interrupt::BKPT)), _) => {
                let code = self.memory.halfword(self.registers.location()[0]);
                Some(Stop::Bkpt(code.unwrap_or(0) as u8))
            }
            (Some(Halt::Interrupt(interrupt::NO_COPROCESSOR)), _) => {
                Some(Stop::Fault(FaultCause::NoCoprocessor))
            }
            (Some(Halt::Interrupt(interrupt::STACK_LIMIT)), _) => {
                Some(Stop::Fault(FaultCause::StackLimit))
            }
            (None, Exit::InvalidInstruction) => match self.registers.location()[1] & xpsr::THUMB {
                0 => Some(Stop::Fault(FaultCause::InvalidState)),
                _ => Some(Stop::Fault(FaultCause::Undefined)),
            },
            (Some(Halt::Interrupt(number)), _) => {
                return Err(self.failure(format!("exception {number}")));
            }
            (_, Exit::Other(error)) => return Err(self.failure(format!("{error:?}"))),
            _ => return Err(self.failure("a halt without a cause".into())),
        };
        self.take_back(self.origin_in_block(self.registers.location()[0]).step);
        Ok(stop)
    }

    /// Takes back the steps of the current block from `step` on, which did not happen.
    fn take_back(&mut self, step: Step) {
        self.step = step;
        self.blocks.drop_hits_after(step);
        self.tracer.undo(&mut self.memory, step);
        self.last_block = Span::new(0, 0);
    }

    fn failure(&self, what: String) -> EngineError {
        EngineError(format!(
            "{what} at {:#010x}, near step {}",
            self.registers.location()[0],
            self.step
        ))
    }

    pub(crate) fn last_instruction(&self) -> Option<Address> {
        let last = || thumb::instructions(&self.memory, self.last_block).last();
        self.last_instruction.or_else(|| Some(last()?.0))
    }
}
