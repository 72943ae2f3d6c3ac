//! Laying out the memory of a board that follows from a chip, or from an image alone.

use thumbback_formats::{Address, AddressSet, PAGE_SIZE, Region, RegionKind, Span};

use super::chip::{Bank, Chip};
use super::needs::Needs;

const MEGABYTE: u32 = 1 << 20;
/// A larger region is a window on an external memory. It is mapped only as far as it is used.
const LARGEST_FLASH: u32 = 4 * MEGABYTE;
const LARGEST_RAM: u32 = 32 * MEGABYTE;
/// The most RAM windows that are mapped only because the code holds their address.
const MAX_WINDOWS: usize = 12;
const STM32_FLASH: Address = 0x0800_0000;
/// Where an STM32's controllers put external RAM and flash.
const EXTERNAL_MEMORY: Span = Span::new(0x6000_0000, 0x8000_0000);

/// Regions that do not overlap.
#[derive(Default)]
pub(super) struct MemoryPlan {
    pub(super) regions: Vec<Region>,
    /// Addresses that read as erased flash.
    pub(super) erased: Vec<Span>,
    /// A boot ROM whose contents are not known.
    pub(super) boot_rom: AddressSet,
    /// Addresses that no region may take.
    reserved: Vec<Span>,
}

impl MemoryPlan {
    pub(super) fn covered(&self) -> AddressSet {
        self.regions.iter().map(|region| region.span).collect()
    }

    /// Adds the pages of `span` that are still free.
    fn add(&mut self, name: &str, span: Span, kind: RegionKind) {
        let taken: AddressSet = self
            .regions
            .iter()
            .map(|region| region.span)
            .chain(self.reserved.iter().copied())
            .collect();
        let Some(span) = span.rounded(PAGE_SIZE).intersection(Span::new(0, 0xE000_0000)) else {
            return;
        };
        for gap in taken.gaps_in(span) {
            let kind = match kind {
                RegionKind::Alias(home) => RegionKind::Alias(home + (gap.start - span.start)),
                kind => kind,
            };
            // An alias may only cover one region, and flash controllers erase across banks.
            let joins = |own: &&mut Region| own.kind == kind && own.span.end() == gap.start.into();
            if let Some(before) = self.regions.iter_mut().find(joins) {
                before.span.len += gap.len;
                continue;
            }
            let mut name = name.to_ascii_lowercase();
            if self.regions.iter().any(|region| region.name == name) {
                name += &format!("_{:08x}", gap.start);
            }
            self.regions.push(Region { name, span: gap, kind });
        }
    }

    /// Adds a second address for as much of `len` bytes from `home` as lie in one region.
    fn add_alias(&mut self, name: &str, start: Address, home: Address, len: u32) -> bool {
        let homes =
            self.regions.iter().filter(|region| !matches!(region.kind, RegionKind::Alias(_)));
        let part = homes
            .filter(|region| region.span.contains(home))
            .find_map(|region| region.span.intersection(Span::new(home, len)));
        part.inspect(|part| self.add(name, Span::new(start, part.len), RegionKind::Alias(home)))
            .is_some()
    }

    /// The memory of a chip, with what the image needs beside it.
    pub(super) fn of_chip(chip: &Chip, needs: &Needs) -> Self {
        let mut plan = Self::of_banks(chip, needs);
        match chip.family() {
            Some(_) => plan.add_family_memory(chip, needs),
            None => plan.add_used_memory(needs),
        }
        plan.add_boot_alias();
        plan
    }

    /// The memory that probe-rs lists for a chip.
    pub(super) fn of_banks(chip: &Chip, needs: &Needs) -> Self {
        let (mut plan, mut aliases) = (Self::default(), Vec::new());
        let mut banks: Vec<_> = chip.banks().collect();
        banks.sort_by_key(|bank| (!bank.is_boot, bank.span.start));
        let is_rom = |bank: &Bank| {
            !bank.is_boot && bank.name.to_ascii_lowercase().replace('_', "").starts_with("bootrom")
        };
        plan.boot_rom = banks.extract_if(.., |bank| is_rom(bank)).map(|bank| bank.span).collect();
        for bank in banks.iter().copied() {
            let stem =
                |name: &'static str| name.trim_end_matches("_ICODE").trim_end_matches("_DCODE");
            let home = match bank.span.start {
                start if bank.name.to_ascii_lowercase().ends_with("alias") => {
                    Some(start ^ 0x1000_0000)
                }
                0x0080_0000 if chip.name().starts_with("nRF52") => Some(0x2000_0000),
                start if bank.name.ends_with("_ICODE") => banks
                    .iter()
                    .find(|own| stem(own.name) == stem(bank.name) && own.span.start != start)
                    .map(|own| own.span.start),
                _ => None,
            };
            let (kind, name, largest) = match bank.is_flash {
                true => (RegionKind::Flash, "flash", LARGEST_FLASH),
                false => (RegionKind::Ram, "ram", LARGEST_RAM),
            };
            let name = if bank.name.is_empty() || bank.is_boot { name } else { bank.name };
            match home {
                Some(home) => aliases.push((name, bank.span, home, kind)),
                None if bank.span.len <= largest => plan.add(name, bank.span, kind),
                None => {
                    let used = needs.loaded.spans().iter().chain(needs.variables.spans()).copied();
                    let used = used
                        .chain([needs.stack_word()])
                        .filter_map(|span| span.intersection(bank.span));
                    let first = (!bank.is_flash).then_some(Span::new(bank.span.start, MEGABYTE));
                    for span in used
                        .chain(first)
                        .filter_map(|span| span.rounded(2 * MEGABYTE).intersection(bank.span))
                    {
                        plan.add(name, span, kind);
                    }
                    plan.erased.extend(bank.is_flash.then_some(bank.span));
                }
            }
        }
        for (name, span, home, kind) in aliases {
            if !plan.add_alias(name, span.start, home, span.len) {
                plan.add(name, span, kind);
            }
        }
        plan
    }

    fn add_family_memory(&mut self, chip: &Chip, needs: &Needs) {
        let (units, Some(family)) = (chip.units(), chip.family()) else { return };
        family.ram.iter().for_each(|&(name, span)| self.add(name, span, RegionKind::Ram));
        family.flash.iter().for_each(|&(name, span)| self.add(name, span, RegionKind::Flash));
        for unit in units.iter().filter(|unit| unit.name == "UID") {
            self.add("system", Span::new(unit.address, 4).rounded(64 << 10), RegionKind::Flash);
        }
        let is_memory_controller = |name: &str| {
            ["FMC", "FSMC", "QUADSPI", "OCTOSPI", "XSPI"].iter().any(|own| name.starts_with(own))
        };
        if units.iter().any(|unit| is_memory_controller(unit.name)) {
            for (set, name, kind) in [
                (&needs.variables, "external_ram", RegionKind::Ram),
                (&needs.loaded, "external_flash", RegionKind::Flash),
            ] {
                let external =
                    set.spans().iter().filter_map(|span| span.intersection(EXTERNAL_MEMORY));
                external.for_each(|span| self.add(name, span.rounded(MEGABYTE), kind));
            }
        }
        match family.name {
            "STM32F7" => drop(self.add_alias("flash_itcm", 0x0020_0000, STM32_FLASH, 2 * MEGABYTE)),
            "STM32L5" | "STM32U3" | "STM32U5" | "STM32H5" | "STM32WBA" => {
                self.add_alias("flash_secure", 0x0C00_0000, STM32_FLASH, LARGEST_FLASH);
                self.add_alias("ram_secure", 0x3000_0000, 0x2000_0000, LARGEST_RAM);
            }
            "RP2040" => {
                for (name, start) in [
                    ("flash_noalloc", 0x1100_0000),
                    ("flash_nocache", 0x1200_0000),
                    ("flash_direct", 0x1300_0000),
                ] {
                    self.add_alias(name, start, 0x1000_0000, 16 * MEGABYTE);
                }
            }
            _ => {}
        }
    }

    /// Maps RAM where the sections say that it is, and flash for small pieces such as option bytes.
    fn add_used_memory(&mut self, needs: &Needs) {
        needs.variables.spans().iter().for_each(|&span| self.add("ram", span, RegionKind::Ram));
        self.add_external_ram(needs);
        self.boot_rom =
            self.boot_rom.spans().iter().chain(needs.boot_rom().spans()).copied().collect();
        let covered = self.covered();
        let is_stray = |span: &&Span| {
            span.len <= 64 << 10 && !covered.overlaps(**span) && !span.contains(needs.vectors)
        };
        needs
            .loaded
            .spans()
            .iter()
            .filter(is_stray)
            .for_each(|&span| self.add("configuration", span, RegionKind::Flash));
    }

    /// A boot header can set up an external RAM, so that the stack starts there.
    fn add_external_ram(&mut self, needs: &Needs) {
        let stack = needs.stack_word();
        if (0x6000_0000..0xA000_0000).contains(&stack.start)
            && !needs.loaded.overlaps(stack.rounded(LARGEST_RAM))
        {
            self.add("external_ram", stack.rounded(LARGEST_RAM), RegionKind::Ram);
        }
    }

    /// Chips with their flash where an STM32 has it also show it at address 0.
    fn add_boot_alias(&mut self) {
        let is_flash =
            |region: &Region| region.span.start == STM32_FLASH && region.kind == RegionKind::Flash;
        if self.regions.iter().any(is_flash) && !self.covered().overlaps(Span::new(0, 1)) {
            self.add_alias("boot", 0, STM32_FLASH, LARGEST_FLASH);
        }
    }

    /// Ample memory for an image on an unknown chip, around the pages that hold `registers`.
    pub(super) fn of_image(needs: &Needs, registers: &AddressSet, likely: Option<&Chip>) -> Self {
        let mut plan = likely.map_or_else(Self::default, |chip| Self::of_chip(chip, needs));
        let (stack, is_loaded) = (needs.stack_word(), |span: Span| needs.loaded.overlaps(span));
        let in_sram = |span: Span| {
            (0x1FF0_0000..0x4000_0000).contains(&span.start) && span.start >> 24 != 0x30
        };
        let window = |span: Span| span.rounded(MEGABYTE);
        for span in needs.variables.spans().iter().copied().chain([stack]) {
            plan.add(
                "ram",
                span.rounded(if is_loaded(span.rounded(64 << 10)) { PAGE_SIZE } else { 64 << 10 }),
                RegionKind::Ram,
            );
        }
        // Code that shares its window with the stack has been loaded into RAM.
        let is_ram = |span: Span| {
            in_sram(span) && span.start >> 16 != 0x1FFF || window(span).overlaps(stack)
        };
        let kind = |span: Span| {
            if is_ram(span) { ("ram", RegionKind::Ram) } else { ("flash", RegionKind::Flash) }
        };
        needs.loaded.spans().iter().for_each(|&span| plan.add(kind(span).0, span, kind(span).1));
        plan.add_external_ram(needs);
        plan.boot_rom = likely.map_or_else(|| needs.boot_rom(), |_| AddressSet::default());
        plan.reserved = [registers.spans(), plan.boot_rom.spans()].concat();
        let main = needs
            .loaded
            .spans()
            .iter()
            .filter(|span| span.contains(needs.vectors) || span.len > 64 << 10);
        main.for_each(|&span| plan.add(kind(span).0, window(span), kind(span).1));
        plan.add_boot_alias();
        let constants =
            || needs.touched.iter().chain(&needs.pointers).map(|&address| Span::new(address, 4));
        let is_stm32_like = needs.vectors >> 24 == STM32_FLASH >> 24;
        // Kinetis RAM reaches below 0x20000000. NXP's older chips have their GPIO above 0x20084000.
        let has_low_ram = !is_stm32_like
            && stack.start >> 24 != 0x10
            && constants()
                .chain([stack])
                .any(|span| span.start >> 16 >= 0x1FFC && span.start >> 20 == 0x1FF);
        let usual =
            Span::new(0x2000_0000, if stack.start >> 24 == 0x10 { 0x8_4000 } else { MEGABYTE });
        let low = has_low_ram.then_some(Span::new(0x1FFC_0000, 0x4_0000));
        // A chip that runs from an external flash has its ITCM at 0.
        let itcm = (needs.vectors >= 0x3000_0000).then_some(Span::new(0, MEGABYTE / 2));
        let is_likely_ram = |span: &Span| {
            matches!(span.start >> 20, 0x100 | 0x201..0x220 | 0x240..0x400)
                && span.start % MEGABYTE < MEGABYTE / 2
        };
        let others: AddressSet = constants().filter(is_likely_ram).map(window).collect();
        let others = others
            .spans()
            .iter()
            .flat_map(|span| span.blocks(MEGABYTE))
            .take(MAX_WINDOWS)
            .map(|start| Span::new(start, MEGABYTE));
        let own = needs
            .variables
            .spans()
            .iter()
            .copied()
            .chain([stack])
            .filter(|span| span.start >> 20 != 0x200)
            .map(window);
        for span in [usual].into_iter().chain(low).chain(itcm).chain(own).chain(others) {
            plan.add("ram", span, RegionKind::Ram);
        }
        plan.join_neighbours();
        plan
    }

    fn join_neighbours(&mut self) {
        self.regions.sort_by_key(|region| region.span.start);
        self.regions.dedup_by(|next, kept| {
            let joins = next.kind == kept.kind && kept.span.end() == next.span.start.into();
            kept.span.len += if joins { next.span.len } else { 0 };
            joins
        });
    }
}
