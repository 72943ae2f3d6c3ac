//! Sending responses and events to the editor, from any thread.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use serde_json::{Value, json};
use thumbback_questions::printable;
use thumbback_replayer::internal::lock;

use crate::wire::Request;

/// The editor at the other end.
#[derive(Clone)]
pub struct Client(Arc<Connection>);

struct Connection {
    /// The output, and the number of its last message.
    output: Mutex<(Box<dyn Write + Send>, u64)>,
    shows_progress: AtomicBool,
}

/// The protocol has no `null`: a field without a value is left out.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

impl Client {
    /// The editor that reads `output`.
    pub fn new(output: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Connection {
            output: Mutex::new((Box::new(output), 0)),
            shows_progress: false.into(),
        }))
    }

    fn send(&self, mut message: Value) {
        drop_nulls(&mut message);
        // This one field is required even when it is null.
        if message["command"] == "dataBreakpointInfo" && message["success"] == true {
            message["body"]["dataId"] = message["body"]["dataId"].clone();
        }
        let (output, seq) = &mut *lock(&self.0.output);
        *seq += 1;
        message["seq"] = (*seq).into();
        let text = message.to_string();
        // An editor that has gone has also closed the input, which ends the adapter.
        let _ = output
            .write_all(format!("Content-Length: {}\r\n\r\n{text}", text.len()).as_bytes())
            .and_then(|()| output.flush());
    }

    pub(crate) fn respond(&self, request: &Request, answer: Result<Value>) {
        let mut message = json!({
            "type": "response",
            "request_seq": request.seq,
            "command": request.command,
            "success": answer.is_ok(),
        });
        message["body"] = answer.unwrap_or_else(|error| {
            let text = printable(&format!("{error:#}")).into_owned();
            message["message"] = text.as_str().into();
            // The text goes in as a variable, since braces in a format have a meaning.
            json!({ "error": {
                "id": 1,
                "format": "{_cause}",
                "variables": { "_cause": text },
                "showUser": request.command == "launch",
            }})
        });
        self.send(message);
    }

    pub(crate) fn event(&self, event: &str, body: Value) {
        self.send(json!({ "type": "event", "event": event, "body": body }));
    }

    /// Shows a line of thumbback's own in the debug console.
    pub fn note(&self, text: &str) {
        self.event(
            "output",
            json!({ "category": "console", "output": format!("{}\n", printable(text)) }),
        );
    }

    /// Shows the firmware's output in the debug console.
    pub(crate) fn print(&self, category: &str, text: &str) {
        self.event(
            "output",
            json!({ "category": category, "output": printable(&text.replace('\r', "")) }),
        );
    }

    pub(crate) fn allow_progress(&self, is_allowed: bool) {
        self.0.shows_progress.store(is_allowed, Ordering::Relaxed);
    }

    pub(crate) fn shows_progress(&self) -> bool {
        self.0.shows_progress.load(Ordering::Relaxed)
    }

    /// A stream into the debug console, such as `stdout` or `stderr`.
    pub fn console(&self, category: &'static str) -> Console {
        Console { client: self.clone(), category, unsent: Vec::new() }
    }
}

/// A stream of a live run's output.
pub struct Console {
    client: Client,
    category: &'static str,
    /// The start of a character whose other bytes have not come yet.
    unsent: Vec<u8>,
}

impl Write for Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unsent.extend(bytes);
        let rest = self.unsent.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_partial = str::from_utf8(rest).is_err_and(|error| error.error_len().is_none());
        let whole = self.unsent.len() - if is_partial { rest.len() } else { 0 };
        if whole > 0 {
            self.client.print(self.category, &String::from_utf8_lossy(&self.unsent[..whole]));
            self.unsent.drain(..whole);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
