//! One HTML page that shows a whole run, and needs no network.

mod ending;
mod lanes;

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use lanes::Lanes;
use serde_json::{Value, json};

use crate::calls::Folder;
use crate::counts::Counts;
use crate::cycles::{self, Algorithm};
use crate::profile::Profile;
use crate::program::Program;
use crate::{Trace, coverage, stacks};

/// Limits that keep the page under 10 MB.
const MAX_FRAMES: usize = 3000;
const MAX_CYCLES: usize = 2000;
const MAX_CONSOLE_LINES: usize = 2000;
const MAX_TEXT_CHARS: usize = 200;
const MAX_MISSED_RANGES: usize = 200;
const CALL_DEPTH: usize = 12;

fn shortened(text: &str) -> String {
    text.chars().take(MAX_TEXT_CHARS).collect()
}

/// The first lines and the last, and how many lie between.
fn console(trace: &Trace) -> Result<Value> {
    let (mut kept, mut left_out) = (VecDeque::new(), 0);
    for line in trace.console()? {
        let (step, text) = line?;
        if kept.len() == MAX_CONSOLE_LINES {
            kept.remove(MAX_CONSOLE_LINES / 2);
            left_out += 1;
        }
        kept.push_back((step, shortened(&text)));
    }
    Ok(json!({"lines": kept, "left_out": left_out}))
}

/// The widest frames. Each has its parent among them.
fn flames(trace: &Trace, program: &Program, profile: &Profile) -> Value {
    let frames = &profile.frames;
    let mut totals: Vec<u64> = frames.iter().map(|frame| frame.own_steps).collect();
    for (number, frame) in frames.iter().enumerate().rev() {
        frame.parent.into_iter().for_each(|parent| totals[parent] += totals[number]);
    }
    let mut widest: Vec<usize> = (0..frames.len()).collect();
    widest.sort_by_key(|&number| std::cmp::Reverse(totals[number]));
    let frame = |&id: &usize| {
        let (own, name) = (&frames[id], shortened(&frames[id].name(trace, program)));
        json!({"id": id, "parent": own.parent, "name": name, "steps": totals[id], "first": own.first})
    };
    widest.iter().take(MAX_FRAMES).map(frame).collect()
}

fn files(program: &Program, counts: &Counts) -> Value {
    let file = |(path, file): (String, coverage::FileCoverage)| {
        let lines: Vec<_> = file.lines.iter().collect();
        let missed = lines.chunk_by(|a, b| (*a.1 == 0) == (*b.1 == 0)).filter(|run| *run[0].1 == 0);
        let missed: Vec<_> =
            missed.map(|run| [run[0].0, run[run.len() - 1].0]).take(MAX_MISSED_RANGES).collect();
        let (lines, branches) =
            ([file.lines_run(), lines.len()], [file.sides_taken(), 2 * file.branches.len()]);
        json!({"path": path, "lines": lines, "branches": branches, "missed": missed})
    };
    coverage::of(program, counts).into_iter().map(file).collect()
}

/// The chart library, without the typesetter that comes with it.
fn chart_library() -> Result<String> {
    let scripts = plotly::Plot::offline_js_sources();
    let mut all = scripts.split_inclusive("</script>");
    all.find(|script| script.contains("plotly.js v"))
        .map(Into::into)
        .context("plotly.js is missing")
}

/// Whether the file at `path` is an earlier report.
pub fn is_report(path: &Path) -> bool {
    String::from_utf8_lossy(&crate::start::of(path)).contains("<title>thumbback report</title>")
}

/// Writes the report. `gdb` is the command that opens the recording at its last word `STEP`.
pub fn write(trace: &Trace, gdb: &str, out: &mut dyn Write) -> Result<()> {
    let mut cycles = cycles::find(trace, None, Algorithm::Cyclitur)?;
    let firsts = cycles.cycles.iter().map(|cycle| cycle.first).zip(0..MAX_CYCLES);
    let sample = |(step, rank): (u64, usize)| (step, rank, cycles.cycles[rank].strand);
    let samples: Vec<_> = cycles.samples.iter().copied().chain(firsts).map(sample).collect();
    cycles.cycles.truncate(MAX_CYCLES);
    let name = Path::new(&trace.name).file_name().map(|name| name.to_string_lossy());
    let mut data = json!({
        "name": name,
        "gdb": trace.run().and(gdb.rsplit_once("STEP")),
        "ending": ending::ending(trace)?,
        "console": console(trace)?,
        "cycles": cycles,
        "samples": samples,
    });
    if trace.has_code() {
        let program = trace.program()?;
        let mut observers =
            ((Lanes::default(), Folder::default()), (Profile::default(), Counts::default()));
        stacks::walk(trace, &program, &mut observers)?;
        let ((lanes, folder), (profile, counts)) = observers;
        let lane = |(strand, own): (usize, &lanes::Lane)| json!({"name": trace.strand(strand).name, "steps": own.steps, "intervals": own.intervals});
        data["code"] = json!({
            "lanes": lanes.lanes.iter().enumerate().map(lane).collect::<Value>(),
            "resolution": lanes.resolution,
            "calls": folder.finish(trace, &program, CALL_DEPTH),
            "flames": flames(trace, &program, &profile),
            "files": files(&program, &counts),
        });
    }
    // With no `<` in it, nothing in the data can end its element.
    let data = data.to_string().replace('<', "\\u003c");
    let (page, script) = (include_str!("page.html"), include_str!("page.js"));
    let (body, end) = page.split_at(page.rfind("</body>").unwrap_or(page.len()));
    writeln!(out, r#"{body}<script id="data" type="application/json">{data}</script>"#)?;
    Ok(write!(out, "{}\n<script>\n{script}</script>\n{end}", chart_library()?)?)
}
