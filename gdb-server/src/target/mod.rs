//! A recording as gdbstub's target.

mod breakpoints;
mod extended;
mod image;
mod packets;
mod resume;
mod state;
mod threads;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::{Target, TargetError, TargetResult, ext};
use thumbback_debugger::Debugger;
use thumbback_formats::{CoreModel, Step};
use thumbback_replayer::Error;
use thumbback_replayer::internal::Run;

use crate::arch::{self, CortexM};
use crate::{Leader, Server, monitor};

pub(crate) struct Replayed {
    pub(crate) debugger: Debugger,
    pub(crate) bookmarks: BTreeMap<String, Step>,
    pub(crate) threads: threads::Threads,
    request: resume::Request,
    /// Lines for the client's console, which go out before the next stop.
    pub(crate) console: Vec<String>,
    client: packets::Client,
    /// Whether the client has been told of the stop that it stands at, which a jump does not do.
    knows_stop: bool,
    pub(crate) is_extended: bool,
    /// Whether the client has killed the program, and not run it again.
    pub(crate) is_killed: bool,
    leader: Leader,
    /// Where it stands, once it has moved by itself.
    position: Option<Arc<Mutex<Step>>>,
    report: fn(&str),
}

impl Replayed {
    pub(crate) fn new(server: &Server) -> Result<Self, Error> {
        let mut debugger = Debugger::new(server.run.clone(), server.future.clone());
        debugger.catch_up()?;
        let run = debugger.cursor.run().clone();
        let start =
            if debugger.live().is_some() { run.last() } else { server.start.max(run.first()) };
        debugger.jump(start)?;
        Ok(Self {
            threads: threads::Threads::new(debugger.thread_at(start)?),
            debugger,
            bookmarks: BTreeMap::new(),
            request: resume::Request::default(),
            console: Vec::new(),
            client: packets::Client::default(),
            knows_stop: false,
            is_extended: false,
            is_killed: false,
            leader: server.leader.clone(),
            position: None,
            report: server.report,
        })
    }

    pub(crate) fn report_notices(&mut self) {
        self.debugger.notices.drain(..).for_each(|notice| (self.report)(&notice));
    }

    /// Fails one packet. The protocol has no room for the cause, and the session can go on.
    fn refuse(&self, error: Error) -> TargetError<Error> {
        (self.report)(&error.to_string());
        TargetError::NonFatal
    }

    fn note_move(&mut self) {
        self.leader.set(self.position.get_or_insert_default(), self.debugger.cursor.now());
    }

    /// Call this after a move that the client does not know of.
    pub(crate) fn note_jump(&mut self) {
        self.forget_stop();
        self.note_move();
    }

    fn forget_stop(&mut self) {
        self.knows_stop = false;
        if let Ok(running) = self.debugger.thread_at(self.debugger.cursor.now()) {
            self.threads.last_stopped = threads::number(running);
        }
    }

    /// Goes to where the client stands that moved last, unless this one has moved by itself.
    pub(crate) fn follow_leader(&mut self) -> Result<(), Error> {
        let Some(time) =
            self.leader.time().filter(|_| self.position.is_none() && !self.debugger.is_in_copy())
        else {
            return Ok(());
        };
        self.debugger.catch_up()?;
        let time = time.clamp(self.run().first(), self.run().last());
        if time != self.debugger.cursor.now() {
            self.debugger.jump(time)?;
            self.forget_stop();
        }
        Ok(())
    }

    fn run(&self) -> &Run {
        self.debugger.cursor.run()
    }

    fn core(&self) -> CoreModel {
        self.run().header().cores[0]
    }
}

/// Copies the part of `bytes` that a packet asks for, and gives its length.
fn copy_part(bytes: &[u8], offset: u64, length: usize, buffer: &mut [u8]) -> usize {
    let rest =
        usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)).unwrap_or_default();
    let length = length.min(rest.len()).min(buffer.len());
    buffer[..length].copy_from_slice(&rest[..length]);
    length
}

impl Target for Replayed {
    type Arch = CortexM;
    type Error = Error;

    fn base_ops(&mut self) -> BaseOps<'_, CortexM, Error> {
        BaseOps::MultiThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<ext::breakpoints::BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_extended_mode(&mut self) -> Option<ext::extended_mode::ExtendedModeOps<'_, Self>> {
        Some(self)
    }

    fn support_monitor_cmd(&mut self) -> Option<ext::monitor_cmd::MonitorCmdOps<'_, Self>> {
        Some(self)
    }

    fn support_target_description_xml_override(
        &mut self,
    ) -> Option<ext::target_description_xml_override::TargetDescriptionXmlOverrideOps<'_, Self>>
    {
        Some(self)
    }

    fn support_exec_file(&mut self) -> Option<ext::exec_file::ExecFileOps<'_, Self>> {
        self.image().is_some().then_some(self)
    }

    fn support_host_io(&mut self) -> Option<ext::host_io::HostIoOps<'_, Self>> {
        Some(self)
    }
}

impl ext::target_description_xml_override::TargetDescriptionXmlOverride for Replayed {
    fn target_description_xml(
        &self,
        _annex: &[u8],
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        Ok(copy_part(arch::description(self.core()).as_bytes(), offset, length, buffer))
    }
}

impl ext::monitor_cmd::MonitorCmd for Replayed {
    fn handle_monitor_cmd(
        &mut self,
        command: &[u8],
        mut out: ext::monitor_cmd::ConsoleOutput<'_>,
    ) -> Result<(), Error> {
        monitor::run(self, &String::from_utf8_lossy(command), &mut |line| {
            // GDB's buffer for a packet is small.
            for piece in format!("{line}\n").as_bytes().chunks(256) {
                out.write_raw(piece);
                out.flush();
            }
        });
        Ok(())
    }
}
