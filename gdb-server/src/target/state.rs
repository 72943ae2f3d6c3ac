//! Registers, memory and threads.

use gdbstub::common::Tid;
use gdbstub::target::ext::base::multithread::{MultiThreadBase, MultiThreadResumeOps};
use gdbstub::target::ext::base::single_register_access::{
    SingleRegisterAccess, SingleRegisterAccessOps,
};
use gdbstub::target::{TargetError, TargetResult};
use thumbback_formats::{Address, Span};
use thumbback_replayer::Error;

use super::{CORE, Replayed};
use crate::arch::{RegisterNumber, RegisterWords};

const EFAULT: u8 = 14;
const EROFS: u8 = 30;

impl Replayed {
    pub(super) fn register_words(&mut self) -> Result<RegisterWords, Error> {
        let (has_fpu, cursor) = (self.has_fpu(), &mut self.debugger.cursor);
        Ok(RegisterWords::new(&cursor.registers_at(cursor.now())?, has_fpu))
    }

    fn refuse_write(&self) -> TargetResult<(), Self> {
        (self.report)("refused a write: a recording cannot be changed");
        Err(TargetError::Errno(EROFS))
    }
}

impl MultiThreadBase for Replayed {
    fn read_registers(
        &mut self,
        registers: &mut RegisterWords,
        _thread: Tid,
    ) -> TargetResult<(), Self> {
        *registers = self.register_words().map_err(TargetError::Fatal)?;
        Ok(())
    }

    fn write_registers(
        &mut self,
        _registers: &RegisterWords,
        _thread: Tid,
    ) -> TargetResult<(), Self> {
        self.refuse_write()
    }

    fn read_addrs(
        &mut self,
        start: Address,
        data: &mut [u8],
        _thread: Tid,
    ) -> TargetResult<usize, Self> {
        let cursor = &mut self.debugger.cursor;
        let span =
            Span::new(start, (data.len() as u32).min((Address::MAX - start).saturating_add(1)));
        let bytes = cursor.bytes_at(span, cursor.now()).map_err(TargetError::Fatal)?;
        // The protocol has no unknown byte, so a read ends before one.
        let known = data
            .iter_mut()
            .zip(bytes.into_iter().map_while(|byte| byte))
            .map(|(place, byte)| *place = byte)
            .count();
        if known == 0 && !data.is_empty() { Err(TargetError::Errno(EFAULT)) } else { Ok(known) }
    }

    fn write_addrs(
        &mut self,
        _start: Address,
        data: &[u8],
        _thread: Tid,
    ) -> TargetResult<(), Self> {
        // GDB probes for binary writes with an empty one.
        if data.is_empty() { Ok(()) } else { self.refuse_write() }
    }

    fn list_active_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Error> {
        list(CORE);
        Ok(())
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
        _thread: Tid,
        number: RegisterNumber,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let words = self.register_words().map_err(TargetError::Fatal)?;
        let bytes = words
            .0
            .get(number.words())
            .ok_or(TargetError::NonFatal)?
            .iter()
            .flat_map(|word| word.to_le_bytes());
        Ok(buffer.iter_mut().zip(bytes).map(|(place, byte)| *place = byte).count())
    }

    fn write_register(
        &mut self,
        _thread: Tid,
        _number: RegisterNumber,
        _value: &[u8],
    ) -> TargetResult<(), Self> {
        self.refuse_write()
    }
}
