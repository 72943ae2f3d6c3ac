//! Inputs that come from outside the chip.

/// What comes in from a stimulus.
#[derive(Clone, Debug, PartialEq)]
pub enum Stimulus {
    /// The level of a pin, or the reading of a channel.
    Value {
        /// The pin or channel.
        index: u8,
        /// The level or reading.
        value: i32,
    },
    /// Bytes for a UART.
    Bytes(Vec<u8>),
}

/// A change to an input.
#[derive(Clone, Debug, PartialEq)]
pub struct StimulusEvent {
    /// In nanoseconds of firmware time.
    pub time: u64,
    /// A peripheral, or a device on a bus.
    pub target: String,
    /// What the target gets.
    pub stimulus: Stimulus,
}
