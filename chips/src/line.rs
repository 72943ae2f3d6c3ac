//! Interrupt lines and pins.

use thumbback_formats::CoreNumber;

/// A change in the level of an interrupt line.
#[derive(Clone, Copy)]
pub struct Line {
    /// The exception number.
    pub number: u16,
    /// The new level.
    pub high: bool,
    /// The one core that it goes to, unless it goes to all.
    pub core: Option<CoreNumber>,
}

/// A pin of the chip.
#[derive(Clone)]
pub struct Pin {
    /// Its name, as the user gave it.
    pub name: String,
    /// Its port, with GPIOA and P0 as 0.
    pub port: u8,
    /// Its number in the port.
    pub number: u8,
}
