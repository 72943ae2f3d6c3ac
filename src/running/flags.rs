//! The flags that say what to run, and until when.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use thumbback_recorder::{ChannelCopy, Console, Input, Options, Outcome, Setup, Sources};
use thumbback_symbols::Symbols;

use super::channel_files::{self, ChannelFlag};
use super::saved_board::SavedBoard;
use super::{Destination, log_notes};
use crate::arguments::{address, date, hertz, nanoseconds, size, some_steps, some_text, steps};
use crate::output::note;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FailOn {
    Idle,
    Limit,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Switch {
    On,
    Off,
}

#[derive(clap::Args)]
pub struct RunFlags {
    /// The images to load: ELF, Intel HEX, S-record, UF2 or raw
    #[arg(required = true)]
    pub firmware: Vec<PathBuf>,
    /// Where a raw image loads. Give it once for each [default: inferred from its vectors]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    base: Vec<u32>,
    /// An ELF file with the symbols of a HEX or raw image
    #[arg(long, value_name = "ELF")]
    symbols: Vec<PathBuf>,
    /// The recording. `record` takes - for standard output [default: the firmware's name, with .tbk]
    #[arg(short, long, value_name = "RUN")]
    output: Option<PathBuf>,
    /// Keep only the newest part of the run, within this size beside the image. SIGUSR1 saves a copy
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub ring: Option<u64>,
    /// The chip, such as STM32L476RG or nRF52840. `thumbback chips` lists them
    #[arg(long, value_name = "NAME")]
    chip: Option<String>,
    /// A built-in board, or a board file [default: inferred from the firmware]
    #[arg(long, value_name = "NAME|FILE.toml")]
    pub board: Option<String>,
    /// The chip's register descriptions. Without --chip or --board, its memory is inferred from the firmware
    #[arg(long, value_name = "FILE")]
    pub svd: Option<PathBuf>,
    /// Answer waits on hardware that nothing models
    #[arg(long, ignore_case = true, default_value = "on")]
    guess: Switch,
    /// Write what was inferred and guessed as a board file that repeats the run
    #[arg(long, value_name = "FILE.toml")]
    save_board: Option<PathBuf>,
    /// Return from this function at once, with that result
    #[arg(long, value_name = "FUNCTION[=VALUE]")]
    skip: Vec<String>,
    /// A table of times, inputs and values
    #[arg(long, value_name = "FILE")]
    stimulus: Option<PathBuf>,
    /// The rate of the external oscillator, such as 8000000 or 25MHz [default: the usual one for the chip]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    crystal: Option<u32>,
    /// Store the changes of these pins, such as PA5,PC13 or P0.17 or GP25
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pins: Vec<String>,
    /// The UART that is the console, or rtt [default: those that the board names]
    #[arg(long, value_name = "NAME")]
    console: Option<String>,
    /// Print defmt as text even into a pipe [default: on a terminal]
    #[arg(long)]
    pub defmt: bool,
    /// Write a stream, such as rtt1, itm3 or USART1, to a new file. - prints it with the console
    #[arg(long, value_name = "NAME=FILE", value_parser = ChannelFlag::parse)]
    channel: Vec<ChannelFlag>,
    /// Let the board file start the programs that model its devices
    #[arg(long)]
    allow_programs: bool,
    /// Has no effect: alignment is always checked
    #[arg(long)]
    check_alignment: bool,
    /// Let semihosting reach the files under this folder
    #[arg(long, value_name = "FOLDER")]
    files: Option<PathBuf>,
    /// When semihosting's time() starts, in UTC: 2024-02-29 or 2024-02-29T12:30:00 [default: 2020-01-01]
    #[arg(long, value_name = "DATE", value_parser = date)]
    date: Option<u32>,
    /// The firmware time that a step takes [default: one clock cycle]
    #[arg(long, value_name = "TIME", value_parser = nanoseconds)]
    step_time: Option<u64>,
    /// With several cores: the steps in a turn [default: 10007]
    #[arg(long, value_name = "N", value_parser = some_steps)]
    turn: Option<u64>,
    /// The steps between stored key frames [default: by the cost of replay]
    #[arg(long, value_name = "N", value_parser = some_steps)]
    key_frame_every: Option<u64>,

    /// Stop at this step
    #[arg(long, value_name = "N", value_parser = steps, help_heading = "Limits")]
    max_steps: Option<u64>,
    /// Stop at this firmware time
    #[arg(long, value_name = "TIME", value_parser = nanoseconds, help_heading = "Limits")]
    max_time: Option<u64>,
    /// Stop when the console shows this text
    #[arg(long, value_name = "TEXT", value_parser = some_text, allow_hyphen_values = true, help_heading = "Limits")]
    until_output: Vec<String>,

    /// Count reaching this function as a crash, as the usual panic, assert and abort functions are
    #[arg(long, value_name = "SYMBOL", help_heading = "Failures")]
    fail_at: Vec<String>,
    /// Count this text on the console as a crash
    #[arg(long, value_name = "TEXT", value_parser = some_text, allow_hyphen_values = true, help_heading = "Failures")]
    fail_on_output: Vec<String>,
    /// Count going idle, or reaching --max-steps or --max-time, as a crash
    #[arg(
        long,
        value_name = "END",
        value_delimiter = ',',
        ignore_case = true,
        help_heading = "Failures"
    )]
    fail_on: Vec<FailOn>,
    /// Do not count the usual panic, assert and abort functions as crashes
    #[arg(long, help_heading = "Failures")]
    no_default_failures: bool,
}

impl RunFlags {
    pub fn destination(&self) -> Result<Destination> {
        let destination =
            Destination::choose(self.output.clone(), &self.firmware[self.firmware.len() - 1]);
        destination.check(self.ring).map(|()| destination)
    }

    /// Creates the files of `--channel`. Only dropping them removes them, so catch signals first.
    pub fn channel_copies(&self, setup: &Setup) -> Result<Vec<ChannelCopy>> {
        let inputs =
            self.firmware.iter().chain(&self.symbols).chain(&self.svd).chain(&self.stimulus);
        let inputs = inputs.map(PathBuf::as_path).chain(self.board.as_deref().map(Path::new));
        let mut others: Vec<_> = inputs.map(|path| (path, "an input of this run")).collect();
        others.extend(self.output.as_deref().map(|path| (path, "the recording")));
        others.extend(self.save_board.as_deref().map(|path| (path, "the file of --save-board")));
        channel_files::create(&self.channel, setup, &others)
    }

    /// The console of a run that a person or a script watches.
    pub fn console(&self, setup: &Setup, destination: &Destination) -> Result<Console> {
        let (output, is_terminal) = destination.console();
        Ok(Console::new(Input::Stream(Box::new(io::stdin())), output)
            .with_errors(Box::new(io::stderr()))
            .with_defmt_as_text(self.defmt || is_terminal)
            .with_copies(self.channel_copies(setup)?))
    }

    fn saved_board(&self) -> Result<Option<SavedBoard>> {
        self.save_board
            .as_ref()
            .map(|path| SavedBoard::new(path, self.board.as_deref()))
            .transpose()
    }

    /// Writes the file of `--save-board`, if that was given.
    pub fn save_board(&self, setup: &Setup, outcome: &Outcome) -> Result<()> {
        self.saved_board()?.map_or(Ok(()), |saved| saved.write(setup, outcome, &self.skip))
    }

    pub fn load(&self) -> Result<(Arc<Setup>, Options, Symbols)> {
        let setup = Setup::load(&Sources {
            images: self.firmware.clone(),
            bases: self.base.clone(),
            symbols: self.symbols.clone(),
            board: self.board.clone(),
            chip: self.chip.clone(),
            svd: self.svd.clone(),
            stimulus: self.stimulus.clone(),
            console: self.console.clone(),
            crystal: self.crystal,
            pins: self.pins.clone(),
            allow_programs: self.allow_programs,
        })?;
        let symbols = Symbols::new(setup.firmware.clone());
        if !self.symbols.is_empty() {
            for mismatch in symbols.mismatches(&setup.board.memory, &setup.loaded) {
                note(&format!("warning: {mismatch}"));
            }
        }
        let mut options = Options::default();
        options.max_steps = self.max_steps;
        options.max_time = self.max_time;
        options.until_output.clone_from(&self.until_output);
        options.fail_on_output.clone_from(&self.fail_on_output);
        options.fail_on_idle = self.fail_on.contains(&FailOn::Idle);
        options.fail_on_limit = self.fail_on.contains(&FailOn::Limit);
        options.key_frame_every = self.key_frame_every;
        options.turn = self.turn;
        options.date = self.date;
        options.step_time = self.step_time;
        options.files.clone_from(&self.files);

        options.guesses = self.guess == Switch::On;
        options.find_rtt(&symbols);
        options.defmt = log_notes::read_defmt(&setup, self.defmt);
        let place = format!("{}: --skip", self.firmware[0].display());
        let in_board = setup.board.skips.iter().map(|skip| (&skip.value, skip.place()));
        for (skip, place) in self.skip.iter().map(|skip| (skip, place.as_str())).chain(in_board) {
            let warning =
                options.skip(&symbols, skip).map_err(|cause| anyhow!("{place}: {cause}"))?;
            warning.into_iter().for_each(|text| note(&format!("warning: {text}")));
        }
        self.saved_board()?;
        for name in &self.fail_at {
            options
                .fail_at(&symbols, name)
                .with_context(|| format!("{}: --fail-at", self.firmware[0].display()))?;
        }
        if !self.no_default_failures {
            options.fail_at_usual_symbols(&symbols);
        }
        Ok((Arc::new(setup), options, symbols))
    }
}
