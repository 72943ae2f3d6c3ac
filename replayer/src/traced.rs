//! Traced replay: every instruction and the registers that it writes, made one window ahead of their reader.

use std::ops::ControlFlow;

use crossbeam::channel::{self, Receiver, Sender};
use thumbback_cpu::Trace;
use thumbback_formats::{Address, CoreNumber, EventKind, Registers, Step};

use crate::error::Result;
use crate::internal::{Progress, Replay, Run};

/// Few enough that a window stays in the host's cache, and enough that handing it over costs little.
const WINDOW_STEPS: Step = 1 << 15;
const WINDOWS_AHEAD: usize = 4;

/// Why a replay paused between instructions.
pub enum PauseCause {
    /// Nothing has happened but instructions.
    Nothing,
    /// This event has been replayed.
    Event(EventKind),
    /// The last instruction returned from an exception, and this word of the frame held the return address.
    Return(Address),
}

/// A place in a trace, and the state of the running core there.
pub struct Pause {
    /// The words of the trace that come before it.
    pub words: usize,
    /// The time.
    pub time: Step,
    /// The core that takes the next step.
    pub core: CoreNumber,
    /// Its registers.
    pub registers: Registers,
    /// What has just happened.
    pub cause: PauseCause,
}

/// Some steps of a run.
#[derive(Default)]
pub struct TracedWindow {
    /// The instructions.
    pub trace: Trace,
    /// All else, in order. The last lies at the end of the trace.
    pub pauses: Vec<Pause>,
}

impl Replay {
    fn pause(&mut self, cause: PauseCause) -> Pause {
        let (words, time, core) =
            (self.cpu.trace().words.len(), self.cpu.step(), self.cpu.running());
        Pause { words, time, core, registers: *self.cpu.registers(), cause }
    }

    fn trace_window(&mut self, run: &Run, end: Step, window: &mut TracedWindow) -> Result<()> {
        window.pauses.push(self.pause(PauseCause::Nothing));
        while self.cpu.step() < end {
            while self.pass_turn(run)? {
                window.pauses.push(self.pause(PauseCause::Nothing));
            }
            let step = self.cpu.step();
            let event = self
                .next_event()
                .filter(|event| event.step == step)
                .map(|event| event.kind.clone());
            let cause = match self.advance(run, end)? {
                Progress::Returned { slot, .. } => PauseCause::Return(slot),
                _ => event.map_or(PauseCause::Nothing, PauseCause::Event),
            };
            window.pauses.push(self.pause(cause));
        }
        while self.pass_turn(run)? {
            window.pauses.push(self.pause(PauseCause::Nothing));
        }
        std::mem::swap(self.cpu.trace(), &mut window.trace);
        Ok(())
    }
}

impl Run {
    fn make_windows(
        &self,
        end: Step,
        full: Sender<TracedWindow>,
        used: Receiver<TracedWindow>,
    ) -> Result<()> {
        // An emulator of its own, since the numbers of instructions start with its first trace.
        let mut replay = Replay::new(self)?;
        replay.load(self, 0)?;
        replay.cpu.start_trace();
        loop {
            let mut window = used.try_recv().unwrap_or_default();
            replay.trace_window(self, end.min(replay.cpu.step() + WINDOW_STEPS), &mut window)?;
            if full.send(window).is_err() || replay.cpu.step() == end {
                return Ok(());
            }
        }
    }

    /// Replays from the start up to `end`, and hands `take` each window until it breaks.
    pub fn trace(
        &self,
        end: Step,
        mut take: impl FnMut(&TracedWindow) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (full, windows) = channel::bounded(WINDOWS_AHEAD);
        let (give_back, used) = channel::unbounded();
        std::thread::scope(|scope| {
            let maker = scope.spawn(|| self.make_windows(end, full, used));
            for mut window in windows {
                if take(&window)?.is_break() {
                    break;
                }
                window.pauses.clear();
                window.trace.words.clear();
                window.trace.new_instructions.clear();
                let _ = give_back.send(window);
            }
            maker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
