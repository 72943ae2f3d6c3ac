//! Recording under a debugger's control.

use std::io;

use thumbback_chips::model::ResetCause;
use thumbback_cpu::{Requester, Watches};
use thumbback_formats::{
    Actor, Address, CoreNumber, EndReason, EventKind, FpRegisters, Output, Outside, Registers,
    Span, Stacking, Step,
};

use crate::Observer;
use crate::machine::state::idle::Probe;
use crate::machine::state::live::Live;
use crate::machine::state::machine::Machine;
use crate::machine::state::turns::Wait;

/// What pauses a live run.
pub struct Stops {
    /// It pauses before these instructions.
    pub breakpoints: Vec<Address>,
    /// It pauses after a step that touches these.
    pub watches: Watches,
    /// It pauses at this step at the latest.
    pub until: Step,
}

/// Why a live run has paused.
pub enum Pause {
    /// It has reached its step, touched a watch or met a fault.
    Stepped,
    /// The next instruction has a breakpoint.
    Breakpoint,
    /// The run would end here. It goes on if the debugger changes that.
    Ended(EndReason),
}

impl Machine {
    /// Starts a recording that opens at once, and that [`Self::resume`] adds to.
    pub fn start_live(&mut self, output: Output) -> io::Result<()> {
        self.start_writing(output);
        self.cut_segment();
        self.flush(None)
    }

    /// Runs until something pauses it. The file then holds every step.
    pub fn resume(&mut self, stops: Stops, observer: &mut dyn Observer) -> io::Result<Pause> {
        if let Some(reason) = &self.live.ended {
            return Ok(Pause::Ended(reason.clone()));
        }
        self.live = Live {
            breakpoints: stops.breakpoints,
            until: stops.until.min(Step::MAX - 1),
            ..Live::default()
        };
        self.place_breakpoints();
        self.cpu.set_catches(&stops.watches);
        self.cpu.take_caught();
        let pause = loop {
            if self.live.is_at_breakpoint {
                break Pause::Breakpoint;
            }
            if self.cpu.take_caught() || self.cpu.step() >= self.live.until {
                break Pause::Stepped;
            }
            if let Err(ending) = self.advance(observer) {
                let reason = self.conclude(ending)?;
                let is_final =
                    matches!(reason, EndReason::Exit(_) | EndReason::Crash(_) | EndReason::Limit);
                self.live.ended = is_final.then(|| reason.clone());
                break Pause::Ended(reason);
            }
        };
        self.world.console.flush();
        self.flush(None)?;
        self.world.links.failure.clone().map_or(Ok(pause), |failure| Err(io::Error::other(failure)))
    }

    /// How the run has ended, if it has.
    pub fn live_end(&self) -> EndReason {
        self.live.ended.clone().unwrap_or(EndReason::Interrupted)
    }

    /// Takes the step of a debugger's write. Gives `false` unless it is to memory or one register.
    pub fn write_memory(
        &mut self,
        core: CoreNumber,
        to: Address,
        bytes: &[u8],
    ) -> io::Result<bool> {
        let span = Span::new(to, bytes.len() as u32);
        let outside = Outside { by: Actor::Debugger, from: None, to, bytes: bytes.to_vec() };
        self.switch_to(core);
        if !self.cpu.is_memory(span) {
            let (register, step) =
                (outside.device_ends(&self.setup.board.memory).next(), self.cpu.step());
            if register
                .and_then(|(_, _, value)| {
                    self.world.access_device(
                        step,
                        span,
                        Some(value),
                        Requester { pc: 0, privileged: true },
                    )
                })
                .is_none()
            {
                return Ok(false);
            }
        }
        self.apply(outside);
        self.flush(None).map(|()| true)
    }

    /// Takes the step of a debugger's change to a core's registers.
    pub fn write_registers(
        &mut self,
        core: CoreNumber,
        registers: &(Registers, FpRegisters),
    ) -> io::Result<()> {
        self.switch_to(core);
        if registers.0.pc != self.cpu.registers().pc {
            self.sleep.take_if(|sleep| *sleep != Wait::Release);
            (self.live.ended, self.failure) = (None, None);
        }
        self.world.journal.event(self.cpu.step(), EventKind::Registers(Box::new(*registers)));
        self.cpu.change_registers(registers);
        (self.world.system.nvic.current, self.stacking) = (registers.0.exception(), Stacking::Push);
        self.idle = Probe::new(self.cpu.step());
        self.flush(None)
    }

    /// Takes the step of a reset.
    pub fn reset_by_debugger(&mut self) -> io::Result<()> {
        self.world.links.reset = Some(ResetCause::Software);
        self.reset();
        (self.live.ended, self.failure) = (None, None);
        self.flush(None)
    }
}
