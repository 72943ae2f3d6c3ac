//! Registers, memory and threads.

use gdbstub::common::Tid;
use gdbstub::target::ext::base::multithread::{MultiThreadBase, MultiThreadResumeOps};
use gdbstub::target::ext::base::single_register_access::{
    SingleRegisterAccess, SingleRegisterAccessOps,
};
use gdbstub::target::ext::thread_extra_info::ThreadExtraInfoOps;
use gdbstub::target::{TargetError, TargetResult};
use thumbback_debugger::Thread;
use thumbback_formats::{Address, Span};
use thumbback_replayer::Error;

use super::Replayed;
use super::threads::RUNNING_THREAD_ADDRESS;
use crate::arch::{RegisterNumber, RegisterWords};

const EFAULT: u8 = 14;

impl Replayed {
    pub(super) fn register_words(&mut self, number: Tid) -> Result<RegisterWords, Error> {
        let thread = self.thread(number)?;
        Ok(match self.debugger.registers(thread)? {
            Some(registers) => RegisterWords::new(&registers, self.core()),
            None => RegisterWords::of_absent_thread(self.debugger.nearest_pc(thread)?, self.core()),
        })
    }

    fn known_words(&mut self, number: Tid) -> TargetResult<RegisterWords, Self> {
        self.threads.selected = number;
        self.register_words(number).map_err(|error| self.refuse(error))
    }

    fn thread_for_memory(&mut self, number: Tid) -> TargetResult<Thread, Self> {
        self.threads.selected = number;
        self.thread(number).map_err(|error| self.refuse(error))
    }

    /// A change in a live run takes a step.
    fn after_change(&mut self, is_done: Result<bool, Error>) -> TargetResult<(), Self> {
        self.note_move();
        is_done.map_err(|error| self.refuse(error))?.then_some(()).ok_or(TargetError::Errno(EFAULT))
    }
}

impl MultiThreadBase for Replayed {
    fn read_registers(
        &mut self,
        registers: &mut RegisterWords,
        thread: Tid,
    ) -> TargetResult<(), Self> {
        *registers = self.known_words(thread)?;
        Ok(())
    }

    fn write_registers(&mut self, words: &RegisterWords, number: Tid) -> TargetResult<(), Self> {
        let thread = self.thread(number).map_err(|error| self.refuse(error))?;
        let old = self.debugger.registers(thread).map_err(|error| self.refuse(error))?;
        let new = old.and_then(|old| words.over(&old)).ok_or(TargetError::NonFatal)?;
        let is_done = self.debugger.set_registers(thread, new);
        self.after_change(is_done)
    }

    fn read_addrs(
        &mut self,
        start: Address,
        data: &mut [u8],
        thread: Tid,
    ) -> TargetResult<usize, Self> {
        let thread = self.thread_for_memory(thread)?;
        if start == RUNNING_THREAD_ADDRESS && std::mem::take(&mut self.threads.is_asked_for_running)
        {
            let number = self.running_thread().map_err(|error| self.refuse(error))?;
            return Ok(data
                .iter_mut()
                .zip(number.to_le_bytes())
                .map(|(place, byte)| *place = byte)
                .count());
        }
        let span =
            Span::new(start, (data.len() as u32).min((Address::MAX - start).saturating_add(1)));
        let bytes = self.debugger.read(thread, span).map_err(|error| self.refuse(error))?;
        // The protocol has no unknown byte, so a read ends before one.
        let known = data
            .iter_mut()
            .zip(bytes.into_iter().map_while(|byte| byte))
            .map(|(place, byte)| *place = byte)
            .count();
        if known == 0 && !data.is_empty() { Err(TargetError::Errno(EFAULT)) } else { Ok(known) }
    }

    fn write_addrs(&mut self, start: Address, data: &[u8], thread: Tid) -> TargetResult<(), Self> {
        // GDB probes for binary writes with an empty one.
        if data.is_empty() {
            return Ok(());
        }
        let thread = self.thread_for_memory(thread)?;
        let is_done = self.debugger.write(thread, start, data);
        self.after_change(is_done)
    }

    fn list_active_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Error> {
        // Where the recording is damaged, the client needs a thread to go elsewhere with.
        self.list_threads(list).unwrap_or_else(|_| list(self.threads.last_stopped));
        Ok(())
    }

    fn support_thread_extra_info(&mut self) -> Option<ThreadExtraInfoOps<'_, Self>> {
        Some(self)
    }

    fn support_single_register_access(&mut self) -> Option<SingleRegisterAccessOps<'_, Tid, Self>> {
        Some(self)
    }

    fn support_resume(&mut self) -> Option<MultiThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

impl SingleRegisterAccess<Tid> for Replayed {
    fn read_register(
        &mut self,
        thread: Tid,
        number: RegisterNumber,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let words = self.known_words(thread)?;
        let bytes = words
            .0
            .get(number.words(self.core()))
            .ok_or(TargetError::NonFatal)?
            .iter()
            .flatten()
            .flat_map(|word| word.to_le_bytes());
        Ok(buffer.iter_mut().zip(bytes).map(|(place, byte)| *place = byte).count())
    }

    fn write_register(
        &mut self,
        thread: Tid,
        number: RegisterNumber,
        value: &[u8],
    ) -> TargetResult<(), Self> {
        let mut words = self.known_words(thread)?;
        let places = words.0.get_mut(number.words(self.core())).ok_or(TargetError::NonFatal)?;
        places
            .iter_mut()
            .zip(value.as_chunks().0)
            .for_each(|(place, &bytes)| *place = Some(u32::from_le_bytes(bytes)));
        self.write_registers(&words, thread)
    }
}
