//! A recording as gdbstub's target.

mod breakpoints;
mod image;
mod resume;
mod state;

use std::collections::BTreeMap;

use gdbstub::common::Tid;
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::{Target, TargetResult, ext};
use thumbback_formats::Step;
use thumbback_replayer::Error;
use thumbback_replayer::internal::{Debugger, Run};

use crate::arch::{self, CortexM};
use crate::{Server, monitor};

/// The thread that stands for the core.
pub(crate) const CORE: Tid = Tid::MIN;

pub(crate) struct Replayed {
    pub(crate) debugger: Debugger,
    pub(crate) bookmarks: BTreeMap<String, Step>,
    motion: resume::Motion,
    report: fn(&str),
}

impl Replayed {
    pub(crate) fn new(server: &Server) -> Result<Self, Error> {
        let mut debugger = Debugger::new(server.run.clone());
        debugger.jump(server.start)?;
        Ok(Self {
            debugger,
            bookmarks: BTreeMap::new(),
            motion: resume::Motion::default(),
            report: server.report,
        })
    }

    fn run(&self) -> &Run {
        self.debugger.cursor.run()
    }

    fn has_fpu(&self) -> bool {
        self.run().header().cores[0].has_fpu()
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
        Ok(copy_part(arch::description(self.has_fpu()).as_bytes(), offset, length, buffer))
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
