//! The host's end of a UART.

/// Where a console UART sends its output, and takes its input from.
pub trait Terminal {
    /// Prints the firmware's output.
    fn write(&mut self, bytes: &[u8]);

    /// The next byte of input, if one has come and the firmware may have it now.
    fn take_for_uart(&mut self) -> Option<u8>;

    /// Whether asking for input again is pointless until the recorder says otherwise.
    fn is_waiting(&self) -> bool;

    /// Tells the recorder that the firmware has read this byte of input from the UART.
    fn note_read(&mut self, byte: u8);
}
