//! Which UART gets the console's input, when several are switched on.
//!
//! The first byte goes to the first UART that asks. If it lies there unread, the others get it too.
//! The UART that the firmware reads it from has all further input, for as long as it stays on.

use thumbback_chips::model::{Offer, Port, PortId};

#[derive(Default)]
pub(crate) struct Listeners {
    /// The UART that the firmware has last read input from.
    reader: Option<PortId>,
    /// The byte that no UART has been read for yet, and the UARTs that hold it.
    unread: Option<u8>,
    holders: Vec<PortId>,
    /// The UARTs that have let the holders go first.
    have_waited: Vec<PortId>,
    /// Whether a UART has been refused because another is the reader.
    has_refused: bool,
}

fn contains(ids: &[PortId], port: &Port) -> bool {
    ids.iter().any(|id| id.is(port))
}

impl Listeners {
    /// What `port` gets, unless that is a new byte.
    pub(crate) fn offer(&mut self, port: &Port) -> Option<Offer> {
        match (&self.reader, self.unread) {
            (Some(reader), _) if reader.is(port) => None,
            (Some(reader), _) if reader.is_on() => {
                self.has_refused = true;
                Some(Offer::Nothing)
            }
            (_, None) => None,
            // The firmware has cleared the byte without reading it.
            _ if contains(&self.holders, port) => None,
            (_, Some(byte)) if contains(&self.have_waited, port) => {
                self.holders.push(port.id());
                Some(Offer::Byte(byte))
            }
            _ => {
                self.have_waited.push(port.id());
                Some(Offer::Later)
            }
        }
    }

    pub(crate) fn note_new_byte(&mut self, port: &Port, byte: u8) {
        if !self.reader.as_ref().is_some_and(|reader| reader.is(port)) {
            *self = Self { unread: Some(byte), holders: vec![port.id()], ..Self::default() };
        }
    }

    pub(crate) fn note_read(&mut self, port: &Port) {
        if self.unread.is_some() {
            *self = Self { reader: Some(port.id()), ..Self::default() };
        }
    }

    /// The firmware has only drained the UART that it read last.
    pub(crate) fn forget_reader(&mut self) {
        self.reader = None;
    }

    pub(crate) fn has_unread(&self) -> bool {
        self.unread.is_some()
    }

    pub(crate) fn has_withdrawn(&self, port: &Port) -> bool {
        !self.reader.as_ref().is_some_and(|reader| reader.is(port))
            && !contains(&self.holders, port)
    }

    /// Gives `true`, once, when a UART that was refused should ask again.
    pub(crate) fn take_vacancy(&mut self) -> bool {
        let is_vacant = self.has_refused && !self.reader.as_ref().is_some_and(PortId::is_on);
        self.has_refused &= !is_vacant;
        is_vacant
    }
}
