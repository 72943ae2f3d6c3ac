//! What a peripheral can reach outside itself.

use std::collections::BTreeMap;
use std::sync::Arc;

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
    /// The chip has woken from a mode in which its core has no power.
    WakeUp,
}

/// The rates of the clock tree, in hertz. Steps always go at the board's own clock.
#[derive(Clone, PartialEq)]
pub struct Clocks {
    /// The core's clock.
    pub core: u32,
    /// The clock of each peripheral, in the board's order. One beyond the list has the core's.
    pub kernels: Arc<[u32]>,
}

/// An output of an STM32 timer that can start others.
#[derive(Clone, Copy, PartialEq)]
pub enum Trigger {
    /// TRGO of the timer with this number.
    Main(u8),
    /// Its TRGO2.
    Second(u8),
    /// The reference of one of its channels, counted from 0.
    Channel(u8, u8),
    /// An EXTI line.
    Line(u8),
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
        /// The port.
        port: u8,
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
    /// A trigger has a new level.
    Trigger(Trigger, bool),
    /// A timer drives one of its terminals, or has let go of it.
    TimerOutput {
        /// The timer's number.
        timer: u8,
        /// Such as `CH1` or `CH1N`.
        terminal: &'static str,
        /// The level, unless the terminal is let go.
        high: Option<bool>,
    },
    /// A pin that leads to a timer has a new level.
    TimerInput {
        /// The timer's number.
        timer: u8,
        /// Such as `CH1` or `ETR`.
        terminal: &'static str,
        /// The level.
        high: bool,
    },
    /// Other pins now lead to the peripherals, which must say again what they drive.
    Rerouted,
    /// The register of AFIO at this offset has this value.
    Remap(u32, u32),
    /// The register at this address, on which other peripherals depend, has this value.
    Setting(Address, u32),
    /// A multiplexer now passes another request to a channel.
    DmaRouting {
        /// The multiplexer's address.
        mux: Address,
        /// Its channel.
        channel: u32,
        /// The number of the request.
        request: u32,
    },
    /// The core has started or ended a deep sleep.
    DeepSleep(bool),
    /// The fast oscillators stop, or start again.
    Stop(bool),
    /// The RTC has an alarm or a wake-up, which ends Standby.
    Alarm,
    /// The clock tree has new rates.
    Clocks(Clocks),
    /// The core now takes its vectors from here.
    Vectors(Address),
    /// Replace these bytes of the flash.
    Overwrite(Span, u32),
    /// Clear those bits of the flash that are clear in this value.
    Program(Span, u32),
    /// Erase these bytes of the flash.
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
    /// Its stack pointer and its first instruction, unless the vectors give them.
    pub start: Option<[u32; 2]>,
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
    /// Cores that have yet to be put back into reset.
    pub holds: Vec<CoreNumber>,
    /// Set to end a WFE.
    pub has_event: bool,
    /// Whether the core has no power, so that only a reset starts it again.
    pub is_powered_down: bool,
    /// The rate of the crystal, if the firmware has turned on one that the user has not named.
    pub assumed_crystal: Option<u32>,
    /// The bytes of the access that is being made.
    pub access_size: u32,
    /// The words of the RAM that CAN controllers share with the core.
    pub(crate) message_ram: BTreeMap<Address, u32>,
}

impl Links {
    /// The links of a chip that has just got power.
    pub fn new(board_hertz: u32, attached: Attachments) -> Self {
        Self {
            board_hertz,
            clocks: Clocks { core: board_hertz, kernels: Arc::default() },
            core: 0,
            signals: Vec::new(),
            lines: Vec::new(),
            releases: Vec::new(),
            attached,
            reset: None,
            last_reset: ResetCause::PowerOn,
            failure: None,
            holds: Vec::new(),
            has_event: false,
            is_powered_down: false,
            assumed_crystal: None,
            access_size: 4,
            message_ram: BTreeMap::new(),
        }
    }
}

/// The clock of one peripheral.
#[derive(Clone, Copy)]
pub(crate) struct KernelClock(pub(super) usize);

impl KernelClock {
    #[inline]
    pub(crate) fn hertz(self, io: &Io) -> u32 {
        let Clocks { core, kernels } = &io.links.clocks;
        *kernels.get(self.0).unwrap_or(core)
    }

    /// The cycles that `ticks` of its ticks take. A clock that is off counts as the board's, so that nothing hangs.
    pub(crate) fn cycles(self, ticks: u64, io: &Io) -> Cycle {
        io.cycles(
            ticks,
            Some(self.hertz(io)).filter(|&hertz| hertz > 0).unwrap_or(io.links.board_hertz),
        )
    }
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
        (ticks.saturating_mul(self.links.board_hertz.into()) / u64::from(hertz.max(1)))
            .clamp(1, Cycle::MAX / 4)
    }

    /// Acts on the I2C or SPI bus of the peripheral `bus`. Gives `None` if nobody answers.
    pub(crate) fn serial(&mut self, bus: &str, action: Serial) -> Option<u8> {
        self.links.attached.act(bus, action, self.now, &mut self.links.failure)
    }

    /// Exchanges a frame of `bits` bits on an SPI bus, highest byte first. It reads as ones if nobody answers.
    pub(crate) fn exchange(&mut self, bus: &str, frame: u32, bits: u32) -> u32 {
        let bytes = &frame.to_be_bytes()[4 - bits.div_ceil(8) as usize..];
        let mut swap = |byte| u32::from(self.serial(bus, Serial::Exchange(byte)).unwrap_or(0xFF));
        bytes.iter().fold(0, |answer, &byte| answer << 8 | swap(byte)) & u32::MAX >> (32 - bits)
    }
}
