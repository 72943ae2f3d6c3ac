//! A timeline in the Trace Event format, which Perfetto opens.

use std::io::{self, Write};
use std::iter::Peekable;

use anyhow::Result;
use rustc_hash::FxHashMap;
use serde_json::json;
use thumbback_formats::{Address, Step};

use crate::program::Program;
use crate::stacks::{self, Observer};
use crate::trace::{Moment, Trace, Visit};

pub(super) const FIRST_LINE: &str = r#"{"displayTimeUnit":"ns","traceEvents":["#;
/// The format groups tracks by process, and each strand is a thread of both.
const RUNNING: u32 = 1;
const CALLS: u32 = 2;

struct Timeline<'a, C: Iterator> {
    trace: &'a Trace,
    program: &'a Program<'a>,
    out: &'a mut dyn Write,
    /// The name of each function, as JSON.
    names: FxHashMap<Address, String>,
    console: Peekable<C>,
    /// The strand that runs, and the end of its last visit.
    running: Option<(usize, Moment)>,
    strands: usize,
    written: io::Result<()>,
}

fn thread(process: u32, strand: usize) -> usize {
    // Numbers of threads are shared by all processes.
    2 * strand + process as usize + 2
}

impl<C: Iterator> Timeline<'_, C> {
    fn event(&mut self, phase: char, process: u32, strand: usize, at: Moment, name: Option<&str>) {
        let (time, thread) = (self.trace.nanoseconds(at), thread(process, strand));
        let mut write = || {
            write!(self.out, r#"{{"ph":"{phase}","pid":{process},"tid":{thread},"#)?;
            if let Some(name) = name {
                write!(self.out, r#""name":{name},"args":{{"step":{}}},"#, at.step)?;
            }
            writeln!(self.out, r#""ts":{}.{:03}}},"#, time / 1000, time % 1000)
        };
        if self.written.is_ok() {
            self.written = write();
        }
    }

    fn stop_running(&mut self) {
        if let Some((strand, end)) = self.running.take() {
            self.event('E', RUNNING, strand, end, None);
        }
    }
}

impl<C: Iterator<Item = Result<(Step, String)>>> Observer for Timeline<'_, C> {
    fn enter(&mut self, strand: usize, at: Moment, function: Address, _: bool) {
        let mut names = std::mem::take(&mut self.names);
        let name =
            names.entry(function).or_insert_with(|| json!(self.program.name(function)).to_string());
        self.event('B', CALLS, strand, at, Some(name));
        self.names = names;
    }

    fn leave(&mut self, strand: usize, at: Moment) {
        self.event('E', CALLS, strand, at, None);
    }

    fn run(&mut self, visit: &Visit) -> Result<()> {
        if self.running != Some((visit.strand, visit.start)) {
            self.stop_running();
            self.event('B', RUNNING, visit.strand, visit.start, Some(r#""runs""#));
            self.strands = self.strands.max(visit.strand + 1);
        }
        self.running = Some((visit.strand, visit.end()));
        let is_due =
            |line: &C::Item| !line.as_ref().is_ok_and(|(step, _)| *step >= visit.end().step);
        while let Some((step, text)) = self.console.next_if(is_due).transpose()? {
            let at = visit.start.at_step(step);
            self.event('i', RUNNING, visit.strand, at, Some(&json!(text).to_string()));
        }
        Ok(std::mem::replace(&mut self.written, Ok(()))?)
    }
}

/// When each task and handler runs, its calls, and the lines that it prints.
pub(super) fn write(trace: &Trace, out: &mut dyn Write) -> Result<()> {
    let program = trace.program()?;
    writeln!(out, "{FIRST_LINE}")?;
    let mut timeline = Timeline {
        trace,
        program: &program,
        out,
        names: FxHashMap::default(),
        console: trace.console()?.peekable(),
        running: None,
        strands: 0,
        written: Ok(()),
    };
    stacks::walk(trace, &program, &mut timeline)?;
    timeline.stop_running();
    let Timeline { out, strands, written, .. } = timeline;
    written?;
    let mut labels = Vec::new();
    for (pid, title) in [(RUNNING, "Tasks and interrupts"), (CALLS, "Calls")] {
        labels
            .push(json!({"ph": "M", "pid": pid, "name": "process_name", "args": {"name": title}}));
        labels.extend((0..strands).map(|strand| {
            let (tid, name) = (thread(pid, strand), trace.strand(strand).name);
            json!({"ph": "M", "pid": pid, "tid": tid, "name": "thread_name", "args": {"name": name}})
        }));
    }
    let labels: Vec<_> = labels.iter().map(ToString::to_string).collect();
    Ok(writeln!(out, "{}\n]}}", labels.join(",\n"))?)
}
