//! The files and names that a run starts from.

use std::path::PathBuf;

use thumbback_formats::Address;

/// The files and names that a run starts from.
#[derive(Clone, Default)]
pub struct Sources {
    /// The images to load. There is at least one.
    pub images: Vec<PathBuf>,
    /// Where each of the raw images loads.
    pub bases: Vec<Address>,
    /// ELF files that only give symbols.
    pub symbols: Vec<PathBuf>,
    /// A board's name or file. Without one, the built-in board that fits best is taken.
    pub board: Option<String>,
    /// A chip of the catalogue.
    pub chip: Option<String>,
    /// A description of the chip's registers.
    pub svd: Option<PathBuf>,
    /// A table of inputs.
    pub stimulus: Option<PathBuf>,
    /// The UART that is the console, or `rtt`, instead of those that the board names.
    pub console: Option<String>,
    /// The rate of the crystal, instead of the board's.
    pub crystal: Option<u32>,
    /// The pins whose changes are stored.
    pub pins: Vec<String>,
    /// Whether the board may start programs.
    pub allow_programs: bool,
}
