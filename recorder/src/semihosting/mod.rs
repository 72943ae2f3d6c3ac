//! Semihosting, after version 2.0 of Arm's specification. Its clocks show firmware time.

mod files;

use std::io::{self, ErrorKind};
use std::path::Path;

use files::{Files, Handle};
use thumbback_chips::InputError;
use thumbback_cpu::Cpu;
use thumbback_formats::{Address, RegionKind, SemihostingCall, Span};

use crate::world::World;
use crate::{Options, Setup};

/// The number of the BKPT that calls the host.
pub(crate) const BKPT: u8 = 0xAB;

const OPEN: u32 = 0x01;
const CLOSE: u32 = 0x02;
const WRITEC: u32 = 0x03;
const WRITE0: u32 = 0x04;
const WRITE: u32 = 0x05;
const READ: u32 = 0x06;
const READC: u32 = 0x07;
const ISERROR: u32 = 0x08;
const ISTTY: u32 = 0x09;
const SEEK: u32 = 0x0A;
const FLEN: u32 = 0x0C;
const TMPNAM: u32 = 0x0D;
const REMOVE: u32 = 0x0E;
const RENAME: u32 = 0x0F;
const CLOCK: u32 = 0x10;
const TIME: u32 = 0x11;
const ERRNO: u32 = 0x13;
const GET_CMDLINE: u32 = 0x15;
const HEAPINFO: u32 = 0x16;
const EXIT: u32 = 0x18;
const EXIT_EXTENDED: u32 = 0x20;
const ELAPSED: u32 = 0x30;
const TICKFREQ: u32 = 0x31;

const APPLICATION_EXIT: u32 = 0x2_0026;
const EFAULT: i32 = 14;
/// 2020-01-01. A fixed date keeps runs repeatable, and firmware takes 1970 for a clock that is not set.
const DEFAULT_DATE: u32 = 1_577_836_800;

pub(crate) struct Host {
    files: Files,
    errno: u32,
    /// The seconds since 1970 at the first reset.
    date: u32,
    command_line: String,
    /// The largest stretch of RAM that the firmware does not load.
    free_ram: Span,
    pub(crate) exit_status: Option<i32>,
}

/// One call, and what it does to memory.
struct Call<'a> {
    cpu: &'a mut Cpu,
    parameter: u32,
    record: SemihostingCall,
}

impl Call<'_> {
    fn read(&mut self, address: Address, len: u32) -> io::Result<Vec<u8>> {
        let bytes = self
            .cpu
            .host_read(Span::new(address, len))
            .ok_or(io::Error::from_raw_os_error(EFAULT))?;
        self.record.reads.push(Span::new(address, len));
        Ok(bytes)
    }

    fn write(&mut self, address: Address, bytes: Vec<u8>) -> io::Result<()> {
        if !self.cpu.host_write(address, &bytes) {
            return Err(io::Error::from_raw_os_error(EFAULT));
        }
        self.record.writes.push((address, bytes));
        Ok(())
    }

    fn arguments<const N: usize>(&mut self) -> io::Result<[u32; N]> {
        let bytes = self.read(self.parameter, 4 * N as u32)?;
        Ok(std::array::from_fn(|index| u32::from_le_bytes(bytes.as_chunks().0[index])))
    }

    fn name(&mut self, address: Address, len: u32) -> io::Result<String> {
        String::from_utf8(self.read(address, len)?).map_err(|_| ErrorKind::InvalidInput.into())
    }

    fn write_text(&mut self, address: Address, room: u32, text: &str) -> io::Result<()> {
        if text.len() >= room as usize {
            return Err(ErrorKind::InvalidInput.into());
        }
        self.write(address, text.bytes().chain([0]).collect())
    }
}

/// The C library's number for an error, which is the same on every host.
fn errno(error: &io::Error) -> u32 {
    const EIO: u32 = 5;
    match (error.raw_os_error(), error.kind()) {
        (Some(number @ 1..=34), _) => number as u32,
        (_, ErrorKind::PermissionDenied) => 13,
        (_, ErrorKind::InvalidInput) => 22,
        (_, ErrorKind::NotSeekable) => 29,
        _ => EIO,
    }
}

impl Host {
    pub(crate) fn new(setup: &Setup, options: &Options) -> Result<Self, InputError> {
        let folder = options.files.as_deref();
        let files = Files::new(folder).map_err(|error| {
            let folder = folder.unwrap_or(Path::new("")).display();
            InputError::invalid(folder, format!("cannot open the folder: {error}; check --files"))
        })?;
        let unloaded = |ram: Span| {
            let used = setup
                .spans
                .iter()
                .chain(&setup.variables)
                .filter_map(|span| span.intersection(ram))
                .map(Span::end)
                .max();
            let start = used.map_or(ram.start, |end| end as Address);
            Span::new(start, ram.len - (start - ram.start))
        };
        let free_ram = setup
            .board
            .memory
            .spans_of(RegionKind::Ram)
            .map(unloaded)
            .max_by_key(|span| span.len)
            .unwrap_or(Span::new(0, 0));
        let command_line =
            setup.firmware.files.first().map(|file| file.name.clone()).unwrap_or_default();
        Ok(Self {
            files,
            errno: 0,
            date: options.date.unwrap_or(DEFAULT_DATE),
            command_line,
            free_ram,
            exit_status: None,
        })
    }

    pub(crate) fn reset(&mut self) {
        self.files.close_all();
    }

    /// A file that the firmware wanted, though the user named no folder.
    pub(crate) fn refused_file(&self) -> Option<String> {
        self.files.refused.clone()
    }

    /// Whether the call that the core stands at reads the console.
    pub(crate) fn wants_input(&mut self, cpu: &mut Cpu) -> bool {
        let [operation, parameter, ..] = cpu.registers().r;
        let is_console = |handle| matches!(self.files.get(handle), Ok(Handle::Console));
        operation == READC || operation == READ && cpu.peek_word(parameter).is_some_and(is_console)
    }

    /// Answers the call that the core stands at, and takes its step.
    pub(crate) fn answer(&mut self, cpu: &mut Cpu, world: &mut World) -> SemihostingCall {
        let [operation, parameter, ..] = cpu.registers().r;
        let mut call =
            Call { cpu, parameter, record: SemihostingCall { operation, ..Default::default() } };
        call.record.result = self.dispatch(&mut call, world).unwrap_or_else(|error| {
            self.errno = errno(&error);
            u32::MAX
        });
        call.cpu.finish_host_call(call.record.result);
        call.record
    }

    fn dispatch(&mut self, call: &mut Call, world: &mut World) -> io::Result<u32> {
        let now = world.now(call.cpu.step());
        let hundredths = world.clock.nanoseconds(now) / 10_000_000;
        match call.record.operation {
            OPEN => {
                let [name, mode, len] = call.arguments()?;
                return self.files.open(&call.name(name, len)?, mode);
            }
            CLOSE => self.files.close(call.arguments::<1>()?[0])?,
            WRITEC => world.console.write_semihosting(None, &call.read(call.parameter, 1)?),
            WRITE0 => {
                let text = (call.parameter..=Address::MAX)
                    .take_while(|&at| call.cpu.peek(at).is_some_and(|byte| byte != 0));
                let len = text.count();
                world
                    .console
                    .write_semihosting(None, &call.read(call.parameter, len as u32 + 1)?[..len]);
            }
            WRITE | READ => {
                let [handle, buffer, len] = call.arguments()?;
                let moved = self
                    .transfer(call, world, handle, Span::new(buffer, len))
                    .unwrap_or_else(|error| {
                        self.errno = errno(&error);
                        0
                    });
                return Ok(len - moved);
            }
            READC => return Ok(world.console.take().map_or(u32::MAX, u32::from)),
            ISERROR => return Ok(call.arguments::<1>()?[0] >> 31),
            ISTTY => {
                return Ok(matches!(
                    self.files.get(call.arguments::<1>()?[0])?,
                    Handle::Console | Handle::StandardError
                )
                .into());
            }
            SEEK => {
                let [handle, position] = call.arguments()?;
                self.files.get(handle)?.seek(position)?;
            }
            FLEN => {
                return Ok(
                    self.files.get(call.arguments::<1>()?[0])?.size()?.min(i32::MAX as u64) as u32
                );
            }
            TMPNAM => {
                let [buffer, number, room] = call.arguments()?;
                call.write_text(buffer, room, &format!("thumbback-{:02x}.tmp", number as u8))?;
            }
            REMOVE => {
                let [name, len] = call.arguments()?;
                let name = call.name(name, len)?;
                self.files.folder(&name)?.remove_file(&name)?;
            }
            RENAME => {
                let [old, old_len, new, new_len] = call.arguments()?;
                let (old, new) = (call.name(old, old_len)?, call.name(new, new_len)?);
                let folder = self.files.folder(&old)?;
                folder.rename(old, folder, new)?;
            }
            CLOCK => return Ok(hundredths as u32),
            TIME => return Ok(self.date.wrapping_add((hundredths / 100) as u32)),
            ERRNO => return Ok(self.errno),
            GET_CMDLINE => {
                let [buffer, room] = call.arguments()?;
                call.write_text(buffer, room, &self.command_line)?;
                call.write(
                    call.parameter + 4,
                    (self.command_line.len() as u32).to_le_bytes().into(),
                )?;
            }
            HEAPINFO => {
                let (low, high) =
                    (self.free_ram.start.next_multiple_of(8), self.free_ram.end() as u32);
                let [block] = call.arguments()?;
                call.write(
                    block,
                    [low, high, high, low].into_iter().flat_map(u32::to_le_bytes).collect(),
                )?;
            }
            EXIT => self.exit_status = Some((call.parameter != APPLICATION_EXIT).into()),
            EXIT_EXTENDED => {
                let [reason, status] = call.arguments()?;
                self.exit_status = Some(if reason == APPLICATION_EXIT { status as i32 } else { 1 });
            }
            ELAPSED => call.write(call.parameter, now.to_le_bytes().into())?,
            TICKFREQ => return Ok(world.clock.hertz()),
            // That includes SYS_SYSTEM: firmware starts no programs.
            _ => return Err(ErrorKind::PermissionDenied.into()),
        }
        Ok(0)
    }

    /// Gives the number of bytes read or written.
    fn transfer(
        &mut self,
        call: &mut Call,
        world: &mut World,
        handle: u32,
        buffer: Span,
    ) -> io::Result<u32> {
        let (number, handle) = (handle, self.files.get(handle)?);
        if call.record.operation == WRITE {
            let bytes = call.read(buffer.start, buffer.len)?;
            match handle {
                Handle::Console => world.console.write_semihosting(Some(number), &bytes),
                Handle::StandardError => world.console.write_error(&bytes),
                _ => handle.write(&bytes)?,
            }
            return Ok(buffer.len);
        }
        if !call.cpu.is_memory(buffer) {
            return Err(io::Error::from_raw_os_error(EFAULT));
        }
        let bytes = match handle {
            // A line at a time, so that how the input was cut into pieces makes no difference.
            Handle::Console => {
                let mut line = Vec::new();
                while line.len() < buffer.len as usize && line.last() != Some(&b'\n') {
                    let Some(byte) = world.console.take() else { break };
                    line.push(byte);
                }
                line
            }
            _ => handle.read(buffer.len)?,
        };
        let count = bytes.len() as u32;
        call.write(buffer.start, bytes).map(|()| count)
    }
}
