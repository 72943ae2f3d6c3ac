//! What a peripheral can reach outside itself.

use thumbback_formats::{Address, CoreNumber, EventKind, Span};

use super::terminal::Terminal;
use crate::attached::Serial;
use crate::{Attachments, Cycle, Line};

/// What last reset the chip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResetCause {
    /// Power came on.
    PowerOn,
    /// The firmware or a debugger asked for it.
    Software,
    /// A watchdog timed out.
    Watchdog,
    /// A window watchdog was fed too early or too late.
    WindowWatchdog,
}

/// The rates of the clock tree, in hertz. Steps always go at the board's own clock.
#[derive(Clone, Copy, PartialEq)]
pub struct Clocks {
    /// The core's clock.
    pub core: u32,
    /// The slow and the fast peripheral bus.
    pub buses: [u32; 2],
}

/// What one peripheral tells the others.
#[derive(Clone)]
pub enum Signal {
    /// The event register at this address has been set.
    Event(Address),
    /// Write 1 to the register at this address.
    Task(Address),
    /// Reset the peripheral at this address.
    Reset(Address),
    /// A pin has changed its level.
    Pin {
        /// The port, with GPIOA as 0.
        port: u8,
        /// The pin.
        pin: u8,
        /// The new level.
        high: bool,
    },
    /// Something on the chip drives a pin, or has let go of it.
    Drive {
        /// The pin.
        pin: u8,
        /// The level, unless the pin is let go.
        high: Option<bool>,
    },
    /// A pin has reached the level that it senses for.
    Sensed,
    /// An external interrupt line now follows this port.
    LineSource {
        /// The EXTI line.
        line: u8,
        /// The port, with GPIOA as 0.
        port: u8,
    },
    /// An internal source pulses an external interrupt line.
    Line(u8),
    /// The clock tree has new rates.
    Clocks(Clocks),
    /// The core now takes its vectors from here.
    Vectors(Address),
    /// Replace these bytes of the flash.
    Overwrite(Span, u32),
    /// Clear those bits of the flash that are clear in this value.
    Program(Span, u32),
    /// Set these bytes of the flash to 0xFF.
    Erase(Span),
    /// The running core has signalled others, or had a signal.
    Sync(EventKind),
}

/// A core that may start.
#[derive(Clone, Copy)]
pub struct Release {
    /// The core.
    pub core: CoreNumber,
    /// Its vector table.
    pub vectors: Address,
    /// The address of the register that released it.
    pub channel: u32,
}

/// What peripherals share.
pub struct Links {
    /// The rate at which cycles pass.
    pub board_hertz: u32,
    /// The present rates of the clock tree.
    pub clocks: Clocks,
    /// The core whose turn it is.
    pub core: CoreNumber,
    /// Signals that have yet to be passed on.
    pub signals: Vec<Signal>,
    /// What the NVICs have yet to be told.
    pub lines: Vec<Line>,
    /// Cores that have yet to be started.
    pub releases: Vec<Release>,
    /// The devices on the I2C and SPI buses.
    pub attached: Attachments,
    /// Set to reset the chip.
    pub reset: Option<ResetCause>,
    /// The cause of the last reset.
    pub last_reset: ResetCause,
    /// Set to end the run with this error.
    pub failure: Option<String>,
}

/// A peripheral's view of the world, at one moment.
pub struct Io<'a> {
    /// The present firmware time.
    pub now: Cycle,
    /// The host's console.
    pub console: &'a mut dyn Terminal,
    /// The rest of the chip.
    pub links: &'a mut Links,
}

impl Io<'_> {
    pub(crate) fn signal(&mut self, signal: Signal) {
        self.links.signals.push(signal);
    }

    /// Asks for a reset of the chip.
    pub fn reset(&mut self, cause: ResetCause) {
        self.links.reset.get_or_insert(cause);
    }

    /// The cycles that `ticks` ticks of `hertz` take, at least one.
    pub(crate) fn cycles(&self, ticks: u64, hertz: u32) -> Cycle {
        (ticks * u64::from(self.links.board_hertz) / u64::from(hertz.max(1))).max(1)
    }

    /// Acts on the I2C or SPI bus of the peripheral `bus`. Gives `None` if nobody answers.
    pub(crate) fn serial(&mut self, bus: &str, action: Serial) -> Option<u8> {
        self.links.attached.act(bus, action, self.now, &mut self.links.failure)
    }
}
