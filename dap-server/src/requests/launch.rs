//! Opening a recording, or starting a live run.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::Value;
use thumbback_debugger::{Continuation, Debugger, SourceDebugger};
use thumbback_formats::{RegisterFields, Step};
use thumbback_replayer::internal::Run;
use thumbback_rtos::Tasks;

use crate::client::Client;
use crate::jobs::Progress;
use crate::launcher::{Launcher, Program};
use crate::session::{LiveParts, Session};
use crate::sources::SourceMap;
use crate::wire::Request;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Arguments {
    recording: Option<PathBuf>,
    at: Option<Value>,
    program: Option<PathBuf>,
    args: Vec<String>,
    stop_on_entry: bool,
    cwd: Option<PathBuf>,
    source_map: BTreeMap<String, String>,
}

/// What the user types, for the firmware to read.
struct Typed(Receiver<Vec<u8>>, VecDeque<u8>);

impl Read for Typed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.is_empty() {
            self.1.extend(self.0.recv().unwrap_or_default());
        }
        self.1.read(buffer)
    }
}

/// A TIME, as a number or as text. `crash` is the run's crash, or else its start.
pub(super) fn time(run: &Run, time: &Value, now: Step) -> Result<Step> {
    let text = time.as_str().map_or(time.to_string(), str::to_owned);
    if text == "crash" {
        return Ok(run.crash().map_or(run.first(), |crash| crash.step.max(run.first())));
    }
    Ok(run.resolve_time(text.parse()?, Some(now))?)
}

/// Every register that has a name, in order of address, with the `fields` that are known.
fn named_registers(run: &Run, fields: &[RegisterFields]) -> Result<Vec<RegisterFields>> {
    let mut all = HashMap::new();
    for (name, span) in &run.symbols()?.firmware().registers {
        all.insert(name, RegisterFields { name: name.clone(), span: *span, fields: Vec::new() });
    }
    all.extend(fields.iter().map(|register| (&register.name, register.clone())));
    let mut all = Vec::from_iter(all.into_values());
    all.sort_by(|one, other| (one.span.start, &one.name).cmp(&(other.span.start, &other.name)));
    Ok(all)
}

pub(crate) fn launch(
    client: &Client,
    launcher: Launcher,
    origin: (u32, u32),
    request: &Request,
) -> Result<Session> {
    let arguments: Arguments = request.parse()?;
    if let Some(folder) = &arguments.cwd {
        std::env::set_current_dir(folder).with_context(|| {
            format!("{}: `cwd` must name a folder that exists", folder.display())
        })?;
    }
    let (run, future, fields, live) = match (arguments.recording, arguments.program) {
        (Some(path), None) => {
            let run = Run::open(&path)?;
            let fields = run.reader().end().devices.registers.clone();
            run.truncation().iter().for_each(|text| client.note(&format!("warning: {text}")));
            (run, Continuation::None, fields, None)
        }
        (None, Some(path)) => {
            let (input, typed) = channel();
            let typed = Box::new(Typed(typed, VecDeque::new()));
            let live = launcher(Program { path, arguments: arguments.args, input: typed })?;
            client.note(&format!("recording to {}", live.path.display()));
            let parts =
                LiveParts { input, finish: live.finish, stops_on_entry: arguments.stop_on_entry };
            (Run::open(&live.path)?, Continuation::Live(live.recorder), live.registers, Some(parts))
        }
        _ => {
            bail!("give either `recording`, a .tbk file to open, or `program`, an image to record")
        }
    };
    let registers = named_registers(&run, &fields)?;
    run.foreign_symbols().iter().for_each(|text| client.note(&format!("warning: {text}")));
    let start = arguments.at.map(|at| time(&run, &at, run.first())).transpose()?;

    let mut progress = Progress::new(client, request.seq, "Finding the tasks");
    progress.is_cancellable = false;
    Tasks::with_progress(&run, &progress.counter(run.last() - run.first()));
    let mut debugger = Debugger::new(run.clone(), future);
    debugger.jump(start.unwrap_or(run.first()))?;
    Ok(Session {
        client: client.clone(),
        source: SourceDebugger::new(debugger),
        sources: SourceMap::new(arguments.source_map),
        origin,
        stop: None,
        travel: None,
        frames: Vec::new(),
        containers: Vec::new(),
        breakpoint_groups: HashMap::new(),
        last_breakpoint_id: 0,
        focus: None,
        printed: run.first(),
        registers,
        live,
    })
}
