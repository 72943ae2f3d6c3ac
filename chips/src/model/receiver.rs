//! The receiving half of any UART.

use std::collections::VecDeque;

use super::links::Io;
use super::terminal::{Offer, Port};
use crate::Cycle;

/// Holds input. A byte comes a character's time after there was room for it, so none is ever overrun.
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
    /// The bytes that may wait behind that one in a FIFO, and those that do.
    pub(crate) room_behind: usize,
    behind: VecDeque<u8>,
}

impl Receiver {
    pub(crate) fn new(is_console: bool) -> Self {
        Self { port: Port::new(is_console), ..Self::default() }
    }

    /// Call this after anything that may turn the receiver on or off, or empty it.
    pub(crate) fn listen(&mut self, enabled: bool, character_time: Cycle, now: Cycle) {
        self.port.switch(enabled);
        self.character_time = character_time.max(1);
        if !enabled || self.level() > self.room_behind {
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
        let is_from_console = self.queued.is_empty();
        self.confirm(io);
        let offer =
            self.queued.pop_front().map_or_else(|| io.console.offer(&self.port), Offer::Byte);
        self.overdue = matches!(offer, Offer::Nothing);
        match offer {
            Offer::Byte(byte) => self.accept(byte, is_from_console, io),
            Offer::Later => self.due = Some(io.now + 2 * self.character_time),
            Offer::Nothing => {}
        }
        matches!(offer, Offer::Byte(_))
    }

    fn accept(&mut self, byte: u8, is_from_console: bool, io: &mut Io) {
        if !self.full {
            (self.byte, self.full, self.is_from_console) = (byte, true, is_from_console);
        } else {
            self.behind.push_back(byte);
            if is_from_console {
                io.console.note_buffered(&self.port, byte);
            }
        }
        self.due = (self.level() <= self.room_behind).then_some(io.now + self.character_time);
    }

    /// Claims the held byte from the console, which offers no second byte while it could still withdraw the first.
    fn confirm(&mut self, io: &mut Io) {
        if self.full && std::mem::take(&mut self.is_from_console) {
            io.console.note_buffered(&self.port, self.byte);
        }
    }

    /// The number of bytes that it holds.
    pub(crate) fn level(&self) -> usize {
        usize::from(self.full) + self.behind.len()
    }

    /// The byte that came last.
    pub(crate) fn newest(&self) -> u8 {
        self.behind.back().copied().unwrap_or(self.byte)
    }

    /// Throws away what it holds, unless it `keeps` that.
    pub(crate) fn keep_if(&mut self, keeps: bool) {
        self.full &= keeps;
        self.behind.retain(|_| keeps);
    }

    /// Gives the oldest byte to the firmware.
    pub(crate) fn take(&mut self, io: &mut Io) -> u8 {
        let byte = self.byte;
        if std::mem::take(&mut self.full) && std::mem::take(&mut self.is_from_console) {
            io.console.note_read(&self.port, byte);
        }
        if let Some(next) = self.behind.pop_front() {
            (self.byte, self.full) = (next, true);
        }
        byte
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
