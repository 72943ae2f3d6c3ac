//! What happened to the core, and what it printed.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_formats::{
    Actor, Address, CoreNumber, Disturbance, Event, EventKind, Guess, Outside, Stacking, Step,
    exception,
};
use thumbback_logs::{Line, Table};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Result, Run, fail, seconds};

use crate::site::Who;

/// The kinds of event, by their names in JSON.
pub const EVENT_KINDS: [&str; 15] = [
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
    "channel",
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
    /// A line of the defmt log. `time` and `last` are both the step that completed its frame.
    #[serde(rename = "console")]
    Defmt {
        text: String,
        last: Step,
        level: Option<&'static str>,
        timestamp: Option<String>,
        file: Option<String>,
        line: Option<u32>,
        malformed: bool,
        #[serde(skip)]
        shown: String,
    },
    /// A line of a channel that is no console. `hex` has its exact bytes, which may be no text.
    Channel {
        #[serde(rename = "name")]
        channel: String,
        #[serde(flatten, serialize_with = "as_text_and_hex")]
        bytes: Vec<u8>,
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
        match self.detail {
            Detail::Console { text, .. } => Some((self.time, without_ending(&text))),
            Detail::Defmt { shown, .. } => Some((self.time, shown)),
            _ => None,
        }
    }

    /// What it prints, with the end of its line if it has one.
    pub fn into_output(self) -> Option<String> {
        match self.detail {
            Detail::Console { text, .. } => Some(String::from_utf8_lossy(&text).into()),
            Detail::Defmt { shown, .. } => Some(shown + "\n"),
            _ => None,
        }
    }

    /// The channel whose bytes it gathers, unless that is the console.
    fn channel(&self) -> Option<&str> {
        if let Detail::Channel { channel, .. } = &self.detail { Some(channel) } else { None }
    }
}

fn without_ending(line: &[u8]) -> String {
    String::from_utf8_lossy(line).trim_end_matches(['\r', '\n']).into()
}

fn as_text_and_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    let hex = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    serializer.collect_map([("text", String::from_utf8_lossy(bytes).into_owned()), ("hex", hex)])
}

fn as_text<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&String::from_utf8_lossy(bytes))
}

/// Gathers the bytes of each channel into lines, and keeps all lines in order of their first step.
struct Lines<'a> {
    run: &'a Run,
    wanted: Vec<&'static str>,
    queue: VecDeque<EventLine>,
    /// The positions in the queue of the lines that may still grow: one for each channel at most.
    open: Vec<usize>,
    /// Whether to leave out the writes by which the recorder empties RTT's buffers.
    hides_rtt_polls: bool,
    /// Read at the first defmt frame.
    table: Option<Arc<Option<Table>>>,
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
                return self.print(time, core, None, &bytes);
            }
            EventKind::Channel(output) if self.wanted.contains(&"channel") => {
                return self.print(time, core, Some(&output.name), &output.bytes);
            }
            EventKind::Defmt(frame) if self.wanted.contains(&"console") => {
                ("console", self.decode(time, &frame))
            }
            EventKind::Console(_)
            | EventKind::Channel(_)
            | EventKind::Defmt(_)
            | EventKind::RefusedReturn => return,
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
            EventKind::Outside(outside) if self.hides_rtt_polls && self.is_rtt_poll(&outside) => {
                return;
            }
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
            self.push(time, core, detail);
        }
    }

    /// Gives the line's position in the queue.
    fn push(&mut self, time: Step, core: CoreNumber, detail: Detail) -> usize {
        if self.queue.len() >= MAX_WAITING {
            self.open.clear();
        }
        self.queue.push_back(EventLine { time, detail, who: Who::new(self.run, core, None) });
        self.queue.len() - 1
    }

    /// Adds bytes to the lines of a channel, or without one to those of the console.
    fn print(&mut self, time: Step, core: CoreNumber, channel: Option<&str>, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let open = self.open.iter().position(|&index| self.queue[index].channel() == channel);
            let index = match (open, channel) {
                (Some(position), _) => self.open.swap_remove(position),
                (None, None) => {
                    self.push(time, core, Detail::Console { text: Vec::new(), last: time })
                }
                (None, Some(name)) => self.push(
                    time,
                    core,
                    Detail::Channel { channel: name.into(), bytes: Vec::new(), last: time },
                ),
            };
            if let Detail::Console { text, last } | Detail::Channel { bytes: text, last, .. } =
                &mut self.queue[index].detail
            {
                text.extend(piece);
                *last = time;
                if !text.ends_with(b"\n") && text.len() < MAX_LINE_BYTES {
                    self.open.push(index);
                }
            }
        }
    }

    fn is_rtt_poll(&self, outside: &Outside) -> bool {
        let variable = || Some(self.run.symbols().ok()?.object_at(outside.to)?.0);
        outside.by == Actor::Debugger && variable() == Some("_SEGGER_RTT")
    }

    fn read_table_for(&mut self, event: &Event) -> Result<()> {
        if self.table.is_none()
            && matches!(event.kind, EventKind::Defmt(_))
            && self.wanted.contains(&"console")
        {
            let firmware = self.run.symbols()?.firmware();
            self.table = Some(self.run.derived(|| Table::read(firmware).ok().flatten()));
        }
        Ok(())
    }

    fn decode(&self, time: Step, frame: &[u8]) -> Detail {
        let table = self.table.as_deref().and_then(Option::as_ref);
        let line = table.map_or_else(|| Line::malformed(frame), |table| table.decode(frame));
        let place = table.and_then(|table| table.place(&line));
        Detail::Defmt {
            shown: line.with_place(place.as_ref()),
            text: line.message + "\n",
            last: time,
            level: line.level,
            timestamp: line.timestamp,
            line: place.as_ref().map(|&(_, line)| line),
            file: place.map(|(file, _)| file),
            malformed: line.index.is_none(),
        }
    }

    fn take_finished(&mut self) -> Option<EventLine> {
        if self.open.contains(&0) {
            return None;
        }
        self.open.iter_mut().for_each(|index| *index -= 1);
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
    let mut lines = Lines {
        run,
        wanted,
        queue: VecDeque::new(),
        open: Vec::new(),
        hides_rtt_polls: question.kinds.is_empty(),
        table: None,
        is_stalled: false,
    };
    let mut events = run.events(question.from, question.to);
    Ok(std::iter::from_fn(move || {
        loop {
            if let Some(line) = lines.take_finished() {
                return Some(Ok(line));
            }
            match events.next() {
                Some(Ok(event)) => {
                    if let Err(error) = lines.read_table_for(&event) {
                        return Some(Err(error));
                    }
                    lines.add(event);
                }
                Some(Err(error)) => return Some(Err(error)),
                None => drop(lines.open.pop()?),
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
            Detail::Console { text, .. } => write!(f, "console    {}", without_ending(text)),
            Detail::Defmt { shown, .. } => write!(f, "console    {shown}"),
            Detail::Channel { channel, bytes, .. } => {
                write!(f, "channel    {}: ", channel.escape_debug())?;
                match std::str::from_utf8(bytes) {
                    Ok(_) => f.write_str(&without_ending(bytes)),
                    Err(_) => bytes.escape_ascii().fmt(f),
                }
            }
            Detail::Semihosting { operation, result } => {
                write!(f, "semihosting  operation {operation:#x} gave {result:#x}")
            }
        }
    }
}
