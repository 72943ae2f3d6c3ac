//! The board file that follows from a chip of the catalogue, or from an image alone.

use std::fmt::Write;

use thumbback_formats::{Address, AddressSet, CoreModel, Region, RegionKind, Span};

use super::chip::Chip;
use super::identity::factory_words;
use super::layout::{Unit, register_map};
use super::likeness::Likeness;
use super::memory_plan::MemoryPlan;
use super::models::model_of;
use super::needs::Needs;
use crate::register_map::RegisterMap;
use crate::svd::Svd;

/// Where the architecture puts peripherals, and where vendors put system registers of their own.
const PERIPHERALS: Span = Span::new(0x4000_0000, 0x2000_0000);
const VENDOR_SYSTEM: Span = Span::new(0xF000_0000, 0x0F00_0000);
/// Around each peripheral, so much answers: the catalogue does not list every register of a bus.
const BUS_WINDOW: u32 = 64 << 10;

/// A board that the user's board file, if there is one, is laid over.
pub struct BaseBoard {
    /// Its name in the summary and in the recording.
    pub name: String,
    /// Its text, as a board file.
    pub text: String,
    /// The registers that the catalogue knows.
    pub registers: RegisterMap,
}

fn address(address: Address) -> String {
    format!("0x{:04X}_{:04X}", address >> 16, address & 0xFFFF)
}

fn size(bytes: u32) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("\"{}M\"", bytes >> 20),
        10.. => format!("\"{}K\"", bytes >> 10),
        _ => bytes.to_string(),
    }
}

/// The clock of a typical chip with this core. Delays that count its cycles then take about their time.
fn typical_megahertz(core: CoreModel) -> u32 {
    match core {
        CoreModel::M0 | CoreModel::M0Plus | CoreModel::M23 => 48,
        CoreModel::M3 => 96,
        CoreModel::M4F => 120,
        CoreModel::M33 => 150,
        CoreModel::M7 => 600,
    }
}

/// What a board file is written from.
struct Plan<'a> {
    description: String,
    core: CoreModel,
    /// The chip that gives the clock, the core's options and the factory words.
    chip: Option<Chip>,
    priority_bits: Option<u32>,
    has_bit_manipulation_engine: bool,
    memory: MemoryPlan,
    units: &'a [Unit],
    /// Where something answers though nothing models it.
    answering: AddressSet,
}

impl Chip {
    /// The names of its peripherals that have a model.
    pub fn modelled(&self) -> Vec<&'static str> {
        let family = self.layout().map_or("", |layout| layout.family);
        self.units()
            .iter()
            .filter(|unit| model_of(family, unit).is_some())
            .map(|unit| unit.name)
            .collect()
    }

    /// Its bytes of main flash, and of RAM.
    pub fn sizes(&self) -> [u64; 2] {
        let plan = MemoryPlan::of_banks(self, &Needs::default());
        let ram = plan
            .regions
            .iter()
            .filter(|region| region.kind == RegionKind::Ram)
            .map(|region| u64::from(region.span.len));
        let has_boot = self.banks().any(|bank| bank.is_boot);
        let flash: AddressSet = self
            .banks()
            .filter(|bank| bank.is_flash && bank.is_boot == has_boot)
            .map(|bank| bank.span)
            .collect();
        [flash.spans().iter().map(|span| u64::from(span.len)).sum(), ram.sum()]
    }
}

impl Plan<'_> {
    fn text(&self) -> Result<String, std::fmt::Error> {
        let (family, core) = (self.chip.and_then(|chip| chip.family()), self.core);
        let nvic = self.chip.iter().flat_map(Chip::units).find(|unit| unit.name == "NVIC");
        let clock = 1_000_000 * family.map_or(typical_megahertz(core), |family| family.megahertz);
        // Where the chip is not known, the architecture's maximum serves any firmware.
        let interrupts = match core {
            CoreModel::M0 | CoreModel::M0Plus => 32,
            CoreModel::M33 => 480,
            _ => 240,
        };
        let regions =
            if matches!(core, CoreModel::M7 | CoreModel::M23 | CoreModel::M33) { 16 } else { 8 };
        let mut text = format!(
            "description = {:?}\ncore = {:?}\nclock = {clock}\n",
            self.description,
            core.name()
        );
        if let Some(chip) = self.chip.filter(Chip::is_detailed) {
            writeln!(text, "wiring = {:?}", chip.name())?;
        }
        if family.is_none_or(|family| family.name.starts_with("STM32")) {
            writeln!(text, "systick_clock = {}", clock / 8)?;
        } else if family.is_some_and(|family| family.name == "RP2040") {
            text += "systick_clock = 1_000_000\ncores = 2\n";
        }
        writeln!(
            text,
            "interrupts = {}",
            nvic.and_then(|nvic| nvic.number("interrupts"))
                .map_or(interrupts, |count| count.max(32))
        )?;
        if let Some(bits) =
            nvic.and_then(|nvic| nvic.number("priority_bits")).or(self.priority_bits)
        {
            writeln!(text, "priority_bits = {}", bits.clamp(2, 8))?;
        }
        writeln!(text, "mpu_regions = {}", family.map_or(regions, |family| family.mpu_regions))?;
        let is_nordic = family.is_some_and(|family| family.name.starts_with("nRF"));
        writeln!(
            text,
            "bit_banding = {}",
            matches!(core, CoreModel::M3 | CoreModel::M4F) && !is_nordic
        )?;
        text +=
            if self.has_bit_manipulation_engine { "bit_manipulation_engine = true\n" } else { "" };
        let boot = self
            .chip
            .iter()
            .flat_map(Chip::banks)
            .filter(|bank| bank.is_boot)
            .map(|bank| bank.span.start)
            .min();
        writeln!(
            text,
            "writable_flash = true\nvectors = {}\n\n[memory]",
            address(boot.unwrap_or(0))
        )?;
        for Region { name, span, kind } in &self.memory.regions {
            let kind = match *kind {
                RegionKind::Ram => String::new(),
                RegionKind::Flash => ", flash = true".into(),
                RegionKind::Alias(home) => format!(", alias = {}", address(home)),
            };
            writeln!(
                text,
                "{name} = {{ start = {}, size = {}{kind} }}",
                address(span.start),
                size(span.len)
            )?;
        }
        text += "\n[peripherals]\n";
        self.write_peripherals(&mut text)?;
        let words = self.chip.as_ref().map(factory_words).unwrap_or_default();
        text += if words.is_empty() { "" } else { "\n[words]\n" };
        words.iter().try_for_each(|(&word, &value)| {
            writeln!(text, "{} = {}", address(word), address(value))
        })?;
        Ok(text)
    }

    fn write_peripherals(&self, text: &mut String) -> std::fmt::Result {
        let family = self.chip.and_then(|chip| chip.layout()).map_or("", |layout| layout.family);
        let covered = self.memory.covered();
        let mut taken = Vec::new();
        // Nordic's peripherals share their addresses. The one with EasyDMA gives the name, and the others are aliases.
        let mut units: Vec<_> =
            self.units.iter().filter(|unit| !covered.overlaps(unit.span())).collect();
        units.sort_by_key(|unit| {
            family == "nRF52"
                && ["UART0", "SPI0", "SPI1", "SPI2", "TWI0", "TWI1"].contains(&unit.name)
        });
        for unit in units {
            let Some(model) = model_of(family, unit).filter(|_| !taken.contains(&unit.address))
            else {
                continue;
            };
            taken.push(unit.address);
            let start = unit.address + if model.kind == "nrf52-gpio1" { 0x500 } else { 0 };
            write!(text, "{} = {{ kind = {:?}, start = {}", unit.name, model.kind, address(start))?;
            // Some peripherals lie closer together than their model's usual size.
            let next =
                self.units.iter().map(|own| own.address).filter(|&own| own > unit.address).min();
            let room = next.map(|next| next - unit.address).filter(|&room| room < 0x400);
            if unit.name == "P0" {
                *text += ", size = 0x800";
            } else if let Some(room) =
                room.filter(|_| family.starts_with("STM32") && !model.kind.ends_with("ram"))
            {
                write!(text, ", size = {room:#x}")?;
            }
            if unit.name.ends_with("_S") {
                write!(text, ", mirror = {}", address(unit.address & !0x1000_0000))?;
            }
            let irqs = model.irqs(family, unit, self.units);
            if !irqs.is_empty() {
                write!(text, ", irqs = {irqs:?}")?;
            }
            *text += if model.is_console { ", console = true }\n" } else { " }\n" };
        }
        if family == "RP2040" {
            *text += "ROM_PORT = { kind = \"rp2040-rom\", start = 0xD100_0000 }\n";
        }
        let erased = self.memory.erased.iter().map(|span| ("erased-flash", "EXTERNAL", span));
        let rom = self.memory.boot_rom.spans().iter().map(|span| ("boot-rom", "ROM", span));
        for (kind, name, span) in erased
            .chain(rom)
            .chain(self.answering.spans().iter().map(|span| ("unmodelled", "OTHER", span)))
        {
            writeln!(
                text,
                "{name}_{:08X} = {{ kind = {kind:?}, start = {}, size = {} }}",
                span.start,
                address(span.start),
                size(span.len)
            )?;
        }
        Ok(())
    }
}

/// The windows below the RAM in which the code holds addresses: boot ROMs, IDs and calibration values.
fn rom_windows(needs: &Needs) -> impl Iterator<Item = Span> {
    let addresses = needs
        .touched
        .iter()
        .chain(&needs.pointers)
        .filter(|&&address| (0x4_0000..0x2000_0000).contains(&address));
    addresses.map(|&address| Span::new(address, 4).rounded(BUS_WINDOW))
}

/// Whether the chip seems to be a Kinetis with a Cortex-M0+, all of which have the BME.
fn is_small_kinetis(needs: &Needs, svd: Option<&Svd>) -> bool {
    /// The registers that turn off the watchdog of the L and W series, and of the E series.
    const WATCHDOGS: [Address; 3] = [0x4004_8100, 0x4005_2004, 0x4007_6004];
    let is_baseline = svd
        .and_then(|svd| svd.core)
        .or(needs.core)
        .or(needs.core_of_code)
        .is_some_and(CoreModel::is_baseline);
    let has_ram = (0x1FFF_0000..0x2004_0000).contains(&needs.stack) && needs.vectors < 0x10_0000;
    is_baseline && has_ram && WATCHDOGS.iter().any(|address| needs.touched.contains(address))
}

/// The board for an image on a chip of the catalogue.
pub fn chip_board(chip: &Chip, needs: &Needs, svd: Option<&Svd>) -> BaseBoard {
    let (units, family) = (chip.units(), chip.family().map(|family| family.name));
    let core = match (chip.core().unwrap_or(CoreModel::M4F), svd.and_then(|svd| svd.core)) {
        (core, _) if family.is_some() => core,
        (CoreModel::M4F, named)
            if named == Some(CoreModel::M7) || needs.generic_core() == CoreModel::M7 =>
        {
            CoreModel::M7
        }
        (core, _) => core,
    };
    let buses =
        units.iter().filter(|unit| unit.name != "NVIC").map(|unit| unit.span().rounded(BUS_WINDOW));
    let answering = match family {
        // The LPC8xx has its GPIO at 0xA0000000.
        None => [PERIPHERALS, Span::new(0xA000_0000, BUS_WINDOW), VENDOR_SYSTEM]
            .into_iter()
            .chain(rom_windows(needs))
            .collect(),
        // Nordic's start-up code works round errata through registers that no file lists.
        Some(name) if name.starts_with("nRF") => buses
            .chain([Span::new(0x4000_0000, 8 * BUS_WINDOW), Span::new(0xF000_0000, 0x1000)])
            .collect(),
        // ST's start-up code sets up the AXI interconnect, which the catalogue does not list.
        Some("STM32H7") => buses.chain([Span::new(0x5100_0000, BUS_WINDOW)]).collect(),
        Some(_) if core.is_v8() => {
            buses.flat_map(|span| [span, Span::new(span.start | 0x1000_0000, span.len)]).collect()
        }
        Some(_) => buses.collect(),
    };
    let plan = Plan {
        description: chip.name().into(),
        core,
        chip: Some(*chip),
        priority_bits: svd.and_then(|svd| svd.priority_bits),
        has_bit_manipulation_engine: false,
        memory: MemoryPlan::of_chip(chip, needs),
        units: &units,
        answering,
    };
    BaseBoard {
        name: chip.name().into(),
        text: plan.text().unwrap_or_default(),
        registers: register_map(&units),
    }
}

/// The board for an image on an unknown chip. If the image's addresses single out some chips of the
/// catalogue, it has the peripherals on which those agree.
pub fn generic_board(needs: &Needs, svd: Option<&Svd>, likeness: Option<&Likeness>) -> BaseBoard {
    let likeness = likeness.filter(|likeness| likeness.is_telling());
    let likely = likeness.and_then(Likeness::likeliest);
    let units = likeness.map(Likeness::undisputed_units).unwrap_or_default();
    let registers = register_map(&likeness.map(Likeness::named_units).unwrap_or_default());
    let named = svd.and_then(|svd| svd.core).or(likely.and_then(|chip| chip.core()));
    let core = match named.map(|core| if core == CoreModel::M0 { CoreModel::M0Plus } else { core })
    {
        Some(core) => CoreModel::covering([core].into_iter().chain(needs.core)).unwrap_or(core),
        None => needs.generic_core(),
    };
    let pages = svd.map_or_else(|| registers.pages(), |svd| svd.registers.pages());
    // A far address counts as a device only near the start of a window, unlike most wild pointers.
    let is_far_device = |address: &&Address| {
        (0x6000_0000..0xE000_0000).contains(*address) && **address % (16 << 20) < BUS_WINDOW
    };
    let far = needs
        .touched
        .iter()
        .filter(is_far_device)
        .map(|&address| Span::new(address, 4).rounded(BUS_WINDOW));
    // Vendors keep IDs and calibration values anywhere below the RAM.
    let usual = [
        Span::new(0x4_0000, 0x2000_0000 - 0x4_0000),
        PERIPHERALS,
        Span::new(0x2008_4000, 0x7_C000),
        Span::new(0xA000_0000, BUS_WINDOW),
        VENDOR_SYSTEM,
    ];
    let plan = Plan {
        description: "A generic chip, with memory where the firmware seems to want it".into(),
        core,
        chip: likely,
        priority_bits: svd.and_then(|svd| svd.priority_bits),
        has_bit_manipulation_engine: is_small_kinetis(needs, svd),
        memory: MemoryPlan::of_image(needs, &pages, likely.as_ref()),
        units: &units,
        answering: usual.into_iter().chain(far).collect(),
    };
    BaseBoard {
        name: format!("generic-{}", core.name()),
        text: plan.text().unwrap_or_default(),
        registers,
    }
}
