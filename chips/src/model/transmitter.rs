//! The sending half of any UART.

use super::links::Io;
use super::placed::Placed;

/// Hands a UART's output to the host, under the UART's name.
#[derive(Default)]
pub(crate) struct Transmitter {
    name: String,
    is_console: bool,
}

impl Transmitter {
    pub(crate) fn new(placed: &Placed) -> Self {
        Self { name: placed.name.clone(), is_console: placed.entry.console }
    }

    pub(crate) fn send(&self, byte: u8, io: &mut Io) {
        io.console.write(&self.name, self.is_console, &[byte]);
    }
}
