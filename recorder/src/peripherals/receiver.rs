//! The receiving half of any UART.

use super::Io;
use crate::Cycle;

/// Holds one byte of console input. The next comes a character's time after that was taken, so
/// none is ever overrun.
#[derive(Default)]
pub(crate) struct Receiver {
    connected: bool,
    /// When the next byte may come, while the receiver is on and empty.
    due: Option<Cycle>,
    /// That time has passed, but the input had nothing.
    overdue: bool,
    pub(crate) full: bool,
    pub(crate) byte: u8,
}

impl Receiver {
    pub(crate) fn new(connected: bool) -> Self {
        Self { connected, ..Self::default() }
    }

    /// Call this after anything that may turn the receiver on or off, or empty it.
    pub(crate) fn listen(&mut self, enabled: bool, character_time: Cycle, now: Cycle) {
        if !enabled || !self.connected || self.full {
            (self.due, self.overdue) = (None, false);
        } else if self.due.is_none() {
            self.due = Some(now + character_time.max(1));
        }
    }

    /// Gives `true` if a byte has come.
    #[inline]
    pub(crate) fn advance(&mut self, io: &mut Io) -> bool {
        if self.due.is_none_or(|due| io.now < due) || self.overdue && io.console.is_starved() {
            return false;
        }
        let byte = io.console.take();
        self.overdue = byte.is_none();
        if let Some(byte) = byte {
            (self.byte, self.full, self.due) = (byte, true, None);
        }
        self.full
    }

    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.due.filter(|_| !self.overdue)
    }
}
