//! Reading and changing what a thread sees. A change is recorded at the newest step of a live run,
//! and anywhere else goes to a throwaway copy.

use std::sync::Arc;

use thumbback_formats::{Address, FpRegisters, Registers, Span};
use thumbback_replayer::internal::{Cancel, Direction, Result};

use crate::live::recorder_error;
use crate::sandbox::Sandbox;
use crate::{Debugger, Halt, Live, Thread};

impl Debugger {
    /// Whether it shows a throwaway copy.
    pub fn is_in_copy(&self) -> bool {
        self.copy.is_some()
    }

    /// The registers of a thread, if they can be found.
    pub fn registers(&mut self, thread: Thread) -> Result<Option<(Registers, FpRegisters)>> {
        match &mut self.copy {
            Some(copy) if copy.thread == thread => Ok(Some(copy.cpu.all_registers()[0])),
            _ => self.recorded_registers(thread),
        }
    }

    /// The bytes of `span`, as far as they are known.
    pub fn read(&mut self, thread: Thread, span: Span) -> Result<Vec<Option<u8>>> {
        self.cursor.core = Some(self.core_of(thread)?);
        let mut bytes = self.cursor.bytes_at(span, self.cursor.now())?;
        if let Some(copy) = &self.copy {
            (span.start..=Address::MAX)
                .zip(&mut bytes)
                .for_each(|(address, byte)| *byte = copy.byte(address).or(*byte));
        }
        Ok(bytes)
    }

    /// The recorder, if the debugger stands at the newest step of a live run.
    fn recorder(&mut self) -> Result<Option<Arc<dyn Live>>> {
        self.catch_up()?;
        let is_present = self.copy.is_none() && self.cursor.now() == self.cursor.run().last();
        Ok(self.live().filter(|_| is_present))
    }

    fn copy_for(&mut self, thread: Thread) -> Result<Option<&mut Sandbox>> {
        let registers = self.recorded_registers(thread)?;
        if let (None, Some(registers)) = (&self.copy, registers) {
            let core = self.core_of(thread)?;
            self.copy = Some(Sandbox::new(&mut self.cursor, thread, core, registers)?);
            self.notices.push(format!(
                "changes go to a throwaway copy of step {}, until GDB jumps or goes backwards; the recording stays as it is",
                self.cursor.now()
            ));
        }
        Ok(self.copy.as_mut())
    }

    /// Gives `false` if nothing is there to take the bytes.
    pub fn write(&mut self, thread: Thread, address: Address, bytes: &[u8]) -> Result<bool> {
        if let Some(live) = self.recorder()? {
            let is_written =
                live.write_memory(self.core_of(thread)?, address, bytes).map_err(recorder_error)?;
            let restarted = self.restarted;
            self.go_to_present()?;
            self.restarted = restarted;
            return Ok(is_written);
        }
        Ok(self.copy_for(thread)?.is_some_and(|copy| copy.write(address, bytes)))
    }

    /// Gives `false` if the thread's registers cannot be changed.
    pub fn set_registers(
        &mut self,
        thread: Thread,
        registers: (Registers, FpRegisters),
    ) -> Result<bool> {
        let Some(old) = self.registers(thread)? else { return Ok(false) };
        if old == registers {
            return Ok(true);
        }
        let restarted = (old.0.pc != registers.0.pc).then_some(thread).or(self.restarted);
        if let Some((live, core)) = self.recorder()?.zip(self.core_running(thread)?) {
            live.write_registers(core, &registers).map_err(recorder_error)?;
            self.live_crash.take_if(|_| old.0.pc != registers.0.pc);
            self.go_to_present()?;
            self.restarted = restarted;
            return Ok(true);
        }
        let recorded = self.recorded_registers(thread)?.unwrap_or(old).0;
        let Some(copy) = self.copy_for(thread)? else { return Ok(false) };
        // That is how GDB ends a call.
        if copy.has_run()
            && old.0.pc != recorded.pc
            && (registers.0.pc, registers.0.sp()) == (recorded.pc, recorded.sp())
        {
            self.drop_copy();
            self.restarted = None;
        } else {
            copy.thread = thread;
            copy.cpu.set_cores(&[registers], 0);
            self.restarted = restarted;
        }
        Ok(true)
    }

    pub(super) fn drop_copy(&mut self) {
        if self.copy.take().is_some() {
            self.notices.push(format!(
                "dropped the throwaway copy; this is step {} as it was recorded",
                self.cursor.now()
            ));
        }
    }

    /// Runs the copy if there is one, unless going backwards drops it.
    pub(super) fn run_copy(
        &mut self,
        direction: Direction,
        is_step: bool,
        cancel: Cancel,
    ) -> Result<Option<Halt>> {
        if direction == Direction::Backward {
            self.drop_copy();
        }
        let filter = self.filter();
        let Some(copy) = &mut self.copy else { return Ok(None) };
        let halt = copy.run(&filter, is_step, cancel);
        self.notices.append(&mut copy.devices.warnings);
        let accesses = copy.cpu.take_accesses();
        Ok(Some(
            accesses
                .iter()
                .find_map(|access| self.watch_of(access))
                .filter(|_| !is_step)
                .unwrap_or(halt?),
        ))
    }
}
