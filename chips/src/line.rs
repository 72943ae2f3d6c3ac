//! Interrupt lines.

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
