//! Checking a board's entries, and turning them into a board.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use thumbback_formats::{
    CoreModel, MAX_CORES, MemoryMap, Region, RegionKind, Span, VENDOR_PRIVATE_BUS, exception,
};
use thumbback_symbols::parse_number;

use crate::attached::Wired;
use crate::board::stimulus_file::input_named;
use crate::catalogue::{Chip, Needs, Unit, chip_board};
use crate::entries::{MemoryEntry, NO_EXCEPTION, NO_IRQ, PeripheralEntry};
use crate::model::{Placed, port_of};
use crate::peripherals::{background, kinds, rp2040_rom};
use crate::register_map::RegisterMap;
use crate::{
    Board, InputError, Layers, Located, Pin, Stimulus, StimulusEvent, built_in_boards, text,
};

const MAX_INTERRUPTS: u32 = 480;
/// The most that an Armv7-M core has, and what a board gets that names no number.
const USUAL_INTERRUPTS: u32 = 240;

fn within(number: &Option<Located<u32>>, low: u32, high: u32) -> Result<Option<u32>, InputError> {
    match number {
        Some(number) if !(low..=high).contains(&number.value) => {
            Err(number.error(format!("{} is out of range; use {low} to {high}", number.value)))
        }
        _ => Ok(number.as_ref().map(|number| number.value)),
    }
}

impl Layers {
    /// Checks the entries and makes a board of them, with the registers of an SVD file or the catalogue.
    pub fn build(self, mut register_map: RegisterMap) -> Result<Board, InputError> {
        let name = self.name.as_str();
        let missing = |key| {
            InputError::invalid(
                name,
                format!("the board has no `{key}`; add it, or `extends` a board that has it"),
            )
        };
        let core = self.core.as_ref().ok_or_else(|| missing("core"))?;
        let Some(core) =
            CoreModel::ALL.into_iter().find(|model| model.name().eq_ignore_ascii_case(&core.value))
        else {
            let choices =
                text::choices(&core.value, CoreModel::ALL.into_iter().map(CoreModel::name));
            return Err(core.error(format!("there is no core `{}`; {choices}", core.value)));
        };
        let clock = within(&self.clock, 1000, 2_000_000_000)?.ok_or_else(|| missing("clock"))?;
        let mut memory = self.memory_map()?.ok_or_else(|| missing("memory"))?;
        memory.bit_banding = self.bit_banding == Some(true);
        let file_name =
            Path::new(name).file_name().map_or(name.into(), |name| name.to_string_lossy());
        let is_built_in = built_in_boards().any(|own| own.eq_ignore_ascii_case(name));
        let wiring =
            self.wiring.as_ref().map(|name| Chip::find(&name.value, name.place())).transpose()?;
        let units = wiring.map(|chip| chip.units()).unwrap_or_default();
        let mut board =
            Board {
                name: built_in_boards()
                    .find(|own| own.eq_ignore_ascii_case(name))
                    .unwrap_or(&file_name)
                    .to_owned(),
                description: self.description.clone(),
                core,
                cores: within(&self.cores, 1, MAX_CORES as u32)?.unwrap_or(1) as usize,
                clock,
                crystal: within(&self.crystal, 1000, 100_000_000)?,
                wiring,
                memory,
                registers: Vec::new(),
                systick_clock: within(&self.systick_clock, 1, u32::MAX)?
                    .map(|hertz| hertz.min(clock)),
                interrupts: within(&self.interrupts, 1, MAX_INTERRUPTS)?.unwrap_or(USUAL_INTERRUPTS)
                    as u16,
                priority_bits: within(&self.priority_bits, 2, 8)?
                    .unwrap_or(if core.is_baseline() { 2 } else { 4 }),
                mpu_regions: within(&self.mpu_regions, 0, 16)?.unwrap_or(0),
                vectors: within(&self.vectors, 0, u32::MAX)?.unwrap_or(0),
                peripherals: Vec::new(),
                wired: Vec::new(),
                register_map: Arc::default(),
                has_bit_manipulation_engine: self.bit_manipulation_engine == Some(true),
                periodic_exceptions: Vec::new(),
                words: Vec::new(),
                has_writable_flash: self.writable_flash == Some(true),
                skips: self.skips.clone(),
                allocators: self.allocators.clone(),
                console_registers: Vec::new(),
                has_own_vectors: self.has_own_vectors && !is_built_in,
                rules: Vec::new(),
                names: self
                    .names
                    .iter()
                    .map(|(name, input)| (name.clone(), input.value.clone()))
                    .collect(),
                inputs: Vec::new(),
            };
        self.peripherals.iter().try_for_each(|(name, entry)| board.place(name, entry, &units))?;
        if let Some(port) = board.peripherals.iter().find(|placed| placed.kind.name == "rp2040-rom")
        {
            board.words.extend(
                (0..)
                    .step_by(4)
                    .zip(rp2040_rom(port.span.start))
                    .filter(|&(address, _)| board.memory.home(address).is_some()),
            );
        }
        for (address, value) in &self.words {
            let word = parse_number(address)
                .and_then(|word| u32::try_from(word).ok())
                .filter(|word| word % 4 == 0);
            let word = word.ok_or_else(|| {
                value.error(format!(
                    "`{address}` is no address of a word; write one such as 0x1FFF_7A10"
                ))
            })?;
            match board.memory.home(word) {
                Some(home) => board.words.push((home, value.value)),
                None => {
                    board.fill(Span::new(word, 4));
                    register_map.set_reset_value(word, value.value);
                }
            }
        }
        board.periodic_exceptions = self
            .periodic_irqs
            .iter()
            .map(|irq| board.exception(irq.value, irq))
            .collect::<Result<_, _>>()?;
        board.fill(VENDOR_PRIVATE_BUS);
        board.describe(register_map);
        for entry in &self.console_registers {
            let address = board.device_register(&entry.value, entry)?;
            board.fill(Span::new(address & !3, 4));
            board.console_registers.push(address);
        }
        self.wire(&mut board)?;
        for entry in &self.rules {
            let rule = board.rule(entry)?;
            board.fill(Span::new(rule.address, 4));
            board.rules.push(rule);
        }
        for (name, value) in &self.inputs {
            let (target, index) = input_named(name, &board);
            let stimulus = Stimulus::Value { index: index.unwrap_or(0), value: value.value };
            board.inputs.push(value.with(StimulusEvent { time: 0, target, stimulus }));
        }
        Ok(board)
    }

    fn memory_map(&self) -> Result<Option<MemoryMap>, InputError> {
        let (mut regions, mut map) = (Vec::new(), None);
        let (aliases, homes): (Vec<_>, Vec<_>) =
            self.memory.iter().partition(|(_, entry)| entry.value.alias.is_some());
        for (name, entry) in homes.into_iter().chain(aliases) {
            let MemoryEntry { start, size, alias, flash } = entry.value;
            let kind = alias
                .map_or(if flash { RegionKind::Flash } else { RegionKind::Ram }, RegionKind::Alias);
            regions.push(Region {
                name: name.to_ascii_lowercase(),
                span: Span::new(start, size.0),
                kind,
            });
            map = Some(
                MemoryMap::new(regions.clone())
                    .map_err(|cause| entry.error(format!("{cause}; change its start or size")))?,
            );
        }
        Ok(map)
    }

    fn wire(&self, board: &mut Board) -> Result<(), InputError> {
        for (name, located) in &self.devices {
            let mut entry = located.value.clone();
            for bus in &mut entry.bus.0 {
                *bus = board.peripheral_name(bus).unwrap_or(bus).to_owned();
            }
            let peripherals = || board.peripherals.iter().map(|placed| placed.name.as_str());
            if let Some(bus) = entry
                .bus
                .0
                .iter()
                .find(|bus| !peripherals().any(|own| own.eq_ignore_ascii_case(bus)))
            {
                return Err(located.error(format!(
                    "the board has no bus `{bus}`; {}",
                    text::choices(bus, peripherals())
                )));
            }
            let shares_bus = |other: &&Wired| {
                other
                    .entry
                    .bus
                    .0
                    .iter()
                    .any(|own| entry.bus.0.iter().any(|bus| own.eq_ignore_ascii_case(bus)))
            };
            if let Some(other) = board
                .wired
                .iter()
                .filter(shares_bus)
                .find(|other| entry.address.is_some() && other.entry.address == entry.address)
            {
                return Err(located.error(format!(
                    "{name} has the address of {}; change one, or `remove` it",
                    other.name
                )));
            }
            if entry.address.is_some_and(|address| address > 0x7F) {
                return Err(
                    located.error("an I2C address has seven bits; leave out the bit for reading")
                );
            }
            let pin = |text: &String| {
                board
                    .pin(text)
                    .map(|pin| (pin.port, pin.number))
                    .map_err(|cause| located.error(cause))
            };
            let register = |(number, &value): (&String, &u8)| {
                let parsed = parse_number(number).and_then(|number| u8::try_from(number).ok());
                Ok((
                    parsed.ok_or_else(|| {
                        located.error(format!("`{number}` is no register number; use 0 to 0xFF"))
                    })?,
                    value,
                ))
            };
            let wired = Wired {
                name: name.clone(),
                select: entry.select.as_ref().map(pin).transpose()?,
                exception: entry.irq.map(|irq| board.exception(irq, located)).transpose()?,
                registers: entry
                    .registers
                    .iter()
                    .map(register)
                    .collect::<Result<_, InputError>>()?,
                entry,
            };
            board.wired.push(wired);
        }
        Ok(())
    }
}

impl Board {
    /// The pin that `text` names, or what is wrong with the name.
    pub fn pin(&self, text: &str) -> Result<Pin, String> {
        let (port, number) = input_named(text, self);
        let placed = self.peripherals.iter().find(|placed| placed.name == port);
        let count = placed.map_or(0, |placed| match placed.kind.name {
            "stm32f1-gpio" | "stm32f4-gpio" => 16,
            "nrf51-gpio" => 32,
            "nrf52-gpio1" => 16,
            "rp2040-gpio" => 30,
            _ => 0,
        });
        let number = number.filter(|&number| number < count).ok_or_else(|| {
            format!("`{text}` is no pin of the board; write one such as PA4, P0.17 or GP25")
        })?;
        Ok(Pin { name: text.trim().to_ascii_uppercase(), port: port_of(&port), number })
    }

    fn exception<T>(&self, irq: i16, entry: &Located<T>) -> Result<u16, InputError> {
        match exception::IRQ0.checked_add_signed(irq) {
            Some(number)
                if number == exception::NMI || (0..self.interrupts as i16).contains(&irq) =>
            {
                Ok(number)
            }
            _ => Err(entry.error(format!(
                "there is no interrupt {irq}; use 0 to {}, or -14 for NMI",
                self.interrupts - 1
            ))),
        }
    }

    fn place(
        &mut self,
        name: &str,
        located: &Located<PeripheralEntry>,
        units: &[Unit],
    ) -> Result<(), InputError> {
        let entry = located.value.clone();
        let Some(kind) = kinds().find(|kind| kind.name.eq_ignore_ascii_case(&entry.kind)) else {
            let choices = text::choices(&entry.kind, kinds().map(|kind| kind.name));
            return Err(
                located.error(format!("there is no peripheral kind `{}`; {choices}", entry.kind))
            );
        };
        if (kind.name == "program") == entry.program.words.is_empty() {
            return Err(located.error(r#"`kind = "program"` and `program = ["./device.py"]` go together; give both or neither"#));
        }
        let span = Span::new(entry.start, entry.size.map_or(kind.size, |size| size.0));
        let placed =
            Placed {
                name: name.to_owned(),
                kind,
                span,
                exceptions: entry
                    .irqs
                    .iter()
                    .take(32)
                    .map(|&irq| {
                        if irq == NO_IRQ { Ok(NO_EXCEPTION) } else { self.exception(irq, located) }
                    })
                    .collect::<Result<_, _>>()?,
                position: self.peripherals.len(),
                unit: units
                    .iter()
                    .filter(|unit| unit.address == span.start)
                    .min_by_key(|unit| unit.name != name)
                    .copied(),
                entry,
            };
        for span in placed.spans() {
            if !(span.start | span.len).is_multiple_of(4) || span.end() > 1 << 32 {
                return Err(located.error(format!(
                    "{name} must be whole words below 4 GiB; change its start or size"
                )));
            }
            let region = self
                .memory
                .regions()
                .iter()
                .find(|region| region.span.overlaps(span))
                .map(|region| &region.name);
            let is_rival = |other: &&Placed| {
                !other.kind.is_background() && other.spans().any(|other| other.overlaps(span))
            };
            if let Some(other) = region
                .or(self.peripherals.iter().find(is_rival).map(|other| &other.name))
                .filter(|_| !kind.is_background())
            {
                return Err(
                    located.error(format!("{name} overlaps {other}; move one, or `remove` it"))
                );
            }
        }
        let inside = kind.registers.iter().filter(|(_, offset)| *offset < span.len);
        self.registers.extend(inside.map(|(register, offset)| {
            (format!("{name}.{register}"), Span::new(span.start + offset, 4))
        }));
        self.peripherals.push(placed);
        Ok(())
    }

    /// Makes sure that something answers in `span`.
    fn fill(&mut self, span: Span) {
        if !self.peripherals.iter().any(|placed| placed.span.intersection(span) == Some(span)) {
            self.peripherals.push(background(span));
        }
    }

    /// Adds described registers. Their names come first, being the vendor's own.
    fn describe(&mut self, map: RegisterMap) {
        map.pages().spans().iter().for_each(|&span| self.fill(span));
        let described =
            map.registers().iter().map(|register| (register.name.clone(), register.span));
        let known: HashSet<_> =
            described.clone().map(|(name, _)| name.to_ascii_uppercase()).collect();
        self.registers.retain(|(name, _)| !known.contains(&name.to_ascii_uppercase()));
        self.registers.splice(..0, described);
        self.register_map = Arc::new(map);
    }

    /// Makes something answer wherever the architecture has peripherals.
    pub fn fill_peripheral_region(&mut self) {
        self.fill(Span::new(0x4000_0000, 0x2000_0000));
    }

    /// The board that `name` stands for.
    pub fn load(name: &str) -> Result<Self, InputError> {
        let outline = Layers::outline(name)?;
        let Some(chip) = &outline.chip else {
            return Layers::read(name)?.build(RegisterMap::default());
        };
        let base = chip_board(&Chip::find(&chip.value, chip.place())?, &Needs::default(), None);
        Layers::over(&base, Some(&outline), true)?.build(base.registers)
    }
}
