//! What models are made of: the [`Peripheral`] trait, its roles, and shared parts such as counters.

mod access;
mod countdown;
mod links;
mod peripheral;
mod pins;
mod placed;
mod receiver;
mod roles;
mod terminal;
mod ticker;
mod transmitter;
mod words;

pub use access::{Write, field, flag, scramble};
pub(crate) use access::{bit, with_bits};
pub use countdown::Countdown;
pub(crate) use links::KernelClock;
pub use links::{Clocks, Io, Links, Release, ResetCause, Signal, Trigger};
pub use peripheral::Peripheral;
pub(crate) use pins::Pins;
pub(crate) use placed::port_of;
pub use placed::{ChipInfo, Kind, Placed};
pub(crate) use receiver::Receiver;
pub(crate) use roles::roles;
pub use roles::{
    CanPort, DmaClient, DmaController, DmaLine, DmaRequest, DmaTransfer, FlashController, Inputs,
    Listener, Mailbox, Roles, SerialPort, Watchdog,
};
pub use terminal::{Offer, Port, PortId, Terminal};
pub use ticker::Ticker;
pub(crate) use transmitter::Transmitter;
pub(crate) use words::Words;
