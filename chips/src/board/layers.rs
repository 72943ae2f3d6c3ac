//! The files of a board, each laid over the one that it extends.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use thumbback_formats::{AddressSet, Span};

use crate::board::file::Source;
use crate::catalogue::BaseBoard;
use crate::entries::{DeviceEntry, MemoryEntry, PeripheralEntry, RuleEntry};
use crate::{InputError, Located, board_text, built_in_boards};

/// The most files in a chain of `extends`.
const MAX_EXTENDS: usize = 16;

/// Entries by upper-case name, in the order that they were laid, so that an overlap is blamed on
/// the later one.
pub(super) type Entries<T> = Vec<(String, Located<T>)>;

/// A board's entries, after each file has been laid over the file that it extends.
#[derive(Default)]
pub struct Layers {
    pub(super) name: String,
    pub(super) description: String,
    /// The chip that the board names.
    pub chip: Option<Located<String>>,
    pub(super) core: Option<Located<String>>,
    pub(super) wiring: Option<Located<String>>,
    pub(super) crystal: Option<Located<u32>>,
    pub(super) cores: Option<Located<u32>>,
    pub(super) clock: Option<Located<u32>>,
    pub(super) systick_clock: Option<Located<u32>>,
    pub(super) interrupts: Option<Located<u32>>,
    pub(super) priority_bits: Option<Located<u32>>,
    pub(super) mpu_regions: Option<Located<u32>>,
    pub(super) vectors: Option<Located<u32>>,
    pub(super) bit_banding: Option<bool>,
    pub(super) bit_manipulation_engine: Option<bool>,
    pub(super) periodic_irqs: Vec<Located<i16>>,
    pub(super) writable_flash: Option<bool>,
    /// The SVD file that the board names.
    pub svd: Option<PathBuf>,
    pub(super) memory: Entries<MemoryEntry>,
    pub(super) peripherals: Entries<PeripheralEntry>,
    pub(super) devices: Entries<DeviceEntry>,
    pub(super) names: Entries<String>,
    pub(super) inputs: Entries<i32>,
    pub(super) words: Entries<u32>,
    pub(super) skips: Vec<Located<String>>,
    pub(super) allocators: Vec<thumbback_formats::Allocator>,
    pub(super) console_registers: Vec<Located<toml::Value>>,
    /// Whether the user has said where the vector table lies.
    pub(super) has_own_vectors: bool,
    /// Whether the layers are only read for what they name, so that `remove` may name a chip's entry.
    is_outline: bool,
    /// The entries that came from a chip or an image, and that give way to the user's own.
    pub(super) inferred: Vec<String>,
    pub(super) rules: Vec<Located<RuleEntry>>,
}

fn lay<T>(entries: &mut Entries<T>, source: &Source, new: BTreeMap<String, toml::Spanned<T>>) {
    let mut new: Vec<_> =
        new.into_iter().map(|(name, entry)| (name.to_ascii_uppercase(), entry)).collect();
    new.sort_by_key(|(_, entry)| entry.span().start);
    entries.retain(|(name, _)| new.iter().all(|(replacing, _)| replacing != name));
    entries.extend(new.into_iter().map(|(name, entry)| (name, source.locate(entry))));
}

/// Gives `false` if there is no such entry.
fn remove<T>(entries: &mut Entries<T>, name: &str) -> bool {
    entries.extract_if(.., |(own, _)| own.eq_ignore_ascii_case(name)).count() > 0
}

impl Layers {
    /// The built-in board or the file that `name` stands for.
    pub fn read(name: &str) -> Result<Self, InputError> {
        let mut layers = Self { name: name.to_owned(), ..Self::default() };
        layers.add(name, &board_text(name)?, 1)?;
        Ok(layers)
    }

    /// The chip and the SVD file that a board file names, and whether it has its own core and memory.
    pub fn outline(name: &str) -> Result<Self, InputError> {
        let mut layers = Self { name: name.to_owned(), is_outline: true, ..Self::default() };
        layers.add(name, &board_text(name)?, 1)?;
        Ok(layers)
    }

    /// Whether the files name a core and memory, and so need no chip.
    pub fn is_complete(&self) -> bool {
        self.core.is_some() && !self.memory.is_empty()
    }

    /// The board file `name` laid over `base`, or `base` alone. Where the chip is not known, a file's
    /// own memory and core take the place of all that was inferred about them.
    pub fn over(
        base: &BaseBoard,
        outline: Option<&Layers>,
        is_chip: bool,
    ) -> Result<Self, InputError> {
        let mut layers = Self { name: base.name.clone(), ..Self::default() };
        layers.add(&base.name, &base.text, 1)?;
        layers.has_own_vectors = false;
        let Some(outline) = outline else { return Ok(layers) };
        if !is_chip && !outline.memory.is_empty() {
            layers.memory.clear();
        }
        if !is_chip && outline.core.is_some() {
            (layers.bit_banding, layers.mpu_regions, layers.priority_bits) = (None, None, None);
            (layers.interrupts, layers.systick_clock) = (None, None);
        }
        layers.inferred = layers
            .memory
            .iter()
            .map(|(name, _)| name)
            .chain(layers.peripherals.iter().map(|(name, _)| name))
            .cloned()
            .collect();
        layers.name.clone_from(&outline.name);
        layers.add(&outline.name, &board_text(&outline.name)?, 1)?;
        Ok(layers)
    }

    fn add(&mut self, name: &str, text: &str, depth: usize) -> Result<(), InputError> {
        let source = Source { name, text };
        let (mut file, folder) =
            (source.parse()?, Path::new(name).parent().unwrap_or(Path::new("")));
        if let Some(base) = file.extends.take().map(|base| source.locate(base)) {
            if depth == MAX_EXTENDS {
                return Err(base.error(format!(
                    "`extends` goes over {MAX_EXTENDS} files deep; look for a circle"
                )));
            }
            let beside = folder.join(&base.value);
            let is_built_in = built_in_boards().any(|own| own.eq_ignore_ascii_case(&base.value));
            let base_name = if is_built_in || !beside.exists() {
                base.value.clone()
            } else {
                beside.display().to_string()
            };
            self.add(
                &base_name,
                &board_text(&base_name).map_err(|error| base.error(error))?,
                depth + 1,
            )?;
        }
        for removed in file.remove.into_iter().map(|name| source.locate(name)) {
            let name = &removed.value;
            if !(self.is_outline
                | remove(&mut self.memory, name)
                | remove(&mut self.peripherals, name)
                | remove(&mut self.devices, name)
                | remove(&mut self.inputs, name))
            {
                return Err(
                    removed.error(format!("there is no `{name}` to remove; check the name"))
                );
            }
        }
        self.description = file.description.unwrap_or_default();
        self.core = file.core.map(|core| source.locate(core)).or(self.core.take());
        self.chip = file.chip.map(|chip| source.locate(chip)).or(self.chip.take());
        self.wiring = file.wiring.map(|chip| source.locate(chip)).or(self.wiring.take());
        self.has_own_vectors |= file.vectors.is_some();
        self.allocators.extend(file.allocators.into_iter().map(Into::into));
        self.skips.extend(file.skip.into_iter().map(|skip| source.locate(skip)));
        self.console_registers
            .extend(file.console_registers.into_iter().map(|register| source.locate(register)));
        self.writable_flash = file.writable_flash.or(self.writable_flash);
        self.bit_manipulation_engine =
            file.bit_manipulation_engine.or(self.bit_manipulation_engine);
        self.periodic_irqs.extend(file.periodic_irqs.into_iter().map(|irq| source.locate(irq)));
        self.bit_banding = file.bit_banding.or(self.bit_banding);
        self.svd = file.svd.map(|path| folder.join(path)).or(self.svd.take());
        for (number, new) in [
            (&mut self.cores, file.cores),
            (&mut self.clock, file.clock),
            (&mut self.crystal, file.crystal),
            (&mut self.systick_clock, file.systick_clock),
            (&mut self.interrupts, file.interrupts),
            (&mut self.priority_bits, file.priority_bits),
            (&mut self.mpu_regions, file.mpu_regions),
            (&mut self.vectors, file.vectors),
        ] {
            *number = new.map(|new| source.locate(new)).or(number.take());
        }
        // Paths in a file start from its folder.
        let programs = file.peripherals.values_mut().map(|entry| &mut entry.get_mut().program);
        programs
            .chain(file.devices.values_mut().map(|entry| &mut entry.get_mut().program))
            .for_each(|program| program.folder = folder.into());
        file.rules
            .iter_mut()
            .filter_map(|rule| rule.get_mut().values.as_mut())
            .for_each(|path| *path = folder.join(&path));
        self.make_room(&file.memory, &file.peripherals);
        lay(&mut self.memory, &source, file.memory);
        lay(&mut self.peripherals, &source, file.peripherals);
        lay(&mut self.devices, &source, file.devices);
        lay(&mut self.names, &source, file.names);
        lay(&mut self.words, &source, file.words);
        lay(&mut self.inputs, &source, file.inputs);
        self.rules.extend(file.rules.into_iter().map(|rule| source.locate(rule)));
        Ok(())
    }

    /// Drops the inferred entries that a file's own entries overlap.
    fn make_room(
        &mut self,
        memory: &BTreeMap<String, toml::Spanned<MemoryEntry>>,
        peripherals: &BTreeMap<String, toml::Spanned<PeripheralEntry>>,
    ) {
        let regions =
            memory.values().map(|entry| Span::new(entry.get_ref().start, entry.get_ref().size.0));
        let own: AddressSet = regions
            .chain(peripherals.values().map(|entry| Span::new(entry.get_ref().start, 4)))
            .collect();
        let stays =
            |name: &String, span: Span| !self.inferred.contains(name) || !own.overlaps(span);
        self.memory
            .retain(|(name, entry)| stays(name, Span::new(entry.value.start, entry.value.size.0)));
        self.peripherals.retain(|(name, entry)| {
            entry.value.size.is_some_and(|size| size.0 > 0x400)
                || stays(name, Span::new(entry.value.start, 4))
        });
    }
}
