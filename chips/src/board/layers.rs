//! The files of a board, each laid over the one that it extends.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use thumbback_formats::{CoreModel, Span};

use crate::board::file::Source;
use crate::entries::{DeviceEntry, MemoryEntry, PeripheralEntry, RuleEntry, Size};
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
    pub(super) core: Option<Located<String>>,
    pub(super) cores: Option<Located<u32>>,
    pub(super) clock: Option<Located<u32>>,
    pub(super) systick_clock: Option<Located<u32>>,
    pub(super) interrupts: Option<Located<u32>>,
    pub(super) priority_bits: Option<Located<u32>>,
    pub(super) mpu_regions: Option<Located<u32>>,
    pub(super) vectors: Option<Located<u32>>,
    pub(super) bit_banding: Option<bool>,
    /// The SVD file that the board names.
    pub svd: Option<PathBuf>,
    pub(super) memory: Entries<MemoryEntry>,
    pub(super) peripherals: Entries<PeripheralEntry>,
    pub(super) devices: Entries<DeviceEntry>,
    pub(super) names: Entries<String>,
    pub(super) inputs: Entries<i32>,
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
    /// No file at all, for a chip that only an SVD file describes.
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// The built-in board or the file that `name` stands for.
    pub fn read(name: &str) -> Result<Self, InputError> {
        let mut layers = Self::named(name);
        layers.add(name, &board_text(name)?, 1)?;
        Ok(layers)
    }

    fn add(&mut self, name: &str, text: &str, depth: usize) -> Result<(), InputError> {
        let source = Source { name, text };
        let (mut file, folder) =
            (source.parse()?, Path::new(name).parent().unwrap_or(Path::new("")));
        if let Some(base) = file.extends.map(|base| source.locate(base)) {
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
            if !(remove(&mut self.memory, name)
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
        self.bit_banding = file.bit_banding.or(self.bit_banding);
        self.svd = file.svd.map(|path| folder.join(path)).or(self.svd.take());
        for (number, new) in [
            (&mut self.cores, file.cores),
            (&mut self.clock, file.clock),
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
        lay(&mut self.memory, &source, file.memory);
        lay(&mut self.peripherals, &source, file.peripherals);
        lay(&mut self.devices, &source, file.devices);
        lay(&mut self.names, &source, file.names);
        lay(&mut self.inputs, &source, file.inputs);
        self.rules.extend(file.rules.into_iter().map(|rule| source.locate(rule)));
        Ok(())
    }

    /// Fills in what the files leave open, for a chip that an SVD file describes. `memory` has
    /// each region, and whether it is flash.
    pub fn assume(&mut self, core: CoreModel, priority_bits: Option<u32>, memory: &[(Span, bool)]) {
        /// Most chips start on an internal oscillator of about this rate.
        const CLOCK: u32 = 16_000_000;
        let here = Located::new((), self.name.clone());
        if self.core.is_none() {
            self.core = Some(here.with(core.name().into()));
            self.bit_banding.get_or_insert(matches!(core, CoreModel::M3 | CoreModel::M4F));
            self.mpu_regions.get_or_insert(here.with(8));
            self.priority_bits =
                self.priority_bits.take().or(priority_bits.map(|bits| here.with(bits.clamp(2, 8))));
            self.clock.get_or_insert(here.with(CLOCK));
        }
        if self.memory.is_empty() {
            let region = |&(span, flash): &(Span, bool)| {
                let entry =
                    MemoryEntry { start: span.start, size: Size(span.len), alias: None, flash };
                (format!("MEMORY_{:08X}", span.start), here.with(entry))
            };
            self.memory.extend(memory.iter().map(region));
        }
    }
}
