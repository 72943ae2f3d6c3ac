//! The firmware's console: input as the firmware takes it, and output as it comes.

use std::collections::VecDeque;
use std::io::{self, BufWriter, Read, Write};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, bounded};
use thumbback_chips::model::{Offer, Port, Terminal};
use thumbback_formats::{ChannelOutput, EventKind, Step};

use crate::channels::{ChannelCopy, Channels, SEMIHOSTING};
use crate::defmt_log::DefmtLog;
use crate::listeners::Listeners;

/// How long a pipe may keep the firmware waiting for a byte that it could take. Within this,
/// when input comes makes no difference to the run.
const PIPE_PATIENCE: Duration = Duration::from_millis(200);
/// Firmware that throws its first byte away more often than this ignores its input.
const MAX_DRAINS: u32 = 4;
const CHUNK_BYTES: usize = 1 << 16;

/// Where the console's input comes from.
pub enum Input {
    /// These bytes, and then no more.
    Bytes(Vec<u8>),
    /// A file or pipe. It is not read until the firmware asks.
    Stream(Box<dyn Read + Send>),
    /// All that a stream held, for one of many runs. It is not asked for until the firmware asks.
    Shared(SharedInput),
}

/// The bytes of a stream, which are read once.
pub type SharedInput = Arc<LazyLock<Vec<u8>>>;

enum Source {
    Unopened(Box<dyn Read + Send>),
    Shared(SharedInput),
    Open(Receiver<Vec<u8>>),
    Closed,
}

/// Text to look for in the output.
struct Pattern {
    text: String,
    is_failure: bool,
}

/// The two ends of the console.
pub struct Console {
    source: Source,
    unread: VecDeque<u8>,
    /// The firmware could have taken a byte, but none had come.
    starved: bool,
    /// Whether UARTs must wait, since the firmware has not dealt with what it has.
    pub(crate) is_held: bool,
    /// Whether chaos makes them wait.
    pub(crate) is_delayed: bool,
    /// Whether a UART has asked for input.
    pub(crate) is_listened_to: bool,
    listeners: Listeners,
    /// Whether a UART that is no console has asked for input, and whether such UARTs get it.
    other_uart_asks: bool,
    feeds_other_uarts: bool,
    /// The byte of input that the firmware has just read from a UART.
    pub(crate) just_read: Option<u8>,
    /// The same, while it may be the first byte that the firmware does not throw away.
    pub(crate) first_read: Option<u8>,
    /// Whether the next read is such a one.
    checks_next_read: bool,
    drains: u32,
    output: BufWriter<Box<dyn Write + Send>>,
    /// Where the firmware's standard error goes, if not to `output`.
    errors: Option<Box<dyn Write + Send>>,
    pub(crate) output_error: Option<io::Error>,
    patterns: Vec<Pattern>,
    /// The ends of the output and of standard error, for the patterns.
    tails: [Vec<u8>; 2],
    found: Option<usize>,
    /// The output that the journal has not taken yet.
    pub(crate) fresh: Vec<EventKind>,
    pub(crate) channels: Channels,
    pub(crate) defmt: DefmtLog,
}

fn read_in_background(mut reader: Box<dyn Read + Send>) -> Receiver<Vec<u8>> {
    let (sender, receiver) = bounded(2);
    std::thread::spawn(move || {
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            match reader.read(&mut chunk) {
                Ok(count @ 1..) if sender.send(chunk[..count].to_vec()).is_ok() => {}
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                _ => return,
            }
        }
    });
    receiver
}

impl Console {
    /// A console that reads `input` and writes to `output`.
    pub fn new(input: Input, output: Box<dyn Write + Send>) -> Self {
        let (source, unread) = match input {
            Input::Bytes(bytes) => (Source::Closed, bytes.into()),
            Input::Shared(bytes) => (Source::Shared(bytes), VecDeque::new()),
            Input::Stream(reader) => (Source::Unopened(reader), VecDeque::new()),
        };
        Self {
            source,
            unread,
            starved: false,
            is_held: false,
            is_delayed: false,
            is_listened_to: false,
            listeners: Listeners::default(),
            other_uart_asks: false,
            feeds_other_uarts: false,
            just_read: None,
            first_read: None,
            checks_next_read: true,
            drains: 0,
            output: BufWriter::new(output),
            errors: None,
            output_error: None,
            patterns: Vec::new(),
            tails: Default::default(),
            found: None,
            fresh: Vec::new(),
            channels: Channels::default(),
            defmt: DefmtLog::default(),
        }
    }

    /// The same console, with the firmware's standard error going to `errors`.
    pub fn with_errors(self, errors: Box<dyn Write + Send>) -> Self {
        Self { errors: Some(errors), ..self }
    }

    /// The same console, which also copies these channels.
    pub fn with_copies(mut self, copies: Vec<ChannelCopy>) -> Self {
        copies.into_iter().for_each(|copy| self.channels.add(copy));
        self
    }

    /// The same console, which prints defmt as lines of text or else as its raw bytes.
    pub fn with_defmt_as_text(mut self, as_text: bool) -> Self {
        self.defmt.report.is_printed = as_text;
        self
    }

    fn print(&mut self, bytes: &[u8]) {
        if let Err(error) = self.output.write_all(bytes) {
            self.output_error.get_or_insert(error);
        }
    }

    /// Takes a semihosting write to standard output. The calls for characters and strings have no handle.
    pub(crate) fn write_semihosting(&mut self, handle: Option<u32>, bytes: &[u8]) {
        match handle.is_some_and(|handle| self.defmt.claims(handle, bytes)) {
            true => self.write_defmt(SEMIHOSTING, true, bytes),
            false => self.write(SEMIHOSTING, true, bytes),
        }
    }

    /// Takes the output of an RTT up channel.
    pub(crate) fn write_rtt(
        &mut self,
        channel: &str,
        is_console: bool,
        is_defmt: bool,
        bytes: &[u8],
    ) {
        if is_defmt {
            self.defmt.use_rtt();
            self.write_defmt(channel, is_console, bytes);
        } else {
            self.write(channel, is_console, bytes);
        }
    }

    fn write_defmt(&mut self, channel: &str, is_console: bool, bytes: &[u8]) {
        let is_raw_console = is_console && !self.defmt.report.is_printed;
        let is_printed = is_raw_console || self.channels.is_printed(channel);
        self.channels.copy(channel, bytes);
        if is_printed {
            self.print(bytes);
        }
        match self.defmt.frames(channel, bytes) {
            Some(frames) => self.fresh.extend(frames.into_iter().map(EventKind::Defmt)),
            None => self.keep(channel, is_printed, bytes),
        }
    }

    /// Keeps output that is no console text for the journal.
    fn keep(&mut self, channel: &str, is_printed: bool, bytes: &[u8]) {
        if !is_printed {
            self.channels.note_unprinted(channel, bytes.len());
        }
        match self.fresh.last_mut() {
            Some(EventKind::Channel(last)) if last.name == channel => last.bytes.extend(bytes),
            _ => {
                let output = ChannelOutput { name: channel.to_owned(), bytes: bytes.to_vec() };
                self.fresh.push(EventKind::Channel(Box::new(output)));
            }
        }
    }

    /// Prints the line of a defmt frame that `step` completed, and looks for the patterns in it.
    pub(crate) fn show_frame(&mut self, step: Step, frame: &[u8]) {
        let Some(line) = self.defmt.decode(step, frame) else { return };
        if let Some(text) = self.defmt.text(step, &line) {
            self.print(text.as_bytes());
        }
        if self.found.is_none() && !self.patterns.is_empty() && line.index.is_some() {
            // A pattern may name a control character as it is, or as the line shows it.
            let texts = [format!("{line}\n"), format!("{}\n", line.message)];
            let is_in_line =
                |pattern: &Pattern| texts.iter().any(|own| own.contains(&pattern.text));
            self.found = self.patterns.iter().position(is_in_line);
        }
    }

    /// Whether output could not be written, which ends a run.
    pub(crate) fn has_failed(&self) -> bool {
        self.output_error.is_some() || self.channels.report.error.is_some()
    }

    /// Prints to the firmware's standard error.
    pub(crate) fn write_error(&mut self, bytes: &[u8]) {
        // Both streams may lead to one terminal, where the order shows.
        self.flush();
        // A closed standard error is no reason to end a run.
        let _ = self.errors.as_deref_mut().unwrap_or(&mut self.output).write_all(bytes);
        self.note_output(bytes, true);
    }

    /// For firmware that has gone idle without ever listening to a console: lets the other UARTs
    /// have the input. Gives `true` if one wants it, and there is some.
    pub(crate) fn feed_other_uarts(&mut self) -> bool {
        let is_wanted = self.other_uart_asks && !self.is_listened_to && !self.feeds_other_uarts;
        let feeds = is_wanted && self.wait(PIPE_PATIENCE) && !self.is_exhausted();
        self.feeds_other_uarts |= feeds;
        feeds
    }

    /// Waits for input, for `patience` at most. Gives `true` if there is some, or none can come.
    pub(crate) fn wait(&mut self, patience: Duration) -> bool {
        if !self.unread.is_empty() {
            return true;
        }
        if !patience.is_zero() {
            self.flush();
        }
        let receiver = match std::mem::replace(&mut self.source, Source::Closed) {
            Source::Unopened(reader) => read_in_background(reader),
            // As from a pipe, so that its end is found at the same step.
            Source::Shared(bytes) => {
                let (sender, receiver) = bounded(1);
                let _ = Some(bytes.to_vec())
                    .filter(|bytes| !bytes.is_empty())
                    .map(|bytes| sender.send(bytes));
                receiver
            }
            Source::Open(receiver) => receiver,
            Source::Closed => return true,
        };
        match receiver.recv_timeout(patience) {
            Ok(chunk) => self.unread.extend(chunk),
            Err(RecvTimeoutError::Disconnected) => return true,
            Err(RecvTimeoutError::Timeout) => {}
        }
        self.source = Source::Open(receiver);
        !self.unread.is_empty()
    }

    /// The next byte of input, if it has come.
    pub(crate) fn take(&mut self) -> Option<u8> {
        self.starved = !self.wait(if self.starved { Duration::ZERO } else { PIPE_PATIENCE });
        self.unread.pop_front()
    }

    /// As [`Self::take`], unless input is being held back.
    pub(crate) fn take_for_rtt(&mut self) -> Option<u8> {
        self.is_listened_to = true;
        if self.is_held || self.is_delayed { None } else { self.take() }
    }

    /// Delivers a byte again that the firmware has thrown away, up to a few times.
    pub(crate) fn put_back(&mut self, byte: u8) {
        self.unread.push_front(byte);
        self.listeners.forget_reader();
        self.drains += 1;
        (self.just_read, self.checks_next_read) = (None, self.drains < MAX_DRAINS);
    }

    /// Whether this UART may get input.
    pub(crate) fn feeds(&self, device: &thumbback_chips::Device) -> bool {
        device.placed.entry.console || self.feeds_other_uarts
    }

    /// Whether all input has been taken.
    #[inline]
    pub(crate) fn is_exhausted(&self) -> bool {
        self.unread.is_empty() && matches!(self.source, Source::Closed)
    }

    /// Whether the firmware wants input that may yet come.
    pub(crate) fn is_starved(&self) -> bool {
        self.starved
    }

    /// Gives `true`, once, when the input that the firmware wanted has come or ended.
    pub(crate) fn is_fed(&mut self) -> bool {
        let fed = self.starved && self.wait(Duration::ZERO);
        self.starved &= !fed;
        fed | self.listeners.take_vacancy()
    }

    pub(crate) fn flush(&mut self) {
        self.channels.flush();
        if let Err(error) = self.output.flush() {
            self.output_error.get_or_insert(error);
        }
    }

    /// Keeps output for the journal, and looks for the patterns in it.
    fn note_output(&mut self, bytes: &[u8], is_error: bool) {
        match self.fresh.last_mut() {
            Some(EventKind::Console(last)) => last.extend(bytes),
            _ if bytes.is_empty() => {}
            _ => self.fresh.push(EventKind::Console(bytes.to_vec())),
        }
        let Some(longest) = self.patterns.iter().map(|pattern| pattern.text.len()).max() else {
            return;
        };
        let tail = &mut self.tails[usize::from(is_error)];
        for &byte in bytes {
            tail.push(byte);
            let ends_tail = |pattern: &Pattern| tail.ends_with(pattern.text.as_bytes());
            self.found = self.found.or_else(|| self.patterns.iter().position(ends_tail));
        }
        tail.drain(..tail.len().saturating_sub(longest));
    }

    pub(crate) fn look_for(&mut self, text: &str, is_failure: bool) {
        self.patterns.push(Pattern { text: text.to_owned(), is_failure });
    }

    /// The first text to appear of those looked for, and whether it is a failure.
    pub(crate) fn found(&self) -> Option<(&str, bool)> {
        self.found
            .map(|index| (self.patterns[index].text.as_str(), self.patterns[index].is_failure))
    }
}

impl Terminal for Console {
    fn write(&mut self, channel: &str, is_console: bool, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let is_printed = is_console || self.channels.is_printed(channel);
        self.channels.copy(channel, bytes);
        if is_printed {
            self.print(bytes);
        }
        if is_console {
            self.note_output(bytes, false)
        } else {
            self.keep(channel, is_printed, bytes)
        }
    }

    fn offer(&mut self, port: &Port) -> Offer {
        if !port.is_console && !self.feeds_other_uarts {
            self.other_uart_asks = true;
            return Offer::Nothing;
        }
        self.is_listened_to = true;
        if self.is_held || self.is_delayed {
            return Offer::Nothing;
        }
        self.listeners.offer(port).unwrap_or_else(|| {
            let byte = self.take().inspect(|&byte| self.listeners.note_new_byte(port, byte));
            byte.map_or(Offer::Nothing, Offer::Byte)
        })
    }

    #[inline]
    fn is_waiting(&self) -> bool {
        self.is_held
            || self.is_delayed
            || (self.starved || self.is_exhausted()) && !self.listeners.has_unread()
    }

    fn has_withdrawn(&self, port: &Port) -> bool {
        self.listeners.has_withdrawn(port)
    }

    fn note_read(&mut self, port: &Port, byte: u8) {
        self.listeners.note_read(port);
        self.just_read = Some(byte);
        self.first_read = std::mem::take(&mut self.checks_next_read).then_some(byte);
    }

    fn note_buffered(&mut self, port: &Port, _byte: u8) {
        self.listeners.note_read(port);
        self.checks_next_read = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_does_not_hide_a_text_on_standard_error() {
        let mut console = Console::new(Input::Bytes(Vec::new()), Box::new(io::sink()));
        console.look_for("ERROR", true);
        console.write_error(b"ERR");
        console.write_semihosting(None, b"line\n");
        assert_eq!(console.found(), None);
        console.write_error(b"OR");
        assert_eq!(console.found(), Some(("ERROR", true)));
    }
}
