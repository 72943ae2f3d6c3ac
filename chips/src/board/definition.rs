//! A board: its cores, clock, memory and peripherals.

use std::collections::HashMap;
use std::sync::Arc;

use thumbback_formats::{
    Address, AddressSet, CoreModel, MemoryMap, PAGE_SIZE, Region, RegionKind, Span,
};

use crate::attached::Wired;
use crate::catalogue::Chip;
use crate::model::{ChipInfo, Placed};
use crate::register_map::RegisterMap;
use crate::{Attachments, Located, Rule, StimulusEvent};

/// A board, with all that it extends.
#[derive(Clone)]
pub struct Board {
    /// Its name, or that of its file.
    pub name: String,
    /// What it is, in a line.
    pub description: String,
    /// The model of its cores.
    pub core: CoreModel,
    /// The number of its cores.
    pub cores: usize,
    /// The core's clock, in hertz.
    pub clock: u32,
    /// The rate of its crystal, if the user has given it.
    pub crystal: Option<u32>,
    /// The chip in the catalogue whose clock tree, DMA requests and pins its models have.
    pub(crate) wiring: Option<Chip>,
    /// Its memory.
    pub memory: MemoryMap,
    /// The names of its device registers.
    pub registers: Vec<(String, Span)>,
    /// SysTick's reference clock, in hertz.
    pub systick_clock: Option<u32>,
    /// The number of external interrupts.
    pub interrupts: u16,
    /// The bits of priority that the NVIC implements.
    pub priority_bits: u32,
    /// The number of MPU regions.
    pub mpu_regions: u32,
    /// The vector table at reset.
    pub vectors: Address,
    /// Its peripherals.
    pub peripherals: Vec<Placed>,
    /// The devices on its buses.
    pub wired: Vec<Wired>,
    /// The registers that an SVD file or the catalogue describes.
    pub register_map: Arc<RegisterMap>,
    /// Words of memory that have a value before the firmware is loaded.
    pub words: Vec<(Address, u32)>,
    /// The functions to return from at once, each as `FUNCTION[=VALUE]`.
    pub skips: Vec<Located<String>>,
    /// The allocators that `check` is to know, besides the usual ones.
    pub allocators: Vec<thumbback_formats::Allocator>,
    /// The bytes whose writes go to the console.
    pub console_registers: Vec<Address>,
    /// Whether stores outside the image change the flash, where no model of its controller says when.
    pub has_writable_flash: bool,
    /// Whether it has the Kinetis BME, whose addresses operate on the bits of a peripheral.
    pub has_bit_manipulation_engine: bool,
    /// The exceptions that become pending in each millisecond, for timers that nothing models.
    pub periodic_exceptions: Vec<u16>,
    /// Whether a board file says where the vector table lies.
    pub has_own_vectors: bool,
    /// What some bits of its registers read as.
    pub rules: Vec<Rule>,
    /// Other names for inputs, in upper case.
    pub names: HashMap<String, String>,
    /// The values that inputs start with.
    pub inputs: Vec<Located<StimulusEvent>>,
}

impl Board {
    /// The name of a peripheral or device that starts a program, if there is one.
    pub fn first_program(&self) -> Option<(&str, String)> {
        let peripherals =
            self.peripherals.iter().map(|placed| (&placed.name, &placed.entry.program));
        let mut all =
            peripherals.chain(self.wired.iter().map(|wired| (&wired.name, &wired.entry.program)));
        all.find(|(_, program)| !program.words.is_empty())
            .map(|(name, program)| (name.as_str(), program.words.join(" ")))
    }

    pub(crate) fn chip_info(&self) -> ChipInfo<'_> {
        let Self { clock, cores, vectors, ref memory, ref register_map, .. } = *self;
        let (name, family) = (self.wiring.map_or("", |chip| chip.name()), self.family());
        let (peripherals, crystal) = (&self.peripherals, self.crystal);
        ChipInfo { clock, cores, vectors, memory, register_map, name, family, peripherals, crystal }
    }

    fn family(&self) -> &'static str {
        self.wiring.and_then(|chip| chip.layout()).map_or("", |layout| layout.family)
    }

    /// The name of the peripheral that `name` stands for. On an nRF52, `TWIM0` is `SPIM0`, as they share an address.
    pub fn peripheral_name(&self, name: &str) -> Option<&str> {
        let by_address = || {
            let unit = self
                .wiring?
                .units()
                .into_iter()
                .find(|unit| unit.name.eq_ignore_ascii_case(name))?;
            self.peripherals
                .iter()
                .find(|placed| placed.span.start == unit.address && !placed.kind.is_background())
        };
        let placed = self.peripherals.iter().find(|placed| placed.name.eq_ignore_ascii_case(name));
        placed.or_else(by_address).map(|placed| placed.name.as_str())
    }

    /// What a byte of erased flash holds.
    pub fn erased_byte(&self) -> u8 {
        if matches!(self.family(), "STM32L0" | "STM32L1") { 0 } else { 0xFF }
    }

    /// Whether each register has three more addresses that flip, set and clear its bits, as on the RP2040.
    pub fn has_atomic_aliases(&self) -> bool {
        self.family() == "RP2040"
    }

    /// The devices on the board's I2C and SPI buses, in their reset state.
    pub fn attachments(&self) -> Attachments {
        Attachments::new(&self.wired, self.clock)
    }

    /// Maps flash for those `pieces` of an image that lie in unmodelled system memory, as option bytes do.
    pub fn map_option_bytes(&mut self, pieces: impl Iterator<Item = Span>) {
        let is_system_memory = |page: &Address| {
            let mut there = self.peripherals.iter().filter(|placed| placed.span.contains(*page));
            *page < 0x2000_0000
                && there.clone().next().is_some()
                && there.all(|placed| placed.kind.is_background())
        };
        let pages = pieces
            .flat_map(|span| span.blocks(PAGE_SIZE))
            .filter(|&page| self.memory.home(page).is_none());
        let spans: AddressSet =
            pages.filter(is_system_memory).map(|page| Span::new(page, PAGE_SIZE)).collect();
        let region = |&span: &Span| Region {
            name: format!("options_{:08x}", span.start),
            span,
            kind: RegionKind::Flash,
        };
        if let Ok(mut memory) = MemoryMap::new(
            self.memory.regions().iter().cloned().chain(spans.spans().iter().map(region)).collect(),
        ) {
            memory.bit_banding = self.memory.bit_banding;
            self.memory = memory;
        }
    }

    /// Whether `address` lies in a boot ROM whose contents are not known.
    pub fn is_boot_rom(&self, address: Address) -> bool {
        self.memory.home(address).is_none()
            && self
                .peripherals
                .iter()
                .any(|placed| placed.kind.name == "boot-rom" && placed.span.contains(address))
    }
}
