//! Deciding which exceptions the core takes, and what becomes of faults.

use thumbback_formats::{
    CrashKind, Entry, EventKind, Fault, FaultCause, Registers, Stacking, exception,
};

use crate::machine::state::machine::{Ending, Machine, Progress};
use crate::machine::state::turns::Wait;
use crate::system::{Nvic, ccr, scr};

impl Machine {
    /// Enters the most urgent pending exception if it can preempt. Gives `true` if it did.
    pub(crate) fn take_exception(&mut self) -> Result<bool, Ending> {
        let nvic = &self.world.system.nvic;
        let pending = nvic.has_pending().then(|| nvic.most_urgent()).flatten();
        let preempts = pending.is_some_and(|number| {
            nvic.would_preempt(number, nvic.execution_priority(self.cpu.registers()))
        });
        self.cpu.stop_after_unmasking(pending.is_some() && !preempts);
        if preempts {
            self.enter_most_urgent()?;
        }
        Ok(preempts)
    }

    pub(crate) fn enter_most_urgent(&mut self) -> Progress {
        let align_stack = self.world.system.scb.ccr & ccr::ALIGN_STACK != 0;
        let failed = (self.stacking == Stacking::Push)
            .then(|| self.cpu.stacking_fault(align_stack))
            .flatten();
        if let Some((cause, _)) = failed
            && !self.pend_fault(cause)?
        {
            return Ok(());
        }
        let mut number = self.world.system.nvic.most_urgent().unwrap_or(exception::HARD_FAULT);
        let handler = loop {
            let vector = self.world.system.scb.vectors.wrapping_add(4 * u32::from(number));
            match self.cpu.peek_word(vector) {
                Some(handler) => break handler,
                None if number <= exception::HARD_FAULT => {
                    return self.lock_up(FaultCause::VectorTable(vector));
                }
                None if self.pend_fault(FaultCause::VectorTable(vector))? => {
                    number = exception::HARD_FAULT
                }
                None => return Ok(()),
            }
        };
        let entry = Entry {
            number,
            handler,
            stacking: self.stacking,
            align_stack,
            stored_words: failed.map(|(_, words)| words),
        };
        self.world.journal.event(self.cpu.step(), EventKind::Exception(entry));
        self.world.system.nvic.activate(number);
        if self.setup.board.cores > 1 {
            self.world.note_entry(self.cpu.step(), number);
        }
        self.chaos.note_entry(self.cpu.step(), number);
        self.cpu.enter(entry);
        self.notice_missing_handler(entry);
        (self.sleep, self.event, self.stacking) = (None, true, Stacking::Push);
        self.idle.disturb();
        Ok(())
    }

    /// Raises a fault and enters its handler, with no key frame between the two.
    pub(crate) fn raise(&mut self, cause: FaultCause) -> Progress {
        if self.pend_fault(cause)? { self.enter_most_urgent() } else { Ok(()) }
    }

    /// Gives `false` if the core locks up instead.
    fn pend_fault(&mut self, cause: FaultCause) -> Result<bool, Ending> {
        let system = &mut self.world.system;
        let priority = match self.stacking {
            Stacking::Kept => Self::priority_after_return(&system.nvic, self.cpu.registers()),
            _ => system.nvic.execution_priority(self.cpu.registers()),
        };
        let mut number = system.scb.note_fault(cause);
        if !system.nvic.would_preempt(number, priority) {
            system.scb.note_escalation();
            number = exception::HARD_FAULT;
        }
        if !system.nvic.would_preempt(number, priority) {
            return self.lock_up(cause).map(|()| false);
        }
        system.nvic.pend(number);
        let fault = Fault { cause, exception: Some(number) };
        self.world.journal.event(self.cpu.step(), EventKind::Fault(fault));
        tracing::info!(step = self.cpu.step(), "{fault}");
        self.live.note_fault(self.cpu.step());
        self.note_failure(CrashKind::Fault(fault), Some(number));
        Ok(true)
    }

    fn lock_up(&mut self, cause: FaultCause) -> Progress {
        let fault = Fault { cause, exception: None };
        self.world.journal.event(self.cpu.step(), EventKind::Fault(fault));
        if !self.watchdog_is_running() {
            return Err(self.crash(CrashKind::Fault(fault)));
        }
        self.sleep = Some(Wait::Reset);
        Ok(())
    }

    pub(crate) fn call_supervisor(&mut self) {
        let nvic = &mut self.world.system.nvic;
        if nvic.would_preempt(exception::SVCALL, nvic.execution_priority(self.cpu.registers())) {
            nvic.pend(exception::SVCALL);
        } else {
            self.late_fault = Some(FaultCause::MaskedSvc);
        }
    }

    pub(crate) fn return_from_exception(&mut self, exc_return: u32) {
        let number = self.cpu.registers().exception();
        self.note_return(number);
        let system = &mut self.world.system;
        let was_active = system.nvic.active.has(number);
        system.nvic.deactivate(number);
        let may_reach_thread = system.nvic.active.iter().next().is_none()
            || system.scb.ccr & ccr::NON_BASE_THREAD != 0;
        let target = self.cpu.check_exc_return(exc_return).and_then(|to_thread| {
            let is_valid = was_active && (may_reach_thread || !to_thread);
            is_valid.then_some(to_thread).ok_or(FaultCause::InvalidReturn(exc_return))
        });
        let checked =
            target.and_then(|to_thread| self.cpu.check_frame(exc_return).map(|()| to_thread));
        self.event = true;
        match checked {
            Ok(to_thread) => {
                self.cpu.leave(exc_return);
                system.nvic.current = self.cpu.registers().exception();
                self.stacking = Stacking::TailChain;
                self.chaos.note_return(number);
                self.end_failure_of(number);
                if to_thread && self.world.system.scb.scr & scr::SLEEP_ON_EXIT != 0 {
                    self.sleep = Some(Wait::Interrupt);
                }
            }
            Err(cause) => {
                self.world.journal.event(self.cpu.step() - 1, EventKind::RefusedReturn);
                self.stacking = Stacking::Kept;
                // A tail-chain never reads the frame, so a bad one is no fault yet.
                if target.is_ok() && self.can_tail_chain() {
                    self.chaos.note_return(number);
                    self.end_failure_of(number);
                } else {
                    self.late_fault = Some(cause);
                }
            }
        }
    }

    fn can_tail_chain(&mut self) -> bool {
        let (nvic, priority) = (
            &self.world.system.nvic,
            Self::priority_after_return(&self.world.system.nvic, self.cpu.registers()),
        );
        nvic.most_urgent().is_some_and(|number| nvic.would_preempt(number, priority))
    }

    /// A fault whose handler has returned is no crash.
    fn end_failure_of(&mut self, handler: u16) {
        self.failure.take_if(|failure| {
            (failure.handler, failure.crash.core.into()) == (Some(handler), self.cpu.running())
        });
    }

    /// A return clears FAULTMASK before anything can go wrong with it, unless it is from the NMI.
    fn priority_after_return(nvic: &Nvic, registers: &Registers) -> i16 {
        let faultmask = if nvic.current == exception::NMI { registers.faultmask } else { 0 };
        nvic.execution_priority(&Registers { faultmask, ..*registers })
    }
}
