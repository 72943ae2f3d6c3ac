//! The host's end of a UART.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

/// Where a UART sends its output, and takes its input from.
pub trait Terminal {
    /// Takes the firmware's output on the named channel, and prints that of a console.
    fn write(&mut self, channel: &str, is_console: bool, bytes: &[u8]);

    /// The input for a receiver that is on and empty.
    fn offer(&mut self, port: &Port) -> Offer;

    /// Whether asking for input again is pointless until the recorder says otherwise.
    fn is_waiting(&self) -> bool;

    /// Whether the byte that this port was given has been read from another.
    fn has_withdrawn(&self, port: &Port) -> bool;

    /// Tells the recorder that the firmware has read this byte of input from the UART.
    fn note_read(&mut self, port: &Port, byte: u8);

    /// Tells the console that the byte has moved into the UART's FIFO, where the firmware will find it.
    fn note_buffered(&mut self, port: &Port, byte: u8);
}

/// The answer to a receiver that asks for input.
pub enum Offer {
    /// The next byte.
    Byte(u8),
    /// Another UART holds the next byte. Ask again once the firmware has had time to read it there.
    Later,
    /// No byte has come, or the firmware may not have it now.
    Nothing,
}

/// A UART's receiver, as the terminal tells it from the others.
#[derive(Default)]
pub struct Port {
    /// Whether the board names this UART as a console.
    pub is_console: bool,
    is_on: Arc<AtomicBool>,
}

/// A reference to a [`Port`] that does not keep it alive through a reset.
pub struct PortId(Weak<AtomicBool>);

impl Port {
    pub(crate) fn new(is_console: bool) -> Self {
        Self { is_console, is_on: Arc::default() }
    }

    pub(crate) fn switch(&self, is_on: bool) {
        self.is_on.store(is_on, Ordering::Relaxed);
    }

    /// What the terminal remembers it by.
    pub fn id(&self) -> PortId {
        PortId(Arc::downgrade(&self.is_on))
    }
}

impl PortId {
    /// Whether this refers to `port`.
    pub fn is(&self, port: &Port) -> bool {
        self.0.as_ptr() == Arc::as_ptr(&port.is_on)
    }

    /// Whether the receiver is still there, and switched on.
    pub fn is_on(&self) -> bool {
        self.0.upgrade().is_some_and(|is_on| is_on.load(Ordering::Relaxed))
    }
}
