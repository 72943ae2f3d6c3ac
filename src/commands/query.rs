//! `thumbback query`: questions from a script, with a warm cache.

use std::fmt::Display;
use std::io::{self, BufRead, Read, Write};

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::{Map, Value};
use thumbback_replayer::internal::Cursor;

use super::{
    Question, calls, check, events, history, info, mem, print, races, regs, stack, tasks, why,
};
use crate::arguments::Recording;
use crate::caveats::{self, Marked};
use crate::output::{self, CANNOT_WRITE, Sink};

const MAX_REQUEST_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(
    after_help = r#"A request names a command and its flags: {"op":"mem","where":"counter","at":1200}"#
)]
pub struct Query {
    #[command(flatten)]
    recording: Recording,
}

/// Writes one answer, without the end of its line.
pub struct Line<W> {
    out: W,
    note: Option<String>,
    is_truncated: bool,
}

impl<W: Write> Line<W> {
    pub fn new(out: W) -> Self {
        Self { out, note: None, is_truncated: false }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).context(CANNOT_WRITE)
    }
}

impl<W: Write> Sink for Line<W> {
    fn one(&mut self, answer: &(impl Serialize + Display)) -> Result<()> {
        output::write_json(&mut self.out, &Marked { answer, is_truncated: self.is_truncated })
    }

    /// The items stream, so an error among them comes after those before it.
    fn list<T: Serialize + Display>(
        &mut self,
        items: impl Iterator<Item = Result<T, thumbback_replayer::Error>>,
    ) -> Result<()> {
        let mut error = None;
        self.text(r#"{"items":["#)?;
        for (index, item) in items
            .map_while(|item| item.map_err(|cause| error = Some(cause.to_string())).ok())
            .enumerate()
        {
            self.text(if index == 0 { "" } else { "," })?;
            output::write_json(&mut self.out, &item)?;
        }
        self.text("]")?;
        for (name, text) in [("note", self.note.take()), ("error", error)] {
            text.into_iter()
                .try_for_each(|text| self.text(&format!(r#","{name}":{}"#, Value::from(text))))?;
        }
        self.text(if self.is_truncated { r#","truncated":true}"# } else { "}" })
    }

    fn note(&mut self, text: &str) {
        self.note =
            Some(self.note.take().map_or(text.to_owned(), |earlier| format!("{earlier}; {text}")));
    }
}

fn ask<Q: Question>(
    fields: Map<String, Value>,
    cursor: &mut Cursor,
    sink: &mut impl Sink,
) -> Result<()> {
    serde_json::from_value::<Q>(fields.into())?.answer(cursor, sink)
}

pub fn answer(request: &[u8], cursor: &mut Cursor, sink: &mut Line<impl Write>) -> Result<()> {
    const OPS: &str =
        "info, mem, regs, tasks, stack, print, history, calls, events, why, check or races";
    let mut fields: Map<_, _> =
        serde_json::from_slice(request).context("a request must be one JSON object")?;
    let Some(Value::String(op)) = fields.remove("op") else {
        bail!("the request has no `op`; use {OPS}")
    };
    cursor.follow()?;
    sink.is_truncated = cursor.run().is_truncated();
    cursor.core = None;
    match op.to_lowercase().as_str() {
        "info" => ask::<info::Info>(fields, cursor, sink),
        "mem" => ask::<mem::Mem>(fields, cursor, sink),
        "regs" => ask::<regs::Regs>(fields, cursor, sink),
        "tasks" => ask::<tasks::Tasks>(fields, cursor, sink),
        "stack" => ask::<stack::Stack>(fields, cursor, sink),
        "print" => ask::<print::Print>(fields, cursor, sink),
        "history" => ask::<history::History>(fields, cursor, sink),
        "calls" => ask::<calls::Calls>(fields, cursor, sink),
        "events" => ask::<events::Events>(fields, cursor, sink),
        "why" => ask::<why::Why>(fields, cursor, sink),
        "check" => ask::<check::Request>(fields, cursor, sink),
        "races" => ask::<races::Races>(fields, cursor, sink),
        _ => bail!("there is no op `{op}`; use {OPS}"),
    }
}

impl Query {
    pub fn run(self) -> Result<()> {
        const CANNOT_READ: &str = "cannot read standard input";
        let mut cursor = Cursor::new(self.recording.open()?);
        // Damaged symbols are an error only of the requests that need them.
        let _ = cursor.run().symbols();
        caveats::warn(cursor.run());
        let (mut input, mut line) = (io::stdin().lock(), Line::new(output::stdout()));
        loop {
            let mut request = Vec::new();
            let len = input
                .by_ref()
                .take(MAX_REQUEST_BYTES)
                .read_until(b'\n', &mut request)
                .context(CANNOT_READ)?;
            let is_too_long = len as u64 == MAX_REQUEST_BYTES && !request.ends_with(b"\n");
            // Windows tools may write UTF-16, and a BOM.
            request.retain(|&byte| byte != 0);
            let marks = [b"\xEF\xBB\xBF".as_slice(), b"\xFF\xFE", b"\xFE\xFF"];
            let text = marks
                .iter()
                .find_map(|mark| request.strip_prefix(*mark))
                .unwrap_or(&request)
                .trim_ascii();
            let answered = match (len, text) {
                (0, _) => return Ok(()),
                _ if is_too_long => {
                    input.skip_until(b'\n').context(CANNOT_READ)?;
                    Err(anyhow::anyhow!("a request is limited to {MAX_REQUEST_BYTES} bytes"))
                }
                (_, []) => continue,
                _ => answer(text, &mut cursor, &mut line),
            };
            match answered {
                Err(error) if error.is::<io::Error>() => return Err(error),
                Err(error) => {
                    line.is_truncated = cursor.run().is_truncated();
                    line.one(&serde_json::json!({ "error": format!("{error:#}") }))?;
                }
                Ok(()) => {}
            }
            line.text("\n")?;
            line.out.flush().context(CANNOT_WRITE)?;
        }
    }
}
