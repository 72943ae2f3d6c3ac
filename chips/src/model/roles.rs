//! What a model can be besides a block of registers. It names its roles with [`roles!`].

use thumbback_formats::{Address, CoreNumber, Span};

use super::links::{Io, Signal};
use crate::CanFrame;

/// A UART.
pub trait SerialPort {
    /// Queues bytes from a stimulus file. They come before the console's input.
    fn receive(&mut self, bytes: &[u8], io: &mut Io);
}

/// A port of pins, or a converter with channels.
pub trait Inputs {
    /// Sets the level of a pin or the reading of a channel. Gives `false` if either is out of range.
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool;
}

/// A peripheral that reacts to the signals of others.
pub trait Listener {
    /// Whether the signal may matter to it. One that does not then costs it nothing.
    fn hears(&self, _signal: &Signal) -> bool {
        true
    }

    /// Called for each such signal on the chip.
    fn on_signal(&mut self, signal: &Signal, io: &mut Io);
}

/// A CAN controller.
pub trait CanPort {
    /// Takes a frame from the bus.
    fn receive(&mut self, frame: &CanFrame, io: &mut Io);
}

/// One of a peripheral's requests for DMA.
#[derive(Clone, Copy, PartialEq)]
pub enum DmaLine {
    /// It has data to be read.
    Receive,
    /// It has room for data.
    Transmit,
    /// A timer's update.
    Update,
    /// A timer's trigger.
    Trigger,
    /// A channel, counted from 0.
    Channel(u8),
}

/// A request, and an address in the peripheral that makes it.
pub type DmaRequest = (Address, DmaLine);

/// A peripheral that paces DMA transfers.
pub trait DmaClient {
    /// Whether it makes this request.
    fn requests_dma(&self, line: DmaLine) -> bool;

    /// Called when a transfer has served the request.
    fn acknowledge(&mut self, _line: DmaLine) {}
}

/// A transfer that a DMA controller wants to make.
#[derive(Clone, Copy)]
pub struct DmaTransfer {
    /// The channel or stream.
    pub channel: usize,
    /// What is read.
    pub from: Span,
    /// What is written.
    pub to: Span,
    /// The request that it serves.
    pub request: Option<DmaRequest>,
}

/// A bus master that moves data without the core.
pub trait DmaController {
    /// Whether it has transfers to make, now or on a request.
    fn is_active(&self) -> bool;

    /// The most urgent transfer that can be made now.
    fn next_transfer(&self, is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer>;

    /// Sees the `size` bytes that a channel has read, and gives those that it writes.
    fn pass(&mut self, _channel: usize, value: u32, _size: u32) -> u32 {
        value
    }

    /// Notes that a channel's transfer has been made, or has met a bus error.
    fn finish_transfer(&mut self, channel: usize, succeeded: bool, io: &mut Io);
}

/// A peripheral that programs the flash.
pub trait FlashController {
    /// Called when the core stores to flash.
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io);
}

/// A timer that resets the chip.
pub trait Watchdog {
    /// Whether it will reset the chip unless the firmware steps in.
    fn will_reset(&self) -> bool;
}

/// A peripheral through which cores interrupt each other.
pub trait Mailbox {
    /// The core that an output goes to.
    fn core_of(&self, output: usize) -> Option<CoreNumber>;

    /// Called when the running core enters one of its interrupts.
    fn on_interrupt_entry(&mut self, io: &mut Io);
}

/// Gives access to a model's roles. Each method gives `None` unless the model has that role.
#[allow(missing_docs, reason = "each method is named after its role")]
pub trait Roles {
    fn serial_port(&mut self) -> Option<&mut dyn SerialPort> {
        None
    }
    fn inputs(&mut self) -> Option<&mut dyn Inputs> {
        None
    }
    fn listener(&mut self) -> Option<&mut dyn Listener> {
        None
    }
    fn can_port(&mut self) -> Option<&mut dyn CanPort> {
        None
    }
    fn dma_client_mut(&mut self) -> Option<&mut dyn DmaClient> {
        None
    }
    fn dma_client(&self) -> Option<&dyn DmaClient> {
        None
    }
    fn dma_controller(&self) -> Option<&dyn DmaController> {
        None
    }
    fn dma_controller_mut(&mut self) -> Option<&mut dyn DmaController> {
        None
    }
    fn flash_controller(&mut self) -> Option<&mut dyn FlashController> {
        None
    }
    fn watchdog(&self) -> Option<&dyn Watchdog> {
        None
    }
    fn mailbox(&mut self) -> Option<&mut dyn Mailbox> {
        None
    }
}

/// Implements [`Roles`] for a model: `roles!(Usart: SerialPort, DmaClient);`, or `roles!(Crc);`.
macro_rules! roles {
    (@offer SerialPort) => { roles!(@method serial_port, SerialPort, mut); };
    (@offer Inputs) => { roles!(@method inputs, Inputs, mut); };
    (@offer Listener) => { roles!(@method listener, Listener, mut); };
    (@offer CanPort) => { roles!(@method can_port, CanPort, mut); };
    (@offer DmaClient) => {
        roles!(@method dma_client, DmaClient);
        roles!(@method dma_client_mut, DmaClient, mut);
    };
    (@offer FlashController) => { roles!(@method flash_controller, FlashController, mut); };
    (@offer Watchdog) => { roles!(@method watchdog, Watchdog); };
    (@offer Mailbox) => { roles!(@method mailbox, Mailbox, mut); };
    (@offer DmaController) => {
        roles!(@method dma_controller, DmaController);
        roles!(@method dma_controller_mut, DmaController, mut);
    };
    (@method $name:ident, $role:ident $(, $mutable:tt)?) => {
        fn $name(&$($mutable)? self) -> Option<&$($mutable)? dyn $role> {
            Some(self)
        }
    };
    ($model:ty $(: $($role:ident),+)?) => {
        impl $crate::model::Roles for $model {
            $($(roles!(@offer $role);)+)?
        }
    };
}
pub(crate) use roles;
