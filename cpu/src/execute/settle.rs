//! Preparing a run of the engine, and working out what it did.

use thumbback_formats::{Address, FaultCause, PAGE_SIZE, Span, Step, xpsr};

use crate::core::Core;
use crate::state::checks::right;

use crate::state::stop::{BY_HAND, Resume};
use crate::{EngineError, Instruction, Stop};

/// QEMU's exception numbers.
mod interrupt {
    pub(super) const UNDEFINED: u32 = 1;
    pub(super) const SVC: u32 = 2;
    pub(super) const DATA_ABORT: u32 = 4;
    pub(super) const BKPT: u32 = 7;
    pub(super) const RETURN: u32 = 8;
    pub(super) const NO_COPROCESSOR: u32 = 17;
    pub(super) const INVALID_STATE: u32 = 18;
    pub(super) const STACK_LIMIT: u32 = 19;
    pub(super) const LAZY_STACKING: u32 = 20;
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
            _ if self.checks.protection().is_some()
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

    pub(crate) fn prepare_single(&mut self, pc: Address) {
        let size = self.memory.instruction(pc).map_or(2, Instruction::size);
        self.single = true;
        self.blocks.allow_single(self.step, Span::new(pc, size));
    }

    /// Works out the step count and what comes next, after the engine has returned.
    pub(crate) fn settle(
        &mut self,
        exception: Option<u32>,
        next: &mut Resume,
    ) -> Result<Option<Stop>, EngineError> {
        if self.blocks.current().len != 0 {
            self.last_block = self.blocks.current();
            self.last_instruction = None;
        }
        self.step = self.blocks.step_after();
        let Some(exception) = exception else {
            *next = self.halt.take().unwrap_or(*next);
            return Ok(None);
        };
        let stop = match exception {
            interrupt::SVC => return Ok(Some(Stop::Svc)),
            interrupt::RETURN => {
                let registers = self.registers.get();
                let exc_return = registers.pc | registers.xpsr >> 24 & 1;
                // On an M33, Unicorn says this in thread mode too, where it is a plain jump.
                return Ok((registers.exception() != 0).then_some(Stop::Return(exc_return)));
            }
            interrupt::DATA_ABORT => {
                *next = BY_HAND;
                None
            }
            interrupt::LAZY_STACKING => {
                *next = Resume::Blocks;
                None
            }
            interrupt::BKPT => {
                let code = self.memory.halfword(self.registers.location()[0]);
                Some(Stop::Bkpt(code.unwrap_or(0) as u8))
            }
            interrupt::NO_COPROCESSOR => Some(Stop::Fault(FaultCause::NoCoprocessor)),
            interrupt::STACK_LIMIT => Some(Stop::Fault(FaultCause::StackLimit)),
            interrupt::UNDEFINED | interrupt::INVALID_STATE => {
                match self.registers.location()[1] & xpsr::THUMB {
                    0 => Some(Stop::Fault(FaultCause::InvalidState)),
                    _ => Some(Stop::Fault(FaultCause::Undefined)),
                }
            }
            number => return Err(self.failure(format!("exception {number}"))),
        };
        self.take_back(
            self.blocks.origin_in_block(&self.memory, self.registers.location()[0]).step,
        );
        if exception == interrupt::LAZY_STACKING {
            self.preserve_fp_context();
        }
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
