//! The receiving half of any UART.

use std::collections::VecDeque;

use super::links::Io;
use super::terminal::{Offer, Port};
use crate::Cycle;

/// Holds one byte of input. The next comes a character's time after that was taken, so none is
/// ever overrun.
#[derive(Default)]
pub(crate) struct Receiver {
    port: Port,
    character_time: Cycle,
    /// Bytes from a stimulus, which come before the console's.
    queued: VecDeque<u8>,
    /// When the next byte may come, while the receiver is on and empty.
    due: Option<Cycle>,
    /// That time has passed, but there was no byte.
    pub(crate) overdue: bool,
    is_from_console: bool,
    pub(crate) full: bool,
    pub(crate) byte: u8,
}

impl Receiver {
    pub(crate) fn new(is_console: bool) -> Self {
        Self { port: Port::new(is_console), ..Self::default() }
    }

    /// Call this after anything that may turn the receiver on or off, or empty it.
    pub(crate) fn listen(&mut self, enabled: bool, character_time: Cycle, now: Cycle) {
        self.port.switch(enabled);
        self.character_time = character_time.max(1);
        if !enabled || self.full {
            (self.due, self.overdue) = (None, false);
        } else if self.due.is_none() {
            self.due = Some(now + self.character_time);
        }
    }

    /// Gives `true` if a byte has come.
    #[inline]
    pub(crate) fn advance(&mut self, io: &mut Io) -> bool {
        if self.full && self.is_from_console && io.console.has_withdrawn(&self.port) {
            (self.full, self.due) = (false, Some(io.now + self.character_time));
        }
        if self.due.is_none_or(|due| io.now < due)
            || self.overdue && self.queued.is_empty() && io.console.is_waiting()
        {
            return false;
        }
        self.is_from_console = self.queued.is_empty();
        let offer =
            self.queued.pop_front().map_or_else(|| io.console.offer(&self.port), Offer::Byte);
        self.overdue = matches!(offer, Offer::Nothing);
        match offer {
            Offer::Byte(byte) => (self.byte, self.full, self.due) = (byte, true, None),
            Offer::Later => self.due = Some(io.now + 2 * self.character_time),
            Offer::Nothing => {}
        }
        self.full
    }

    /// Empties it, as the firmware has read its byte.
    pub(crate) fn take(&mut self, io: &mut Io) {
        if std::mem::take(&mut self.full) && self.is_from_console {
            io.console.note_read(&self.port, self.byte);
        }
    }

    /// Queues bytes from a stimulus file.
    pub(crate) fn queue(&mut self, bytes: &[u8]) {
        self.queued.extend(bytes);
        if std::mem::take(&mut self.overdue) {
            self.due = None;
        }
    }

    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.due.filter(|_| !self.overdue)
    }
}
