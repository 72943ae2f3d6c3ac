//! A peripheral at its address, and what its model is built from.

use std::sync::Arc;

use thumbback_formats::{Address, MemoryMap, Span};

use super::peripheral::Peripheral;
use crate::entries::PeripheralEntry;
use crate::register_map::RegisterMap;

/// A kind of peripheral.
pub struct Kind {
    /// Its name in board files.
    pub name: &'static str,
    /// Its bytes of address space, unless the board says otherwise.
    pub(crate) size: u32,
    /// The names and offsets of its registers.
    pub registers: &'static [(&'static str, u32)],
    pub(crate) build: fn(&Placed, &ChipInfo) -> Box<dyn Peripheral>,
}

/// What a model may know of the chip that it is built for.
#[derive(Clone, Copy)]
pub struct ChipInfo<'a> {
    /// The board's clock, in hertz.
    pub clock: u32,
    /// The number of cores.
    pub cores: usize,
    /// The vector table at reset.
    pub vectors: Address,
    /// The memory map.
    pub memory: &'a MemoryMap,
    /// The registers that an SVD file or the catalogue describes.
    pub(crate) register_map: &'a Arc<RegisterMap>,
}

impl Kind {
    /// Whether the kind only fills the gaps between modelled peripherals.
    pub fn is_background(&self) -> bool {
        matches!(self.name, "unmodelled" | "erased-flash" | "boot-rom")
    }
}

/// A peripheral of a board.
#[derive(Clone)]
pub struct Placed {
    /// Its name, such as `USART1`.
    pub name: String,
    /// What models it.
    pub kind: &'static Kind,
    /// Its registers.
    pub span: Span,
    /// The exception that each of its outputs raises.
    pub exceptions: Vec<u16>,
    /// Its entry in the board file.
    pub entry: PeripheralEntry,
}

impl Placed {
    /// Where it answers.
    pub fn spans(&self) -> impl Iterator<Item = Span> + use<> {
        [Some(self.span), self.entry.mirror.map(|start| Span::new(start, self.span.len))]
            .into_iter()
            .flatten()
    }
}

/// The number of a port: `GPIOB` is 1, and a lone `GPIO` is 0.
pub(crate) fn port_of(name: &str) -> u8 {
    name.strip_prefix("GPIO")
        .and_then(|rest| rest.bytes().next())
        .map_or(0, |letter| letter.wrapping_sub(b'A'))
}
