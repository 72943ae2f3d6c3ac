//! Powering a machine on, and resetting it.

use std::sync::Arc;
use std::time::Instant;

use thumbback_chips::model::ResetCause;
use thumbback_chips::{Cycle, InputError};
use thumbback_cpu::Cpu;
use thumbback_formats::{Clock, EventKind, Stacking, Step};

use crate::machine::state::chaos::ChaosState;
use crate::machine::state::idle::Probe;
use crate::machine::state::intake::Intake;
use crate::machine::state::live::Live;
use crate::machine::state::machine::Machine;
use crate::machine::state::rtt::Rtt;
use crate::machine::state::segments::Segments;
use crate::machine::state::trials::Trials;
use crate::machine::state::turns::Turns;
use crate::semihosting::Host;
use crate::world::World;
use crate::{Console, Options, Resets, Setup};

/// The most steps between looks at the host: for Ctrl-C, input and progress.
const POLL_STEPS: Step = 1 << 16;

/// The same, where each access may have to wait for a device's program.
const SLOW_POLL_STEPS: Step = 1 << 6;

impl Machine {
    /// A machine at reset.
    pub fn new(setup: Arc<Setup>, options: Options, console: Console) -> Result<Self, InputError> {
        let cpu = Cpu::new(setup.board.core, &setup.board.memory)
            .map_err(|error| InputError::invalid(&setup.firmware.files[0].name, error))?;
        Self::with_cpu(cpu, setup, options, console)
    }

    /// The same machine at reset, for another run. It keeps the code that it has translated.
    pub fn again(self, options: Options, console: Console) -> Result<Self, InputError> {
        Self::with_cpu(self.cpu, self.setup, options, console)
    }

    fn with_cpu(
        mut cpu: Cpu,
        setup: Arc<Setup>,
        options: Options,
        console: Console,
    ) -> Result<Self, InputError> {
        let board = &setup.board;
        let clock = match options.step_time {
            Some(nanoseconds) => {
                Clock::with_step_time(board.clock, nanoseconds).ok_or_else(|| {
                    InputError::invalid(
                        "--step-time",
                        "a step must take over 0 and at most 1,000 cycles; give another time",
                    )
                })?
            }
            None => Clock::new(board.clock),
        };
        cpu.restore(0, &Default::default(), &setup.loaded);
        cpu.set_cores(&vec![Default::default(); board.cores], 0);
        cpu.take_accesses();

        cpu.find(thumbback_cpu::BreakOn::Nothing);
        let mut machine = Self {
            cpu,
            world: World::new(&setup, clock, console, options.guesses)?,
            host: Host::new(&setup, &options)?,
            segments: Segments::new(),
            turns: Turns::new(board.cores, &options),
            chaos: ChaosState::new(&options.chaos),
            live: Live::default(),
            poll_steps: if board.first_program().is_some() { SLOW_POLL_STEPS } else { POLL_STEPS },
            trials: Trials::default(),
            resets: Resets::default(),
            sleep: None,
            event: false,
            stacking: Stacking::Push,
            late_fault: None,
            failure: None,
            lock_up: None,
            idle: Probe::new(0),
            time_limit: options
                .max_time
                .map_or(Cycle::MAX, |nanoseconds| clock.cycles_in_nanoseconds(nanoseconds)),
            intake: Intake::default(),
            rtt: Rtt::new(&setup, &options),
            origin: None,
            next_dma: 0,
            has_listened: false,
            next_poll: 0,
            flushed: Instant::now(),
            setup,
            options,
        };
        machine
            .options
            .fail_on_output
            .iter()
            .for_each(|text| machine.world.console.look_for(text, true));
        machine
            .options
            .until_output
            .iter()
            .for_each(|text| machine.world.console.look_for(text, false));
        machine.world.console.defmt.table = machine.options.defmt.clone();
        machine.watch_memory();
        let [stack, handler] = machine.vectors_at(machine.setup.vectors);
        tracing::info!(
            board = machine.setup.board.name,
            "start at {handler:#x}, with sp {stack:#x}"
        );
        machine.cpu.power_on(stack, handler);
        machine.place_breakpoints();
        machine.cut_segment();
        machine.world.release_pins(0);
        machine.world.advance(0, true);
        Ok(machine)
    }

    pub(crate) fn reset(&mut self) {
        tracing::info!(step = self.cpu.step(), "reset");
        let (cause, pc) =
            (self.world.links.reset.unwrap_or(ResetCause::PowerOn), self.cpu.last_instruction());
        let is_repeat = cause != ResetCause::WakeUp
            && self.resets.count > 0
            && self.resets.cause == Some(cause);
        self.resets = Resets {
            count: self.resets.count + 1,
            in_a_row: if is_repeat { self.resets.in_a_row + 1 } else { 1 },
            cause: Some(cause),
            pc: pc.unwrap_or(self.cpu.registers().pc),
            last_by_watchdog: matches!(cause, ResetCause::Watchdog | ResetCause::WindowWatchdog)
                .then_some(self.cpu.step())
                .or(self.resets.last_by_watchdog),
        };
        // The start-up code is about to clear what RTT still holds.
        if self.setup.mentions_rtt {
            self.search_for_rtt();
        }
        self.read_rtt(&[]);
        self.rtt.was_set_up = false;
        self.hold_other_cores();
        let [stack, handler] = self.vectors_at(self.setup.vectors);
        self.world.journal.event(self.cpu.step(), EventKind::Reset { stack, handler });
        self.cpu.reset(stack, handler);
        self.world.reset(&self.setup, self.cpu.step());
        self.host.reset();
        (self.sleep, self.event, self.stacking, self.late_fault) =
            (None, false, Stacking::Push, None);
        self.failure.take_if(|failure| failure.handler.is_some());
        if self.failure.is_none() {
            self.world.console.defmt.forget_panic();
        }
        self.idle = Probe::new(self.cpu.step());
    }
}
