//! `thumbback dap`: a debug adapter for editors.

use std::ffi::OsString;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow};
use clap::Parser;
use thumbback_dap_server::{Client, LiveRun, Program, serve};
use thumbback_formats::RegisterFields;
use thumbback_recorder::{Console, Input, Machine};

use crate::output;
use crate::running::{
    self, Destination, JudgeFlags, Recorder, RunFlags, Summary, User, WatchedFlags,
};

#[derive(clap::Args)]
pub struct Dap {}

/// A launch's `program` and `args`.
#[derive(Parser)]
#[command(name = "args", no_binary_name = true, disable_help_flag = true, color = clap::ColorChoice::Never)]
struct Flags {
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    watched: WatchedFlags,
    #[command(flatten)]
    judged: JudgeFlags,
}

impl Dap {
    pub fn run(self) -> Result<()> {
        let (client, stop) = (Client::new(io::stdout()), running::stop_flag()?);
        let editor = client.clone();
        output::send_notes_to(Some(Box::new(move |text| editor.note(text))));
        let served =
            serve(io::stdin(), client.clone(), &|program| record(program, &client, &stop), &|| {
                stop.load(Ordering::Relaxed)
            });
        output::send_notes_to(None);
        served
    }
}

fn record(program: Program, client: &Client, stop: &Arc<AtomicBool>) -> Result<LiveRun> {
    let words = program
        .arguments
        .iter()
        .map(OsString::from)
        .chain(["--".into(), program.path.clone().into()]);
    let Flags { run: mut flags, watched, judged } =
        Flags::try_parse_from(words).map_err(|error| {
            let text = error.to_string();
            let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
            anyhow!("`args`: {cause}; `thumbback record --help` lists the flags")
        })?;
    flags.defmt = true;
    let (setup, mut options, symbols) = flags.load()?;
    watched.apply_for(true, &mut options);
    let destination = match flags.destination()? {
        // Beside the image, it is cleaned away with the build.
        Destination::After(_) => Destination::After(program.path.with_extension("").into()),
        named => named,
    };
    let judge = judged.judge(&destination)?;
    let console = Console::new(Input::Stream(program.input), Box::new(client.console("stdout")))
        .with_errors(Box::new(client.console("stderr")))
        .with_defmt_as_text(true)
        .with_copies(flags.channel_copies(&setup)?);
    let machine = Machine::new(setup.clone(), options, console)?;
    let recorder = Recorder::start(
        machine,
        destination,
        flags.ring,
        stop.clone(),
        "you can still go backwards",
    )?;
    let (registers, stop) = (
        setup.board.register_map.registers().iter().map(RegisterFields::from).collect(),
        stop.clone(),
    );
    Ok(LiveRun {
        path: recorder.written.path.clone().unwrap_or_default(),
        recorder: recorder.clone(),
        registers,
        finish: Box::new(move || {
            let user = User::new(Summary::new(&flags, &setup, &symbols), stop);
            user.conclude(recorder.finish(), &recorder.written, &judge).map(drop)
        }),
    })
}
