//! What a peripheral can reach outside itself.

use thumbback_formats::{Address, CoreNumber, EventKind, Span};

use crate::attached::{Attachments, Serial};
use crate::{Console, Cycle};

/// What last reset the chip.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ResetCause {
    PowerOn,
    Software,
    Watchdog,
    WindowWatchdog,
}

/// The rates of the clock tree, in hertz. Steps always go at the board's own clock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Clocks {
    pub(crate) core: u32,
    /// The slow and the fast peripheral bus.
    pub(crate) buses: [u32; 2],
}

/// What one peripheral tells the others.
#[derive(Clone)]
pub(crate) enum Signal {
    /// The event register at this address has been set.
    Event(Address),
    /// Write 1 to the register at this address.
    Task(Address),
    /// Reset the peripheral at this address.
    Reset(Address),
    /// A pin has changed its level.
    Pin {
        port: u8,
        pin: u8,
        high: bool,
    },
    /// Something on the chip drives a pin, or has let go of it.
    Drive {
        pin: u8,
        high: Option<bool>,
    },
    /// A pin has reached the level that it senses for.
    Sensed,
    /// An external interrupt line now follows this port.
    LineSource {
        line: u8,
        port: u8,
    },
    /// An internal source pulses an external interrupt line.
    Line(u8),
    Clocks(Clocks),
    /// The core has stored to flash.
    FlashStore(Span, u32),
    /// Clear those bits of the flash that are clear in this value.
    Program(Span, u32),
    Erase(Span),
    /// The running core has signalled others, or had a signal.
    Sync(EventKind),
}

/// A change in the level of an interrupt line.
#[derive(Clone, Copy)]
pub(crate) struct Line {
    pub(crate) number: u16,
    pub(crate) high: bool,
    /// The one core that it goes to, unless it goes to all.
    pub(crate) core: Option<CoreNumber>,
}

/// A core that may start.
#[derive(Clone, Copy)]
pub(crate) struct Release {
    pub(crate) core: CoreNumber,
    pub(crate) vectors: Address,
    pub(crate) channel: u32,
}

/// What peripherals share.
pub(crate) struct Links {
    pub(crate) board_hertz: u32,
    pub(crate) clocks: Clocks,
    /// The core whose turn it is.
    pub(crate) core: CoreNumber,
    pub(crate) signals: Vec<Signal>,
    /// What the NVICs have yet to be told.
    pub(crate) lines: Vec<Line>,
    pub(crate) releases: Vec<Release>,
    pub(crate) attached: Attachments,
    /// Set to reset the chip.
    pub(crate) reset: Option<ResetCause>,
    pub(crate) last_reset: ResetCause,
    /// Set to end the run with this error.
    pub(crate) failure: Option<String>,
}

/// A peripheral's view of the world, at one moment.
pub(crate) struct Io<'a> {
    pub(crate) now: Cycle,
    pub(crate) console: &'a mut Console,
    pub(crate) links: &'a mut Links,
}

impl Io<'_> {
    pub(crate) fn signal(&mut self, signal: Signal) {
        self.links.signals.push(signal);
    }

    pub(crate) fn reset(&mut self, cause: ResetCause) {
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
