//! Results on standard output, and all else on standard error.

use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::{PoisonError, RwLock};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use thumbback_questions::printable;

/// How results are printed.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Format {
    /// Print JSON: one object, or one a line for a list
    #[arg(long)]
    pub json: bool,
}

/// Where the answer to a question goes.
pub trait Sink {
    fn one(&mut self, answer: &(impl Serialize + Display)) -> Result<()>;

    fn list<T: Serialize + Display>(
        &mut self,
        items: impl Iterator<Item = Result<T, thumbback_replayer::Error>>,
    ) -> Result<()>;

    /// Says something about the next answer.
    fn note(&mut self, text: &str);
}

impl Sink for Format {
    fn one(&mut self, answer: &(impl Serialize + Display)) -> Result<()> {
        self.list([Ok(answer)].into_iter())
    }

    fn list<T: Serialize + Display>(
        &mut self,
        items: impl Iterator<Item = Result<T, thumbback_replayer::Error>>,
    ) -> Result<()> {
        let (mut out, mut text) = (stdout(), String::new());
        let is_watched = io::stdout().is_terminal();
        for item in items {
            let item = item?;
            if self.json {
                write_json(&mut out, &item)?;
            } else {
                text.clear();
                write!(text, "{item}")?;
                out.write_all(printable(&text).as_bytes()).context(CANNOT_WRITE)?;
            }
            out.write_all(b"\n")
                .and_then(|()| if is_watched { out.flush() } else { Ok(()) })
                .context(CANNOT_WRITE)?;
        }
        out.flush().context(CANNOT_WRITE)
    }

    fn note(&mut self, text: &str) {
        note(&format!("note: {text}"));
    }
}

pub const CANNOT_WRITE: &str = "cannot write to standard output";

pub fn stdout() -> BufWriter<io::StdoutLock<'static>> {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(out, TerminalSafe);
    value.serialize(&mut serializer).map_err(io::Error::from).context(CANNOT_WRITE)
}

/// Escapes the control characters that JSON lets through, and that a terminal would obey.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7F) {
            return out.write_all(text.as_bytes());
        }
        text.chars().try_for_each(|c| {
            if c.is_control() { write!(out, "\\u{:04x}", c as u32) } else { write!(out, "{c}") }
        })
    }
}

type NoteSink = Box<dyn Fn(&str) + Send + Sync>;

static NOTE_SINK: RwLock<Option<NoteSink>> = RwLock::new(None);

/// Sends all later notes to `sink`, or without one to standard error. An editor does not show that.
pub fn send_notes_to(sink: Option<NoteSink>) {
    *NOTE_SINK.write().unwrap_or_else(PoisonError::into_inner) = sink;
}

/// Prints to standard error, which may be closed.
pub fn note(text: &str) {
    match &*NOTE_SINK.read().unwrap_or_else(PoisonError::into_inner) {
        Some(sink) => sink(text),
        None => drop(writeln!(io::stderr(), "{}", printable(text))),
    }
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// A bar that shows only on a terminal, and goes when it is dropped.
pub fn progress(action: &'static str, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(steps)
        .with_style(style)
        .with_message(action)
        .with_finish(ProgressFinish::AndClear)
}

/// `text` as one word for a shell.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "._-+/:=@,".contains(c);
    if text.chars().all(is_plain) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
