//! A trace in the formats of other tools.

mod perfetto;
mod vcd;

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, ensure};

use crate::counts::Counts;
use crate::coverage::{self, FileCoverage};
use crate::profile::Profile;
use crate::{Trace, stacks};

/// What is exported.
#[derive(Clone, Copy)]
pub enum Format {
    /// The address of each instruction.
    Pcs,
    /// A timeline of tasks, interrupts and calls.
    Perfetto,
    /// Line, branch and function coverage.
    Lcov,
    /// Call stacks for a flame graph.
    Folded,
    /// Pins and variables over time.
    Vcd,
}

impl Format {
    /// Exports `trace`. Only a VCD has `variables`.
    pub fn write(self, trace: &Trace, variables: &[String], out: &mut dyn Write) -> Result<()> {
        match self {
            Self::Pcs => pcs(trace, out),
            Self::Perfetto => perfetto::write(trace, out),
            Self::Lcov => lcov(trace, out),
            Self::Folded => folded(trace, out),
            Self::Vcd => vcd::write(trace, variables, out),
        }
    }

    /// Whether the file at `path` looks like an earlier export in this format.
    pub fn made(self, path: &Path) -> bool {
        let start = crate::start::of(path);
        let start = String::from_utf8_lossy(&start);
        let Some((line, _)) = start.split_once('\n') else { return false };
        match self {
            Self::Pcs => line.len() == 10 && line.starts_with("0x"),
            Self::Perfetto => line == perfetto::FIRST_LINE,
            Self::Vcd => line == vcd::FIRST_LINE,
            Self::Lcov => start.starts_with("TN:\nSF:"),
            Self::Folded => line
                .rsplit_once(' ')
                .is_some_and(|(stack, count)| stack.contains(';') && count.parse::<u64>().is_ok()),
        }
    }
}

/// A name that cannot end its line or its field.
fn field(name: &str, separator: char) -> String {
    name.replace(|c: char| c.is_control() || c == separator, "_")
}

fn pcs(trace: &Trace, out: &mut dyn Write) -> Result<()> {
    trace.check_addresses()?;
    let mut texts: Vec<String> = Vec::new();
    trace.walk(|visit| {
        let text = crate::trace::grown(&mut texts, visit.id);
        if text.is_empty() {
            text.extend(visit.instructions.iter().map(|own| format!("{:#010x}\n", own.address)));
        }
        Ok(out.write_all(if visit.len() > 0 { text.as_bytes() } else { &[] })?)
    })
}

fn folded(trace: &Trace, out: &mut dyn Write) -> Result<()> {
    let (program, mut profile) = (trace.program()?, Profile::default());
    stacks::walk(trace, &program, &mut profile)?;
    let frames = &profile.frames;
    let names: Vec<_> = frames.iter().map(|own| field(&own.name(trace, &program), ';')).collect();
    for (number, frame) in frames.iter().enumerate().filter(|(_, own)| own.own_steps > 0) {
        let path = std::iter::successors(Some(number), |&own| frames[own].parent);
        let mut path: Vec<&str> = path.map(|own| names[own].as_str()).collect();
        path.reverse();
        writeln!(out, "{} {}", path.join(";"), frame.own_steps)?;
    }
    Ok(())
}

fn lcov(trace: &Trace, out: &mut dyn Write) -> Result<()> {
    let (program, mut counts) = (trace.program_with_functions()?, Counts::default());
    stacks::walk(trace, &program, &mut counts)?;
    let files = coverage::of(&program, &counts);
    ensure!(
        !files.is_empty(),
        "{}: the firmware has no line numbers; build it with -g",
        trace.name
    );
    Ok(files.iter().try_for_each(|(path, file)| write_record(path, file, out))?)
}

fn write_record(path: &str, file: &FileCoverage, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "TN:\nSF:{}", field(path, '\n'))?;
    for (name, (line, _)) in &file.functions {
        writeln!(out, "FN:{line},{}", field(name, ','))?;
    }
    for (name, (_, calls)) in &file.functions {
        writeln!(out, "FNDA:{calls},{}", field(name, ','))?;
    }
    let called = file.functions.values().filter(|(_, calls)| *calls > 0).count();
    writeln!(out, "FNF:{}\nFNH:{called}", file.functions.len())?;
    for (number, (line, outcomes)) in file.branches.iter().enumerate() {
        for (side, count) in outcomes.iter().enumerate() {
            let count = if *outcomes == [0, 0] { "-".into() } else { count.to_string() };
            writeln!(out, "BRDA:{line},{number},{side},{count}")?;
        }
    }
    writeln!(out, "BRF:{}\nBRH:{}", 2 * file.branches.len(), file.sides_taken())?;
    file.lines.iter().try_for_each(|(line, count)| writeln!(out, "DA:{line},{count}"))?;
    writeln!(out, "LF:{}\nLH:{}\nend_of_record", file.lines.len(), file.lines_run())
}
