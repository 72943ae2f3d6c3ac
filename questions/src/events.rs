//! What happened to the core, and what it printed.

use std::collections::VecDeque;
use std::fmt;

use serde::Serialize;
use thumbback_formats::{
    Actor, Address, CoreNumber, Disturbance, Event, EventKind, Guess, Stacking, Step, exception,
};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Result, Run, fail, seconds};

use crate::site::Who;

/// The kinds of event, by their names in JSON.
pub const EVENT_KINDS: [&str; 14] = [
    "exception",
    "fault",
    "reset",
    "sleep",
    "console",
    "chaos",
    "debugger",
    "guess",
    "skip",
    "semihosting",
    "transfer",
    "turn",
    "sync",
    "pin",
];
/// So many of the first kinds are listed unless others are asked for.
const USUAL_KINDS: usize = 9;

/// A line of the console is cut at this length, or when this many other events wait behind it.
const MAX_LINE_BYTES: usize = 4096;
const MAX_WAITING: usize = 1 << 16;

/// What `events` is asked.
pub struct EventsQuestion {
    /// The kinds wanted, or none for the usual ones.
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
    #[serde(flatten)]
    who: Who,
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
    Chaos {
        action: &'static str,
        text: String,
    },
    /// A change that a debugger made in a live run.
    Debugger {
        address: Option<Address>,
        size: Option<usize>,
    },
    Guess {
        address: Address,
        bits: u32,
        basis: &'static str,
        text: String,
    },
    /// A function that returned at once.
    Skip {
        result: Option<u32>,
    },
    Turn,
    /// `nanoseconds` is the firmware time of the change.
    Pin {
        pin: String,
        level: u8,
        nanoseconds: u64,
    },
    Sync {
        action: &'static str,
        channel: u32,
    },
}

impl EventLine {
    /// Its step and its text, if it is a line of the console.
    pub fn into_console(self) -> Option<(Step, String)> {
        let Detail::Console { text, .. } = self.detail else { return None };
        Some((self.time, String::from_utf8_lossy(&text).trim_end_matches(['\r', '\n']).into()))
    }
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
    /// Whether the last event was a stall, whose time passes as a sleep does.
    is_stalled: bool,
}

impl Lines<'_> {
    fn add(&mut self, event: Event) {
        let (core, Event { step: time, kind, .. }) = (event.next_core(), event);
        let is_stalled =
            std::mem::replace(&mut self.is_stalled, kind == EventKind::Chaos(Disturbance::Stall));
        let (name, detail) = match kind {
            EventKind::Console(bytes) if self.wanted.contains(&"console") => {
                return self.print(time, core, &bytes);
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
            EventKind::Sleep(_) if is_stalled => return,
            EventKind::Chaos(disturbance) => {
                let (action, text) = match disturbance {
                    Disturbance::Stall => ("stall", "the core stalls until a timer is due".into()),
                    Disturbance::Delay(steps) => {
                        ("delay", format!("devices and input are late for {steps} steps"))
                    }
                    Disturbance::Turn => ("turn", "the core's turn ends early".into()),
                };
                ("chaos", Detail::Chaos { action, text })
            }
            EventKind::Guess(guess) => {
                let Guess { address, bits, basis, text, .. } = *guess;
                ("guess", Detail::Guess { address, bits, basis: basis.name(), text })
            }
            EventKind::Skip(result) => ("skip", Detail::Skip { result }),
            EventKind::Pin(change) => {
                let nanoseconds = self.run.header().clock.nanoseconds(change.cycle);
                ("pin", Detail::Pin { pin: change.name, level: change.high.into(), nanoseconds })
            }
            EventKind::Turn(_) => ("turn", Detail::Turn),
            EventKind::Send(channel) => ("sync", Detail::Sync { action: "send", channel }),
            EventKind::Receive(channel) => ("sync", Detail::Sync { action: "receive", channel }),
            EventKind::Registers(_) => ("debugger", Detail::Debugger { address: None, size: None }),
            EventKind::Outside(outside) if outside.by == Actor::Debugger => (
                "debugger",
                Detail::Debugger { address: Some(outside.to), size: Some(outside.bytes.len()) },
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
            EventKind::Reset { .. } | EventKind::Start { .. } => ("reset", Detail::Reset),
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
            self.queue.push_back(EventLine { time, detail, who: Who::new(self.run, core, None) });
            self.open.take_if(|_| self.queue.len() > MAX_WAITING);
        }
    }

    fn print(&mut self, time: Step, core: CoreNumber, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let index = *self.open.get_or_insert_with(|| {
                self.queue.push_back(EventLine {
                    time,
                    detail: Detail::Console { text: Vec::new(), last: time },
                    who: Who::new(self.run, core, None),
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

/// The events of some kinds, in order.
pub fn ask_events<'a>(
    run: &'a Run,
    question: &EventsQuestion,
) -> Result<impl Iterator<Item = Result<EventLine>> + use<'a>> {
    let mut wanted = Vec::new();
    for name in &question.kinds {
        match EVENT_KINDS.iter().find(|kind| kind.eq_ignore_ascii_case(name.trim())) {
            Some(kind) => wanted.push(*kind),
            None => {
                return fail(
                    ErrorKind::UnknownName,
                    format!("there are no events of kind `{name}`; use {}", EVENT_KINDS.join(", ")),
                );
            }
        }
    }
    if wanted.is_empty() {
        wanted.extend(&EVENT_KINDS[..USUAL_KINDS]);
    }
    let mut lines = Lines { run, wanted, queue: VecDeque::new(), open: None, is_stalled: false };
    let mut events = run.events(question.from, question.to);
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

impl fmt::Display for EventLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>11}  ", self.time)?;
        if self.who.has_other_cores {
            write!(f, "core {}  ", self.who.core)?;
        }
        match &self.detail {
            Detail::Exception { name, tail_chained, .. } => {
                write!(f, "exception  {name}{}", if *tail_chained { " (tail-chained)" } else { "" })
            }
            Detail::Fault { name, cause, .. } => write!(f, "fault      {name}: {cause}"),
            Detail::Transfer { by, from, to, size } => {
                write!(f, "transfer   {size} bytes to {to:#010x} by {by}")?;
                from.iter().try_for_each(|from| write!(f, ", from {from:#010x}"))
            }
            Detail::Guess { basis, text, .. } => write!(f, "guess      {text} (by {basis})"),
            Detail::Skip { result } => {
                f.write_str("skip       a function returns at once")?;
                result.iter().try_for_each(|result| write!(f, ", with {result:#x}"))
            }
            Detail::Pin { pin, level, nanoseconds } => {
                write!(
                    f,
                    "pin        {} is {level} at {}",
                    pin.escape_debug(),
                    seconds(*nanoseconds)
                )
            }
            Detail::Reset => f.write_str("reset"),
            Detail::Turn => f.write_str("turn"),
            Detail::Chaos { text, .. } => write!(f, "chaos      {text}"),
            Detail::Sync { action, channel: 0 } => write!(f, "sync       {action} an event"),
            Detail::Sync { action, channel } => {
                write!(f, "sync       {action} through {channel:#010x}")
            }
            Detail::Debugger { address: Some(address), size: Some(size) } => {
                write!(f, "debugger   wrote {size} bytes to {address:#010x}")
            }
            Detail::Debugger { .. } => f.write_str("debugger   changed the registers"),
            Detail::Sleep { nanoseconds, .. } => {
                write!(f, "sleep      {}", seconds(*nanoseconds))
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
