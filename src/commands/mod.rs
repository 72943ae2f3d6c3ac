//! The commands.

mod boards;
mod calls;
mod cut;
mod debug;
mod events;
mod extract;
mod history;
mod hunt;
mod index;
mod info;
mod mem;
pub mod query;
mod races;
mod record;
mod regs;
mod serve;
mod trace;
mod verify;
mod why;

use std::process::ExitCode;

use anyhow::Result;
use thumbback_replayer::internal::Cursor;

use crate::arguments::{CONVENTIONS, Recording};
use crate::output::{Format, Sink};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run firmware and record the run
    Record(Box<record::Record>),
    /// Record under GDB's control, halted at reset
    Debug(Box<debug::Debug>),
    /// Vary the timing of run after run, and keep the first that fails
    Hunt(Box<hunt::Hunt>),
    /// Serve a recording to GDB
    Serve(serve::Serve),
    /// Say what a recording holds and how its run ended
    Info(Ask<info::Info>),
    /// Show what a place held at a time
    Mem(Ask<mem::Mem>),
    /// Show the registers at a time
    Regs(Ask<regs::Regs>),
    /// List the writes to a place
    History(Ask<history::History>),
    /// List the calls of a function
    Calls(Ask<calls::Calls>),
    /// List exceptions, faults, resets, sleeps and console lines
    Events(Ask<events::Events>),
    /// Follow a value back to where it came from, or say why the run crashed
    Why(Ask<why::Why>),
    /// List the accesses from different cores that nothing orders
    Races(Ask<races::Races>),
    /// Show a whole run: cycles, call trees, signatures, packs, exports and a report
    #[command(subcommand)]
    Trace(trace::Method),
    /// Answer JSON requests from standard input, one a line
    Query(query::Query),
    /// Build the exact index, which makes searches quick
    Index(index::Index),
    /// Replay every segment against its hash
    Verify(verify::Verify),
    /// Keep a range as a recording of its own
    Cut(cut::Cut),
    /// Give the firmware's image back
    Extract(extract::Extract),
    /// List the built-in boards, or print one
    Boards(boards::Boards),
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Record(command) => return command.run(),
            Self::Debug(command) => return command.run(),
            Self::Hunt(command) => command.run(),
            Self::Why(command) => command.run(),
            Self::Races(command) => command.run(),
            Self::Cut(command) => command.run(),
            Self::Extract(command) => command.run(),
            Self::Serve(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Mem(command) => command.run(),
            Self::Regs(command) => command.run(),
            Self::History(command) => command.run(),
            Self::Calls(command) => command.run(),
            Self::Events(command) => command.run(),
            Self::Trace(command) => command.run(),
            Self::Query(command) => command.run(),
            Self::Index(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Boards(command) => command.run(),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

/// A question, which is both a command and a request to `query`.
pub trait Question: clap::Args + serde::de::DeserializeOwned {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()>;
}

#[derive(clap::Args)]
#[command(after_help = CONVENTIONS)]
pub struct Ask<Q: Question> {
    #[command(flatten)]
    recording: Recording,
    #[command(flatten)]
    question: Q,
    #[command(flatten)]
    format: Format,
}

impl<Q: Question> Ask<Q> {
    fn run(mut self) -> Result<()> {
        self.question.answer(&mut Cursor::new(self.recording.open()?), &mut self.format)
    }
}
