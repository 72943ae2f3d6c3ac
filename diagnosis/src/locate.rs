//! Charging a step to the line of the user's own code that asked for it.

use thumbback_formats::{Address, Step};
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_rtos::Tasks;

use crate::{Location, Ownership};

/// Finds the innermost frame of the user's own code at a step.
pub(crate) struct Locator<'a> {
    pub(crate) cursor: &'a mut Cursor,
    pub(crate) ownership: &'a Ownership,
}

impl Locator<'_> {
    /// The step at `time`, charged to the instruction `own` if that is given.
    pub(crate) fn charged_to(
        &self,
        time: Step,
        pc: Address,
        own: Option<Address>,
    ) -> Result<Location> {
        let symbols = self.cursor.run().symbols()?;
        let source = own.and_then(|own| self.ownership.own_source(symbols, own));
        Ok(Location { time, pc, source: source.unwrap_or_else(|| symbols.locate(pc)) })
    }

    /// The step at `time`, charged by unwinding the stack.
    pub(crate) fn at(&mut self, time: Step) -> Result<Location> {
        let pc = self.cursor.registers_at(time)?.0.pc;
        let own = self.own_frames(time)?.first().copied();
        self.charged_to(time, pc, own)
    }

    /// The line of the user's own code that has called the function of `location`, or has it inlined.
    pub(crate) fn caller_of(&mut self, location: &Location) -> Result<Option<Location>> {
        let run = self.cursor.run().clone();
        let symbols = run.symbols()?;
        let frames =
            self.own_frames(location.time)?.into_iter().flat_map(|pc| symbols.source_frames(pc));
        let caller =
            frames.map(|frame| frame.source).filter(|source| self.ownership.is_own(source)).nth(1);
        let is_start_up = location.source.function.as_deref() == Some("main");
        Ok(caller.filter(|_| !is_start_up).map(|source| Location { source, ..*location }))
    }

    /// The instructions that the frames of the user's own code stand at, innermost first.
    pub(crate) fn own_frames(&mut self, time: Step) -> Result<Vec<Address>> {
        let run = self.cursor.run().clone();
        let mut tasks = Tasks::new(&run);
        let id = tasks.id_on(run.core_at(time)?, time)?;
        self.own_frames_of(&mut tasks, id, time)
    }

    /// As [`Self::own_frames`], for any task. The frames that a handler has interrupted are left out.
    pub(crate) fn own_frames_of(
        &mut self,
        tasks: &mut Tasks,
        id: usize,
        time: Step,
    ) -> Result<Vec<Address>> {
        const MAX_FRAMES: usize = 64;
        let run = self.cursor.run().clone();
        let symbols = run.symbols()?;
        let frames =
            tasks.stack(self.cursor, id, time)?.map(|stack| stack.frames).unwrap_or_default();
        // A supervisor call or a fault belongs to the code that raised it.
        let is_called = |number: u16| number <= thumbback_formats::exception::SVCALL;
        let frames = frames.iter().take_while(|frame| frame.interrupted_by.is_none_or(is_called));
        let points = frames.take(MAX_FRAMES).map(|frame| frame.point.pc);
        Ok(points.filter(|&pc| self.ownership.own_source(symbols, pc).is_some()).collect())
    }
}
