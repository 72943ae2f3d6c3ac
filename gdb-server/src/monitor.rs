//! GDB's `monitor` commands.

use std::fmt::Display;

use clap::{Parser, ValueEnum};
use thumbback_formats::Step;
use thumbback_questions::{
    EventsQuestion, HistoryQuestion, ask_events, ask_history, ask_mem, ask_stack, ask_tasks,
    ask_why, ask_why_it_failed, failure_of, printable,
};
use thumbback_replayer::internal::{Time, seconds};

use crate::target::Replayed;

/// A list is cut to this many lines unless the user asks for more: a command cannot be interrupted.
const DEFAULT_LINES: usize = 20;

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

/// A TIME is a step (1200, 3M), start, end, now, end-100, 50%, 1.5s or a bookmark.
#[derive(Parser)]
#[command(name = "monitor", bin_name = "monitor", no_binary_name = true, color = clap::ColorChoice::Never)]
enum Command {
    /// Show the current step and firmware time
    When,
    /// Go to a time
    Goto { time: String },
    /// Show what a place held at a time
    Mem {
        #[arg(value_name = "WHERE")]
        place: String,
        #[arg(default_value = "now")]
        time: String,
        /// The number of bytes
        #[arg(long)]
        len: Option<u64>,
    },
    /// List the last writes to a place
    History {
        #[arg(value_name = "WHERE")]
        place: String,
        /// List reads too
        #[arg(long)]
        reads: bool,
        /// The number of bytes
        #[arg(long)]
        len: Option<u64>,
        #[command(flatten)]
        range: Range,
    },
    /// List the last exceptions, faults, resets, sleeps and console lines
    Events {
        /// Only these kinds
        #[arg(long, value_delimiter = ',')]
        kind: Vec<String>,
        #[command(flatten)]
        range: Range,
    },
    /// Follow a value back to where it came from, or without WHERE say why the run crashed
    Why {
        #[arg(value_name = "WHERE")]
        place: Option<String>,
        #[arg(default_value = "now")]
        time: String,
    },
    /// List the tasks, with their states and the deepest use of their stacks
    Tasks {
        #[arg(default_value = "now")]
        time: String,
    },
    /// Show the frames of the running task, with the values that are optimised out
    Stack {
        #[arg(default_value = "now")]
        time: String,
        /// Another task, by number or name
        #[arg(long)]
        task: Option<String>,
    },
    /// Reset the chip of a live run, or go to the start of a recording
    Reset {
        /// Ignored: the core is always halted after it
        mode: Option<String>,
    },
    /// Do nothing: the core is halted whenever a command is taken
    Halt,
    /// Name a time for goto, or list the bookmarks
    Bookmark {
        name: Option<String>,
        #[arg(default_value = "now")]
        time: String,
    },
    /// Choose whether a step enters interrupts or passes over them
    StepInterrupts {
        #[arg(ignore_case = true)]
        switch: Option<Switch>,
    },
    /// For the GDB script: let the next read of 0xffff0000 give the running thread's number
    #[command(hide = true)]
    RunningThread,
    /// For the GDB script: name the call that `reverse-finish` leaves, or none
    #[command(hide = true)]
    Finishing {
        pc: Option<u32>,
        caller_sp: Option<u32>,
        /// Jump to that call's entry
        #[arg(long)]
        jump: bool,
    },
}

#[derive(clap::Args)]
struct Range {
    /// The first time
    #[arg(long, default_value = "start")]
    from: String,
    /// The last time
    #[arg(long, default_value = "end")]
    to: String,
    /// The number of lines, from the end
    #[arg(long, default_value_t = DEFAULT_LINES)]
    last: usize,
}

/// Runs `line`, and hands `print` each line of its answer or error.
pub(crate) fn run(target: &mut Replayed, line: &str, print: &mut dyn FnMut(&str)) {
    let mut print = |text: &dyn Display| print(printable(&text.to_string()).trim_end());
    match Command::try_parse_from(line.split_whitespace()) {
        Ok(command) => target
            .monitor(command, &mut print)
            .unwrap_or_else(|error| print(&format!("error: {error}"))),
        Err(help_or_error) => print(&help_or_error),
    }
}

impl Replayed {
    fn time(&self, text: &str) -> Result<Step, thumbback_replayer::Error> {
        let (cursor, (name, offset)) =
            (&self.debugger.cursor, text.split_at(text.find(['+', '-']).unwrap_or(text.len())));
        match self.bookmarks.get(name) {
            Some(&step) => cursor.run().resolve_time(format!("now{offset}").parse()?, Some(step)),
            None => cursor.run().resolve_time(text.parse()?, Some(cursor.now())),
        }
    }

    fn monitor(&mut self, command: Command, print: &mut dyn FnMut(&dyn Display)) -> Outcome {
        self.debugger.catch_up()?;
        self.follow_leader()?;
        let run = self.debugger.cursor.run().clone();
        let is_question = matches!(
            command,
            Command::Mem { .. }
                | Command::History { .. }
                | Command::Events { .. }
                | Command::Why { .. }
        );
        if is_question && self.debugger.live().is_none() {
            run.truncation().iter().for_each(|text| print(&format!("warning: {text}")));
        }
        match command {
            Command::When => {
                let now = self.debugger.cursor.now();
                let time = seconds(run.header().clock.nanoseconds(run.cycle_of(now)?));
                print(&format!("step {now} of {}, at {time} of firmware time", run.last()));
                if self.debugger.is_in_copy() {
                    print(
                        &"this is a throwaway copy of that step, with changes; a jump or a step back drops it",
                    );
                }
            }
            Command::Why { place: Some(place), time } => {
                let time = self.time(&time)?;
                print(&ask_why(&mut self.debugger.cursor, &place, None, time)?);
            }
            Command::Why { place: None, .. } => {
                let crash = self.debugger.crash()?;
                let failure = failure_of(&mut self.debugger.cursor, crash.as_ref())?;
                print(&ask_why_it_failed(
                    &mut self.debugger.cursor,
                    &failure,
                    &Default::default(),
                    &|_| {},
                )?);
            }
            Command::Reset { .. } => self.debugger.reset().map(|()| self.note_jump())?,
            Command::Finishing { pc, caller_sp, jump } => {
                self.debugger.finish_backward(pc.zip(caller_sp))?;
                if jump {
                    self.debugger.jump_to_entry(&mut || false)?;
                    self.note_jump();
                }
            }
            Command::Tasks { time } => {
                let time = self.time(&time)?;
                let (tasks, note) = ask_tasks(&mut self.debugger.cursor, time)?;
                note.iter().for_each(|note| print(note));
                tasks.iter().for_each(|task| print(task));
            }
            Command::Stack { time, task } => {
                let time = self.time(&time)?;
                self.debugger.cursor.core = None;
                ask_stack(&mut self.debugger.cursor, task.as_deref(), time)?
                    .iter()
                    .for_each(|frame| print(frame));
            }
            Command::RunningThread => self.threads.is_asked_for_running = true,
            Command::Halt => {}
            Command::Goto { time } => {
                self.debugger.jump(self.time(&time)?)?;
                self.note_jump();
                self.monitor(Command::When, print)?;
            }
            Command::Mem { place, time, len } => {
                let time = self.time(&time)?;
                print(&ask_mem(&mut self.debugger.cursor, &place, len, time)?);
            }
            Command::History { place, reads, len, range } => {
                let (from, to) = (self.time(&range.from)?, self.time(&range.to)?);
                let question = HistoryQuestion {
                    place: &place,
                    len,
                    reads,
                    from,
                    to,
                    last: Some(range.last.saturating_add(1)),
                };
                run.note_on_start(from).iter().for_each(|note| print(note));
                print_last(ask_history(&mut self.debugger.cursor, &question)?, range.last, print)?;
            }
            Command::Events { kind, range } => {
                let question = EventsQuestion {
                    kinds: kind,
                    from: self.time(&range.from)?,
                    to: self.time(&range.to)?,
                };
                print_last(ask_events(&run, &question)?, range.last, print)?;
            }
            Command::Bookmark { name: Some(name), time } => {
                if name.parse::<Time>().is_ok()
                    || !name.chars().all(|c| c.is_alphanumeric() || c == '_')
                {
                    return Err(format!(
                        "`{name}` cannot name a bookmark; use letters, digits and _, and no time"
                    )
                    .into());
                }
                let step = self.time(&time)?;
                print(&format!("{name} is step {step}"));
                self.bookmarks.insert(name, step);
            }
            Command::Bookmark { name: None, .. } if self.bookmarks.is_empty() => {
                print(&"no bookmarks; set one with `bookmark NAME`")
            }
            Command::Bookmark { name: None, .. } => {
                self.bookmarks
                    .iter()
                    .for_each(|(name, step)| print(&format!("{name} is step {step}")));
            }
            Command::StepInterrupts { switch } => {
                let on = &mut self.debugger.step_interrupts;
                *on = switch.map_or(*on, |switch| switch == Switch::On);
                print(&if *on {
                    "step-interrupts is on: a step enters interrupts"
                } else {
                    "step-interrupts is off: a step passes over interrupts"
                });
            }
        }
        Ok(())
    }
}

fn print_last<T: Display>(
    lines: impl Iterator<Item = Result<T, thumbback_replayer::Error>>,
    count: usize,
    print: &mut dyn FnMut(&dyn Display),
) -> Outcome {
    let (mut last, mut is_cut) = (std::collections::VecDeque::new(), false);
    for line in lines {
        last.push_back(line?);
        is_cut |= last.len() > count && last.pop_front().is_some();
    }
    if is_cut {
        print(&format!("(only the last {count}; see --last, --from and --to)"));
    } else if last.is_empty() {
        print(&"(none)");
    }
    last.iter().for_each(|line| print(line));
    Ok(())
}
