//! Preparing a run of the engine, and working out what it did.

use thumbback_formats::{Address, FaultCause, PAGE_SIZE, Span, Step, xpsr};

use crate::core::Core;
use crate::state::checks::right;
use crate::state::engine::Exit;
use crate::state::stop::{BY_HAND, Halt, Resume};
use crate::{EngineError, Instruction, Stop};

/// QEMU's exception numbers.
mod interrupt {
    pub(super) const SVC: u32 = 2;
    pub(super) const DATA_ABORT: u32 = 4;
    pub(super) const BKPT: u32 = 7;
    pub(super) const RETURN: u32 = 8;
    pub(super) const NO_COPROCESSOR: u32 = 17;
    pub(super) const STACK_LIMIT: u32 = 19;
}

impl Core {
    pub(crate) fn fault_before(
        &self,
        pc: Address,
        status: u32,
        next: Resume,
    ) -> Option<FaultCause> {
        let size = || self.memory.instruction(pc).map_or(2, Instruction::size);
        match next {
            _ if self.checks.protection.is_some()
                && !self.is_allowed(Span::new(pc, size()), right::EXECUTE) =>
            {
                Some(FaultCause::ExecuteNever(pc))
            }
            Resume::FetchFault(page) => {
                self.fetch_fault(if pc / PAGE_SIZE == page / PAGE_SIZE { pc } else { page })
            }
            _ if status & xpsr::THUMB == 0 => {
                self.fetch_fault(pc).or(Some(FaultCause::InvalidState))
            }
            _ => None,
        }
    }

    /// Only an exit stops Unicorn inside an IT block.
    pub(crate) fn prepare_single(&mut self, pc: Address) {
        let size = self.memory.instruction(pc).map_or(2, Instruction::size);
        self.single = true;
        self.blocks.enter_parked(self.step + 1, Span::new(pc, size));
        self.has_exit = self.blocks.is_new_single(pc);
        if self.has_exit {
            self.engine.set_exit(Some(pc.wrapping_add(size)));
        }
    }

    /// Works out the step count and what comes next, after the engine has returned.
    pub(crate) fn settle(
        &mut self,
        exit: Exit,
        next: &mut Resume,
    ) -> Result<Option<Stop>, EngineError> {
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
        self.take_back(
            self.blocks.origin_in_block(&self.memory, self.registers.location()[0]).step,
        );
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
}
