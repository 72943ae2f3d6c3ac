//! A position in a run, which can move to any other.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use thumbback_formats::{Code, CoreNumber, Crash, FpRegisters, MemoryImage, Registers, Step};

use crate::cache::Cache;
use crate::error::Result;
use crate::internal::{Direction, Replay, Run};
use crate::replay::Checkpoint;
use crate::store::{added_bytes, lock};

/// A seek leaves checkpoints this far before its target. Going back then replays a few steps as a
/// rule, and rebuilds the lower rungs from a higher one when it has used them up.
const RUNGS: [Step; 6] = [1 << 19, 1 << 16, 1 << 13, 1 << 10, 1 << 7, 1 << 4];

/// The bytes that the checkpoints of seeks may take, and those of a focus.
const CHECKPOINT_BYTES: usize = 16 << 20;
const FOCUS_BYTES: usize = 48 << 20;
const FOCUS_CHECKPOINTS: u64 = 1024;

/// A position in a run.
pub struct Cursor {
    run: Arc<Run>,
    now: Step,
    /// The core whose system registers are shown, if not the one whose turn it is.
    pub core: Option<CoreNumber>,
    /// It is made on first use, and may lag behind `now`.
    replay: Option<Replay>,
    checkpoints: Cache<Step, Checkpoint>,
    focus: Cache<Step, Checkpoint>,
}

impl Cursor {
    /// A cursor at the start of `run`.
    pub fn new(run: Arc<Run>) -> Self {
        Self {
            now: run.first(),
            run,
            core: None,
            replay: None,
            checkpoints: Cache::new(CHECKPOINT_BYTES),
            focus: Cache::new(0),
        }
    }

    /// The run.
    pub fn run(&self) -> &Arc<Run> {
        &self.run
    }

    /// The time that it is at.
    pub fn now(&self) -> Step {
        self.now
    }

    /// Moves to `time`. The replay happens when something is asked.
    pub fn seek(&mut self, time: Step) -> Result<()> {
        self.now = self.run.check_time(time)?;
        Ok(())
    }

    /// Takes in what has been written since the recording was opened. Gives `true` if anything has.
    pub fn follow(&mut self) -> Result<bool> {
        let Some(run) = self.run.grown()? else { return Ok(false) };
        if !Arc::ptr_eq(&run.shared, &self.run.shared) {
            *self = Self { now: self.now.max(run.first()), ..Self::new(run.clone()) };
        }
        self.run = run;
        Ok(true)
    }

    /// The registers at `time` of the core that takes that step.
    pub fn registers_at(&mut self, time: Step) -> Result<(Registers, FpRegisters)> {
        self.registers_of(self.run.core_at(self.run.check_time(time)?)?, time)
    }

    /// The registers of a core at `time`.
    pub fn registers_of(
        &mut self,
        core: CoreNumber,
        time: Step,
    ) -> Result<(Registers, FpRegisters)> {
        let core = self.run.check_core(core)?;
        Ok(self.replay_at(time)?.cpu.all_registers()[core])
    }

    /// The emulator, if it happens to be at `time`.
    pub(crate) fn replay_if_at(&mut self, time: Step) -> Option<&mut Replay> {
        self.replay.as_mut().filter(|replay| replay.time() == Some(time))
    }

    /// The emulator, brought to `time`.
    pub fn replay_at(&mut self, time: Step) -> Result<&mut Replay> {
        let run = &*self.run;
        run.check_time(time)?;
        let replay = match self.replay.take().or_else(|| lock(&run.shared.spare).pop()) {
            Some(replay) => self.replay.insert(replay),
            None => self.replay.insert(Replay::new(run)?),
        };
        let number = run.reader().segment_at(time);
        let key_frame = run.facts(number).first;
        let nearest =
            [&self.checkpoints, &self.focus].into_iter().filter_map(|cache| cache.up_to(time));
        let nearest = nearest.max_by_key(|&(step, _)| step).filter(|&(step, _)| step > key_frame);
        let start = nearest.map_or(key_frame, |(step, _)| step);
        if replay.time().is_none_or(|at| !(start..=time).contains(&at)) {
            match nearest {
                Some((_, checkpoint)) => replay.restore(run, checkpoint.clone())?,
                None => replay.load(run, number)?,
            }
        }
        let mut previous: Option<MemoryImage> = None;
        for rung in RUNGS.into_iter().filter_map(|distance| time.checked_sub(distance)) {
            if rung > replay.cpu.step() {
                let before = previous.take().unwrap_or_else(|| replay.cpu.memory().clone());
                replay.run_to(run, rung)?;
                let checkpoint = replay.checkpoint();
                let bytes = added_bytes(&before, &checkpoint.memory);
                previous = Some(checkpoint.memory.clone());
                self.checkpoints.insert(rung, checkpoint, bytes);
            }
        }
        replay.run_to(run, time)?;
        Ok(replay)
    }

    /// Makes sure that going back to `time` is cheap.
    pub fn keep_checkpoint(&mut self, time: Step) -> Result<()> {
        let earlier = match self.checkpoints.up_to(time) {
            Some((step, _)) if step == time => return Ok(()),
            Some((_, checkpoint)) => checkpoint.memory.clone(),
            None => self.run.reader().loaded().clone(),
        };
        let checkpoint = self.replay_at(time)?.checkpoint();
        let bytes = added_bytes(&earlier, &checkpoint.memory);
        self.checkpoints.insert(time, checkpoint, bytes);
        Ok(())
    }

    /// Keeps evenly spread checkpoints in `range`, instead of those of the last focus.
    pub fn focus(&mut self, range: RangeInclusive<Step>) -> Result<()> {
        let (run, first, last) =
            (self.run.clone(), *range.start(), self.run.check_time(*range.end())?);
        let mut focus = Cache::new(usize::MAX);
        let replay = self.replay_at(first)?;
        let (mut kept, mut bytes) = (replay.cpu.memory().clone(), 0);
        let gap = (last.saturating_sub(first) / FOCUS_CHECKPOINTS).max(RUNGS[RUNGS.len() - 1]);
        for time in (first..=last).step_by(gap as usize) {
            replay.run_to(&run, time)?;
            let checkpoint = replay.checkpoint();
            let added = added_bytes(&kept, &checkpoint.memory);
            // Where much memory changes, some are left out, so that the rest stay evenly spread.
            let share = FOCUS_BYTES as u128 * u128::from(time - first + gap)
                / u128::from(last - first + gap);
            if (bytes + added) as u128 <= share || time == first {
                (kept, bytes) = (checkpoint.memory.clone(), bytes + added);
                focus.insert(time, checkpoint, added);
            }
        }
        self.focus = focus;
        Ok(())
    }

    /// The last fault in `times`, as if the run had crashed on it.
    pub fn last_fault_in(&mut self, times: Range<Step>) -> Result<Option<Crash>> {
        let Some((step, kind)) = self.run.find_failure(times, Direction::Backward, None)? else {
            return Ok(None);
        };
        let at = Code { address: self.registers_at(step)?.0.pc, bytes: Vec::new() };
        Ok(Some(Crash { step, core: self.run.core_at(step)? as u8, kind, at, from: None }))
    }
}
