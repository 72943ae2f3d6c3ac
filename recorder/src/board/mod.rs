//! Boards: a core, its clock, memory and peripherals, read from TOML files that extend each other.

mod file;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use file::PeripheralEntry;
use file::{Located, MemoryEntry, Source};
use thumbback_formats::{CoreModel, MemoryMap, Region, RegionKind, Span, exception};

use crate::peripherals::{KINDS, Kind};
use crate::{InputError, text};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../boards/", $name, ".toml")))),*]
    };
}

/// In order of preference, where several fit a firmware.
const BUILT_IN: &[(&str, &str)] = built_in!("mps2-an382", "mps2-an385", "mps2-an386", "mps2-an500");

/// The most files in a chain of `extends`.
const MAX_EXTENDS: usize = 16;
const MAX_INTERRUPTS: u32 = 240;

/// A peripheral of a board.
#[derive(Clone)]
pub(crate) struct Placed {
    pub(crate) name: String,
    pub(crate) kind: &'static Kind,
    pub(crate) span: Span,
    /// The exception that each of its outputs raises.
    pub(crate) exceptions: Vec<u16>,
    pub(crate) entry: PeripheralEntry,
}

/// A board, with all that it extends.
#[derive(Clone)]
pub struct Board {
    /// Its name, or that of its file.
    pub name: String,
    /// What it is, in a line.
    pub description: String,
    /// Its core.
    pub core: CoreModel,
    /// The core's clock, in hertz.
    pub clock: u32,
    /// Its memory.
    pub memory: MemoryMap,
    pub(crate) systick_clock: Option<u32>,
    pub(crate) interrupts: u16,
    pub(crate) priority_bits: u32,
    pub(crate) peripherals: Vec<Placed>,
}

/// The files of a board, each laid over the one that it extends.
#[derive(Default)]
struct Layers {
    description: String,
    core: Option<Located<String>>,
    clock: Option<Located<u32>>,
    systick_clock: Option<Located<u32>>,
    interrupts: Option<Located<u32>>,
    priority_bits: Option<Located<u32>>,
    /// In the order that they were laid, so that an overlap is blamed on the later one.
    memory: Vec<(String, Located<MemoryEntry>)>,
    peripherals: Vec<(String, Located<PeripheralEntry>)>,
}

impl Board {
    /// The names of the built-in boards.
    pub fn built_in() -> impl Iterator<Item = &'static str> + Clone {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// The text of the board file that `name` stands for: a built-in board, or a path.
    pub fn text(name: &str) -> Result<String, InputError> {
        if let Some((_, text)) = BUILT_IN.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) {
            return Ok((*text).to_owned());
        }
        if !Path::new(name).exists() && !name.contains(['.', '/']) {
            let choices = text::choices(name, Self::built_in());
            return Err(InputError::new(name, format!("no such board or board file; {choices}")));
        }
        Ok(text::decode(&text::read_file(Path::new(name))?))
    }

    /// The board that `name` stands for.
    pub fn load(name: &str) -> Result<Self, InputError> {
        let mut layers = Layers::default();
        layers.add(name, &Self::text(name)?, 1)?;
        layers.build(name)
    }

    /// The names of the peripherals' registers.
    pub(crate) fn registers(&self) -> impl Iterator<Item = (String, Span)> {
        self.peripherals.iter().flat_map(|placed| {
            placed.kind.registers.iter().map(|(name, offset)| {
                (
                    format!("{}.{name}", placed.name),
                    Span::new(placed.span.start.wrapping_add(*offset), 4),
                )
            })
        })
    }
}

fn lay<T>(
    entries: &mut Vec<(String, Located<T>)>,
    source: &Source,
    new: BTreeMap<String, toml::Spanned<T>>,
) {
    let mut new: Vec<_> =
        new.into_iter().map(|(name, entry)| (name.to_ascii_lowercase(), entry)).collect();
    new.sort_by_key(|(_, entry)| entry.span().start);
    entries.retain(|(name, _)| new.iter().all(|(replacing, _)| replacing != name));
    entries.extend(new.into_iter().map(|(name, entry)| (name, source.locate(entry))));
}

impl Layers {
    fn add(&mut self, name: &str, text: &str, depth: usize) -> Result<(), InputError> {
        let source = Source { name, text };
        let file = source.parse()?;
        if let Some(base) = file.extends.map(|base| source.locate(base)) {
            if depth == MAX_EXTENDS {
                return Err(base.error(format!(
                    "`extends` goes over {MAX_EXTENDS} files deep; look for a circle"
                )));
            }
            let beside = Path::new(name).with_file_name(&base.value);
            let is_built_in = Board::built_in().any(|own| own.eq_ignore_ascii_case(&base.value));
            let base_name = if is_built_in || !beside.exists() {
                base.value.clone()
            } else {
                beside.display().to_string()
            };
            self.add(
                &base_name,
                &Board::text(&base_name).map_err(|error| base.error(error))?,
                depth + 1,
            )?;
        }
        for removed in file.remove.into_iter().map(|name| source.locate(name)) {
            let before = self.memory.len() + self.peripherals.len();
            self.memory.retain(|(name, _)| !name.eq_ignore_ascii_case(&removed.value));
            self.peripherals.retain(|(name, _)| !name.eq_ignore_ascii_case(&removed.value));
            if before == self.memory.len() + self.peripherals.len() {
                return Err(removed
                    .error(format!("there is no `{}` to remove; check the name", removed.value)));
            }
        }
        self.description = file.description.unwrap_or_default();
        self.core = file.core.map(|core| source.locate(core)).or(self.core.take());
        for (number, new) in [
            (&mut self.clock, file.clock),
            (&mut self.systick_clock, file.systick_clock),
            (&mut self.interrupts, file.interrupts),
            (&mut self.priority_bits, file.priority_bits),
        ] {
            *number = new.map(|new| source.locate(new)).or(number.take());
        }
        lay(&mut self.memory, &source, file.memory);
        lay(&mut self.peripherals, &source, file.peripherals);
        Ok(())
    }

    fn build(self, name: &str) -> Result<Board, InputError> {
        let missing = |key| {
            InputError::new(
                name,
                format!("the board has no `{key}`; add it, or `extends` a board that has"),
            )
        };
        let within = |number: &Option<Located<u32>>, low, high| match number {
            Some(number) if !(low..=high).contains(&number.value) => {
                Err(number.error(format!("{} is out of range; use {low} to {high}", number.value)))
            }
            _ => Ok(number.as_ref().map(|number| number.value)),
        };
        let core = self.core.as_ref().ok_or_else(|| missing("core"))?;
        let Some(core) =
            CoreModel::ALL.into_iter().find(|model| model.name().eq_ignore_ascii_case(&core.value))
        else {
            let choices =
                text::choices(&core.value, CoreModel::ALL.into_iter().map(CoreModel::name));
            return Err(core.error(format!("there is no core `{}`; {choices}", core.value)));
        };
        let clock = within(&self.clock, 1000, u32::MAX)?.ok_or_else(|| missing("clock"))?;
        let interrupts =
            within(&self.interrupts, 1, MAX_INTERRUPTS)?.unwrap_or(MAX_INTERRUPTS) as u16;
        let memory = self.memory_map()?.ok_or_else(|| missing("memory"))?;
        let file_name =
            Path::new(name).file_name().map_or(name.into(), |name| name.to_string_lossy());
        Ok(Board {
            name: Board::built_in()
                .find(|own| own.eq_ignore_ascii_case(name))
                .unwrap_or(&file_name)
                .to_owned(),
            core,
            clock,
            systick_clock: within(&self.systick_clock, 1, clock)?,
            interrupts,
            priority_bits: within(&self.priority_bits, 2, 8)?.unwrap_or(if core.is_baseline() {
                2
            } else {
                4
            }),
            peripherals: self.place_peripherals(&memory, interrupts)?,
            memory,
            description: self.description,
        })
    }

    fn memory_map(&self) -> Result<Option<MemoryMap>, InputError> {
        let (mut regions, mut map) = (Vec::new(), None);
        let (aliases, homes): (Vec<_>, Vec<_>) =
            self.memory.iter().partition(|(_, entry)| entry.value.alias.is_some());
        for (name, entry) in homes.into_iter().chain(aliases) {
            let MemoryEntry { start, size, alias } = entry.value;
            let kind = alias.map_or(RegionKind::Ram, RegionKind::Alias);
            regions.push(Region { name: name.clone(), span: Span::new(start, size.0), kind });
            map = Some(
                MemoryMap::new(regions.clone())
                    .map_err(|cause| entry.error(format!("{cause}; change its start or size")))?,
            );
        }
        Ok(map)
    }

    fn place_peripherals(
        &self,
        memory: &MemoryMap,
        interrupts: u16,
    ) -> Result<Vec<Placed>, InputError> {
        let mut all: Vec<Placed> = Vec::new();
        for (name, located) in &self.peripherals {
            let (name, entry) = (name.to_ascii_uppercase(), located.value.clone());
            let Some(&kind) = KINDS.iter().find(|kind| kind.name.eq_ignore_ascii_case(&entry.kind))
            else {
                let choices = text::choices(&entry.kind, KINDS.iter().map(|kind| kind.name));
                return Err(located
                    .error(format!("there is no peripheral kind `{}`; {choices}", entry.kind)));
            };
            let span = Span::new(entry.start, entry.size.map_or(kind.size, |size| size.0));
            if !(span.start | span.len).is_multiple_of(4) || span.end() > 1 << 32 {
                return Err(located.error(format!(
                    "{name} must be whole words below 4 GiB; change its start or size"
                )));
            }
            let region = memory
                .regions()
                .iter()
                .find(|region| region.span.overlaps(span))
                .map(|region| &region.name);
            let rival = |other: &&Placed| {
                other.span.overlaps(span) && !other.kind.is_background() && !kind.is_background()
            };
            if let Some(other) = region.or(all.iter().find(rival).map(|other| &other.name)) {
                return Err(
                    located.error(format!("{name} overlaps {other}; move one, or `remove` it"))
                );
            }
            let exception = |&irq: &i16| match exception::IRQ0.checked_add_signed(irq) {
                Some(number)
                    if number == exception::NMI || (0..interrupts as i16).contains(&irq) =>
                {
                    Ok(number)
                }
                _ => Err(located.error(format!(
                    "there is no interrupt {irq}; use 0 to {}, or -14 for NMI",
                    interrupts - 1
                ))),
            };
            let exceptions = entry.irqs.iter().map(exception).collect::<Result<_, _>>()?;
            all.push(Placed { name, kind, span, exceptions, entry });
        }
        Ok(all)
    }
}
