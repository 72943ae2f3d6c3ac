//! The chips in `chips.txt`, and finding one by its name.

use thumbback_formats::{CoreModel, Span};

use super::family::{BASELINE_CHIPS, Family, HELIUM_CHIPS, M7_CHIPS, family_of};
use super::layout::{Layout, Unit};
use super::sections::hex;
use crate::{InputError, InputErrorKind};

const CHIPS: &str = include_str!("../../catalogue/chips.txt");
const MAX_LISTED: usize = 12;

/// A chip of the catalogue.
#[derive(Clone, Copy)]
pub struct Chip {
    /// Its name, then that of each package.
    names: &'static str,
    /// The architecture of each core.
    architectures: &'static str,
    layout: &'static str,
    memory: &'static str,
}

/// A region of a chip's memory.
#[derive(Clone, Copy)]
pub(super) struct Bank {
    pub(super) name: &'static str,
    pub(super) span: Span,
    pub(super) is_flash: bool,
    pub(super) is_boot: bool,
}

/// The letters and digits of a name, in upper case.
fn letters(name: &str) -> impl Iterator<Item = u8> + Clone {
    name.bytes().filter(u8::is_ascii_alphanumeric)
}

/// Whether `name` and `typed` agree as far as both go. A lower-case `x` in a name stands for any character.
fn agree(name: &str, typed: &str) -> bool {
    letters(name)
        .zip(letters(typed))
        .all(|(own, typed)| own == b'x' || own.eq_ignore_ascii_case(&typed))
}

fn list<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.collect();
    let more =
        names.len().checked_sub(MAX_LISTED + 1).map(|more| format!(" and {} more", more + 1));
    names[..names.len().min(MAX_LISTED)].join(", ") + &more.unwrap_or_default()
}

impl Chip {
    /// Every chip, also those that are no Cortex-M.
    pub fn all() -> impl Iterator<Item = Chip> + Clone {
        CHIPS.lines().filter(|line| !line.starts_with('#')).map(Self::from_line)
    }

    fn from_line(line: &'static str) -> Self {
        let mut columns = line.split('\t');
        let [names, architectures, layout, memory] = [(); 4].map(|()| columns.next().unwrap_or(""));
        Self { names, architectures, layout, memory }
    }

    /// The chip that `typed` names: whole, with the rest of its ordering code, or by a prefix whose
    /// chips all behave alike. `place` says where it was typed.
    pub fn find(typed: &str, place: &str) -> Result<Chip, InputError> {
        let exact = CHIPS.lines().find(|line| {
            line.strip_prefix(typed).is_some_and(|rest| rest.starts_with([',', '\t']))
        });
        if let Some(chip) = exact.map(Self::from_line).filter(|chip| chip.core().is_some()) {
            return Ok(chip);
        }
        let fail = |kind, cause: String| Err(InputError::new(kind, place, cause));
        let len = letters(typed).count();
        // Microchip's chips are often written without their `AT`.
        let spellings = [typed.to_owned(), format!("AT{typed}")];
        let matches = |typed: &str| -> Vec<(Chip, usize)> {
            let each = Self::all().flat_map(|chip| chip.names().map(move |name| (chip, name)));
            each.filter(|(_, name)| len > 0 && agree(name, typed))
                .map(|(chip, name)| (chip, letters(name).count()))
                .collect()
        };
        let found = spellings
            .iter()
            .map(|typed| (matches(typed), letters(typed).count()))
            .find(|(all, _)| !all.is_empty());
        let Some((all, len)) = found else {
            let cause = format!(
                "there is no chip `{}`; the nearest are {}. `thumbback chips PATTERN` searches, and --svd serves any other",
                typed.escape_debug(),
                Self::nearest(typed)
            );
            return fail(InputErrorKind::UnknownName, cause);
        };
        let with_length = |fits: &dyn Fn(usize) -> bool| {
            let mut chips: Vec<_> =
                all.iter().filter(|(_, own)| fits(*own)).map(|&(chip, _)| chip).collect();
            chips.dedup_by_key(|chip| chip.names);
            Some(chips).filter(|chips| !chips.is_empty())
        };
        let longest = all.iter().map(|&(_, own)| own).max().unwrap_or(0);
        let chips = with_length(&|own| own == len).or_else(|| with_length(&|own| own > len));
        let chips = chips.or_else(|| with_length(&|own| own == longest)).unwrap_or_default();
        let behaviour = |chip: &Chip| {
            (
                chip.architectures,
                chip.layout,
                chip.banks().map(|bank| bank.span).collect::<Vec<_>>(),
            )
        };
        let exact =
            chips.iter().find(|chip| chip.names().any(|name| name.eq_ignore_ascii_case(typed)));
        let Some(&chip) = exact.or(chips
            .first()
            .filter(|first| chips.iter().all(|own| behaviour(own) == behaviour(first))))
        else {
            let candidates = list(chips.iter().map(|chip| chip.name()));
            return fail(
                InputErrorKind::UnknownName,
                format!("`{typed}` fits chips that differ; name one of {candidates}"),
            );
        };
        match chip.core() {
            Some(_) => Ok(chip),
            None if HELIUM_CHIPS.iter().any(|start| chip.name().starts_with(start)) => fail(
                InputErrorKind::Unsupported,
                format!(
                    "the {} has an Armv8.1-M core, which thumbback lacks; build for a Cortex-M33, and leave out the chip",
                    chip.name()
                ),
            ),
            None => fail(
                InputErrorKind::Unsupported,
                format!(
                    "the {} is not a Cortex-M, as its architecture is {}; thumbback runs only Cortex-M firmware",
                    chip.name(),
                    chip.architectures
                ),
            ),
        }
    }

    fn nearest(typed: &str) -> String {
        let upper = |name: &str| {
            letters(name)
                .map(|byte| char::from(byte.to_ascii_uppercase()))
                .take(40)
                .collect::<String>()
        };
        let typed = upper(typed);
        let mut chips: Vec<_> =
            Self::all().filter(|chip| chip.core().is_some()).map(|chip| chip.name()).collect();
        chips.sort_by_cached_key(|name| {
            let name = upper(name);
            let shared =
                name.bytes().zip(typed.bytes()).take_while(|(own, typed)| own == typed).count();
            let cut = &name[..name.len().min(typed.len())];
            (strsim::osa_distance(cut, &typed), usize::MAX - shared, name.len())
        });
        chips[..4].join(", ")
    }

    /// Its name as probe-rs spells it.
    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or("")
    }

    fn names(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.names.split(',')
    }

    /// Whether any of its names holds `pattern`, in which `*` stands for any characters.
    pub fn matches(&self, pattern: &str) -> bool {
        let holds = |name: &str| {
            let name: Vec<u8> = letters(name).collect();
            let mut parts = pattern
                .split('*')
                .map(|part| letters(part).collect::<Vec<_>>())
                .filter(|part| !part.is_empty());
            let find = |from: usize, part: Vec<u8>| {
                Some(
                    from + part.len()
                        + name[from..]
                            .windows(part.len())
                            .position(|own| own.eq_ignore_ascii_case(&part))?,
                )
            };
            parts.try_fold(0, find).is_some()
        };
        self.names().any(|name| holds(name) || !pattern.contains('*') && agree(name, pattern))
    }

    /// The model of its main core, unless thumbback has none for it.
    pub fn core(&self) -> Option<CoreModel> {
        let starts = |starts: &[&str]| starts.iter().any(|start| self.name().starts_with(start));
        let model = |architecture| match architecture {
            "armv6m" => Some(CoreModel::M0Plus),
            "armv7m" => Some(CoreModel::M3),
            "armv7em" if starts(&M7_CHIPS) => Some(CoreModel::M7),
            "armv7em" => Some(CoreModel::M4F),
            "armv8m" if starts(&HELIUM_CHIPS) => None,
            "armv8m" if starts(&BASELINE_CHIPS) => Some(CoreModel::M23),
            "armv8m" => Some(CoreModel::M33),
            _ => None,
        };
        let largest = CoreModel::covering(self.architectures.split(',').filter_map(model))?;
        Some(self.family().map_or(largest, |family| family.core))
    }

    /// Its other cores, in words, if it has any that thumbback does not run.
    pub fn unlike_cores(&self) -> Option<String> {
        let count = self.architectures.split(',').count();
        (count > 1 && self.name() != "RP2040").then(|| {
            format!("all {count} of its cores ({})", self.architectures.replace(',', ", "))
        })
    }

    /// Whether the catalogue has its peripherals.
    pub fn is_detailed(&self) -> bool {
        self.family().is_some()
    }

    pub(crate) fn family(&self) -> Option<&'static Family> {
        family_of(self.name()).filter(|_| self.layout().is_some())
    }

    pub(crate) fn layout(&self) -> Option<Layout> {
        let (family, number) = self.layout.split_once('/')?;
        Some(Layout { family, number: number.parse().ok()? })
    }

    pub(crate) fn units(&self) -> Vec<Unit> {
        self.layout().map(Layout::units).unwrap_or_default()
    }

    pub(super) fn banks(&self) -> impl Iterator<Item = Bank> + Clone + use<> {
        self.memory.split(' ').filter_map(|text| {
            let mut parts = text.split([':', '+']);
            let [kind, name, start, size] =
                [parts.next()?, parts.next()?, parts.next()?, parts.next()?];
            let upper = name.to_ascii_uppercase();
            let is_ram =
                kind == "R" || kind == "G" && (upper.contains("RAM") || upper.contains("TCM"));
            Some(Bank {
                name,
                // Some sizes count to the last byte, and not past it.
                span: Span::new(hex(start), hex(size).checked_next_multiple_of(4)?),
                is_flash: !is_ram,
                is_boot: kind == "B",
            })
        })
    }
}
