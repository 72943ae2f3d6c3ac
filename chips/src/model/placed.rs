//! A peripheral at its address, and what its model is built from.

use std::sync::Arc;

use thumbback_formats::{Address, MemoryMap, Span};

use super::links::KernelClock;
use super::peripheral::Peripheral;
use crate::catalogue::{Fields, Unit};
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
    /// The name and the family of the chip in the catalogue whose wiring it has. Both may be empty.
    pub(crate) name: &'static str,
    pub(crate) family: &'static str,
    pub(crate) peripherals: &'a [Placed],
    /// The rate of the crystal, if the user has given it.
    pub(crate) crystal: Option<u32>,
}

impl ChipInfo<'_> {
    /// The peripheral with this name.
    pub(crate) fn peripheral(&self, name: &str) -> Option<&Placed> {
        self.peripherals.iter().find(|placed| placed.name == name)
    }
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
    /// Its position among the board's peripherals.
    pub(crate) position: usize,
    /// What the catalogue says of it.
    pub(crate) unit: Option<Unit>,
}

impl Placed {
    pub(crate) fn clock(&self) -> KernelClock {
        KernelClock(self.position)
    }

    /// The name of its version in the catalogue, or else `usual`.
    pub(crate) fn block(&self, usual: &'static str) -> &'static str {
        let peripheral = |block: &'static str| block.split('_').next();
        self.unit
            .map(|unit| unit.block)
            .filter(|&block| peripheral(block) == peripheral(usual))
            .unwrap_or(usual)
    }

    /// The fields of that version.
    pub(crate) fn fields(&self, usual: &'static str) -> &'static Fields {
        Fields::of(self.block(usual))
    }

    /// The number in its name: 3 for `TIM3`.
    pub(crate) fn number(&self) -> u8 {
        self.name.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap_or(0)
    }

    /// Where it answers.
    pub fn spans(&self) -> impl Iterator<Item = Span> + use<> {
        [Some(self.span), self.entry.mirror.map(|start| Span::new(start, self.span.len))]
            .into_iter()
            .flatten()
    }
}

/// The number of a port: `GPIOB` and `P1` are 1, and a lone `GPIO` is 0.
pub(crate) fn port_of(name: &str) -> u8 {
    match name.as_bytes() {
        [b'G', b'P', b'I', b'O', letter, ..] => letter.wrapping_sub(b'A'),
        [b'P', digit @ b'0'..=b'9', ..] => digit - b'0',
        _ => 0,
    }
}
