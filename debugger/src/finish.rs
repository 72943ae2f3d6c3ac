//! Going back to the call of a function, for a client that knows only breakpoints and steps.

use thumbback_formats::{Address, Step};
use thumbback_replayer::internal::{Cancel, Direction, Filter, Found, Result};

use crate::Debugger;
use crate::session::Finishing;

/// Whether a linker has made this function to carry a call that is out of range: GNU ld, LLD or armlink.
pub(crate) fn is_veneer(name: &str) -> bool {
    name.ends_with("_veneer")
        || name.starts_with("__Thumb") && name.contains("Thunk_")
        || name.contains("Thumb Veneer")
        || name.starts_with("$Ven$")
}

impl Debugger {
    /// Names the call to go back out of, by a PC in its function and by its caller's SP. A
    /// breakpoint at the function's entry then stops only this call, and the step back from there
    /// passes over veneers.
    pub fn finish_backward(&mut self, call: Option<(Address, Address)>) -> Result<()> {
        let symbols = self.cursor.run().symbols()?;
        self.finishing = call
            .and_then(|(pc, sp)| Some(Finishing { entry: symbols.function_at(pc)?.1.start, sp }));
        Ok(())
    }

    /// Jumps to the entry of the call that is being left, or to the start if that lies before it.
    pub fn jump_to_entry(&mut self, cancel: Cancel) -> Result<()> {
        let Some(finishing) = self.finishing else { return Ok(()) };
        let filter = Filter { breakpoints: vec![finishing.entry], ..Filter::default() };
        let (first, mut time) = (self.cursor.run().first(), self.cursor.now());
        loop {
            match self.cursor.search(Direction::Backward, (first, time), &filter, cancel)? {
                Found::Hit(hit) => time = hit.step,
                Found::Nothing => return self.jump(first),
                Found::Cancelled(_) => return Ok(()),
            }
            if !self.enters_other_call(time)? {
                self.jump(time)?;
                self.finishing = Some(finishing);
                return Ok(());
            }
        }
    }

    /// Whether `step` enters the function that is being left, but in another call.
    pub(crate) fn enters_other_call(&mut self, step: Step) -> Result<bool> {
        let Some(Finishing { entry, sp }) = self.finishing else { return Ok(false) };
        let (registers, _) = self.cursor.registers_at(step)?;
        Ok(registers.pc == entry && registers.sp() != sp)
    }

    /// Whether the debugger stands at the entry of the call that is being left, which ends the finish.
    pub(crate) fn ends_finish(&mut self) -> Result<bool> {
        let Some(Finishing { entry, sp }) = self.finishing else { return Ok(false) };
        let (registers, _) = self.cursor.registers_at(self.cursor.now())?;
        Ok(self.finishing.take_if(|_| (registers.pc, registers.sp()) == (entry, sp)).is_some())
    }

    pub(crate) fn is_in_veneer(&mut self) -> Result<bool> {
        let pc = self.cursor.registers_at(self.cursor.now())?.0.pc;
        Ok(self.cursor.run().symbols()?.function_at(pc).is_some_and(|(name, _)| is_veneer(name)))
    }
}
