//! The commands.

mod boards;
mod calls;
mod check;
mod chips;
mod completions;
mod cut;
mod dap;
mod debug;
mod events;
mod extract;
mod history;
mod hunt;
mod index;
mod info;
mod man;
mod mem;
mod print;
pub mod query;
mod races;
mod record;
mod regs;
mod serve;
mod stack;
mod tasks;
mod trace;
mod verify;
mod why;

use std::process::{ExitCode, Termination};

use anyhow::Result;
use thumbback_replayer::internal::Cursor;

use crate::arguments::{CONVENTIONS, Recording};
use crate::caveats::Marking;
use crate::output::{Format, Sink};

/// A time-travel debugger for Arm Cortex-M firmware
#[derive(clap::Parser)]
#[command(name = "thumbback", version, after_help = CONVENTIONS)]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Command,
    /// Log to standard error; repeat it for more. THUMBBACK_LOG=debug does the same
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 100)]
    pub verbose: u8,
}

/// Declares each command, and sends it to its `run`.
macro_rules! commands {
    ($($(#[$attribute:meta])* $name:ident($arguments:ty),)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($(#[$attribute])* $name($arguments),)*
        }

        impl Command {
            pub fn run(self) -> Result<ExitCode> {
                match self {
                    $(Self::$name(command) => command.run().map(Termination::report),)*
                }
            }
        }
    };
}

commands! {
    /// Run firmware and record the run
    Record(Box<record::Record>),
    /// Record under GDB's control, halted at reset
    Debug(Box<debug::Debug>),
    /// Vary the timing of run after run, and keep the first that fails
    Hunt(Box<hunt::Hunt>),
    /// Serve a recording to GDB
    Serve(serve::Serve),
    /// Speak the Debug Adapter Protocol to an editor, on standard input and output
    Dap(dap::Dap),
    /// Say what a recording holds and how its run ended
    Info(Ask<info::Info>),
    /// Show what a place held at a time
    Mem(Ask<mem::Mem>),
    /// Show the registers at a time
    Regs(Ask<regs::Regs>),
    /// List the tasks at a time, with their states and the deepest use of their stacks
    Tasks(Ask<tasks::Tasks>),
    /// Show the frames at a time, with their arguments and locals
    Stack(Ask<stack::Stack>),
    /// Print expressions each time that a line or a function is reached
    Print(Ask<print::Print>),
    /// List the writes to a place
    History(Ask<history::History>),
    /// List the calls of a function
    Calls(Ask<calls::Calls>),
    /// List exceptions, faults, resets, sleeps and console lines
    Events(Ask<events::Events>),
    /// Name the line that a failure is blamed on, or follow a value back to where it came from
    Why(Ask<why::Why>),
    /// List the rules that a run has broken: heap, stack, bounds, concurrency, interrupts and waits
    Check(check::Check),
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
    /// List or search the chips that --chip knows
    Chips(chips::Chips),
    /// Print the completions for a shell
    Completions(completions::Completions),
    /// Print the man page
    Man(man::Man),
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
    fn run(self) -> Result<()> {
        self.recording.answer(|run| {
            self.question.answer(&mut Cursor::new(run.clone()), &mut Marking::new(self.format, run))
        })
    }
}
