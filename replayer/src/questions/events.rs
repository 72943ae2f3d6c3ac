//! What happened to the core, and what it printed.

use std::collections::VecDeque;
use std::fmt;

use serde::Serialize;
use thumbback_formats::{Address, Event, EventKind, Stacking, Step, exception};

use crate::error::{Result, fail};
use crate::run::Run;

/// The kinds of event, by their names in JSON.
pub const EVENT_KINDS: [&str; 7] =
    ["exception", "fault", "reset", "sleep", "console", "semihosting", "transfer"];

/// A line of the console is cut at this length, or when this many other events wait behind it.
const MAX_LINE_BYTES: usize = 4096;
const MAX_WAITING: usize = 1 << 16;

/// What `events` is asked.
pub struct EventsQuestion {
    /// The kinds wanted, or none for all but semihosting and transfers.
    pub kinds: Vec<String>,
    /// The first time.
    pub from: Step,
    /// The last time.
    pub to: Step,
}

/// A line of the answer to `events`.
#[derive(Serialize)]
pub struct EventLine {
    time: Step,
    #[serde(flatten)]
    detail: Detail,
    core: usize,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Detail {
    Exception {
        number: u16,
        name: String,
        handler: Address,
        tail_chained: bool,
    },
    Fault {
        name: String,
        cause: String,
        address: Option<Address>,
    },
    Reset,
    Sleep {
        cycles: u64,
        nanoseconds: u64,
    },
    /// `time` is the step that printed the line's first byte, and `last` that of its last.
    Console {
        #[serde(serialize_with = "as_text")]
        text: Vec<u8>,
        last: Step,
    },
    Semihosting {
        operation: u32,
        result: u32,
    },
    Transfer {
        by: &'static str,
        from: Option<Address>,
        to: Address,
        size: usize,
    },
}

fn as_text<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&String::from_utf8_lossy(bytes))
}

/// Gathers console bytes into lines, and keeps all lines in order of their first step.
struct Lines<'a> {
    run: &'a Run,
    wanted: Vec<&'static str>,
    queue: VecDeque<EventLine>,
    /// Whether a line of the console in the queue may still grow.
    open: Option<usize>,
}

impl Lines<'_> {
    fn add(&mut self, Event { step: time, kind }: Event) {
        let (name, detail) = match kind {
            EventKind::Console(bytes) if self.wanted.contains(&"console") => {
                return self.print(time, &bytes);
            }
            EventKind::Console(_) | EventKind::RefusedReturn => return,
            EventKind::Exception(entry) => (
                "exception",
                Detail::Exception {
                    number: entry.number,
                    name: exception::name(entry.number),
                    handler: entry.handler & !1,
                    tail_chained: entry.stacking != Stacking::Push,
                },
            ),
            EventKind::Fault(fault) => (
                "fault",
                Detail::Fault {
                    name: fault.exception.map_or("lock-up".into(), exception::name),
                    cause: fault.cause.to_string(),
                    address: fault.cause.address(),
                },
            ),
            EventKind::Outside(outside) => (
                "transfer",
                Detail::Transfer {
                    by: outside.by.name(),
                    from: outside.from.map(|from| from.start),
                    to: outside.to,
                    size: outside.bytes.len(),
                },
            ),
            EventKind::Reset { .. } => ("reset", Detail::Reset),
            EventKind::Sleep(cycles) => (
                "sleep",
                Detail::Sleep { cycles, nanoseconds: self.run.header().clock.nanoseconds(cycles) },
            ),
            EventKind::Semihosting(call) => (
                "semihosting",
                Detail::Semihosting { operation: call.operation, result: call.result },
            ),
        };
        if self.wanted.contains(&name) {
            self.queue.push_back(EventLine { time, detail, core: 0 });
            self.open.take_if(|_| self.queue.len() > MAX_WAITING);
        }
    }

    fn print(&mut self, time: Step, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let index = *self.open.get_or_insert_with(|| {
                self.queue.push_back(EventLine {
                    time,
                    detail: Detail::Console { text: Vec::new(), last: time },
                    core: 0,
                });
                self.queue.len() - 1
            });
            if let Detail::Console { text, last } = &mut self.queue[index].detail {
                text.extend(piece);
                *last = time;
                self.open.take_if(|_| text.ends_with(b"\n") || text.len() >= MAX_LINE_BYTES);
            }
        }
    }

    fn take_finished(&mut self) -> Option<EventLine> {
        if let Some(index) = &mut self.open {
            *index = index.checked_sub(1)?;
        }
        self.queue.pop_front()
    }
}

impl Run {
    /// The events of some kinds, in order.
    pub fn ask_events(
        &self,
        question: &EventsQuestion,
    ) -> Result<impl Iterator<Item = Result<EventLine>> + use<'_>> {
        let mut wanted = Vec::new();
        for name in &question.kinds {
            match EVENT_KINDS.iter().find(|kind| kind.eq_ignore_ascii_case(name.trim())) {
                Some(kind) => wanted.push(*kind),
                None => {
                    return fail(format!(
                        "there are no events of kind `{name}`; use {}",
                        EVENT_KINDS.join(", ")
                    ));
                }
            }
        }
        if wanted.is_empty() {
            wanted.extend(
                EVENT_KINDS.into_iter().filter(|&kind| kind != "semihosting" && kind != "transfer"),
            );
        }
        let mut lines = Lines { run: self, wanted, queue: VecDeque::new(), open: None };
        let mut events = self.events(question.from, question.to);
        Ok(std::iter::from_fn(move || {
            loop {
                if let Some(line) = lines.take_finished() {
                    return Some(Ok(line));
                }
                match events.next() {
                    Some(Ok(event)) => lines.add(event),
                    Some(Err(error)) => return Some(Err(error)),
                    None => drop(lines.open.take()?),
                }
            }
        }))
    }
}

impl fmt::Display for EventLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>11}  ", self.time)?;
        match &self.detail {
            Detail::Exception { name, tail_chained, .. } => {
                write!(f, "exception  {name}{}", if *tail_chained { " (tail-chained)" } else { "" })
            }
            Detail::Fault { name, cause, .. } => write!(f, "fault      {name}: {cause}"),
            Detail::Transfer { by, from, to, size } => {
                write!(f, "transfer   {size} bytes to {to:#010x} by {by}")?;
                from.iter().try_for_each(|from| write!(f, ", from {from:#010x}"))
            }
            Detail::Reset => f.write_str("reset"),
            Detail::Sleep { nanoseconds, .. } => {
                write!(f, "sleep      {}", crate::time::seconds(*nanoseconds))
            }
            Detail::Console { text, .. } => write!(
                f,
                "console    {}",
                String::from_utf8_lossy(text).trim_end_matches(['\r', '\n'])
            ),
            Detail::Semihosting { operation, result } => {
                write!(f, "semihosting  operation {operation:#x} gave {result:#x}")
            }
        }
    }
}
