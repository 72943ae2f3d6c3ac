//! The peripherals of each chip, from `peripherals.txt`.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use thumbback_formats::{Address, Span};

use super::blocks;
use super::sections::{hex, sections};
use crate::register_map::{Register, RegisterMap};

static FAMILIES: LazyLock<BTreeMap<&str, &str>> =
    LazyLock::new(|| sections(include_str!("../../catalogue/peripherals.txt")));

/// A peripheral of some chips in a family.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Unit {
    pub(crate) name: &'static str,
    pub(crate) address: Address,
    /// The name of its registers in `registers.txt`, which for an STM32 says their version.
    pub(crate) block: &'static str,
    layouts: &'static str,
    facts: &'static str,
}

/// The set of peripherals that some chips of a family share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Layout {
    pub(crate) family: &'static str,
    pub(crate) number: usize,
}

impl Unit {
    /// Each fact whose key starts with `prefix`: the rest of its key, and its value.
    pub(crate) fn facts(&self, prefix: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.facts.split(' ').filter_map(move |fact| fact.strip_prefix(prefix)?.split_once('='))
    }

    pub(crate) fn fact(&self, key: &str) -> Option<&'static str> {
        self.facts(key).find(|(rest, _)| rest.is_empty()).map(|(_, value)| value)
    }

    pub(crate) fn number(&self, key: &str) -> Option<u32> {
        self.fact(key)?.split(',').next()?.parse().ok()
    }

    /// The numbers of the layouts that have it.
    pub(super) fn layouts(&self) -> impl Iterator<Item = usize> {
        self.layouts.split(',').flat_map(|range| {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            first.parse().unwrap_or(1)..=last.parse().unwrap_or(0)
        })
    }

    /// The addresses from its first register to its last.
    pub(crate) fn span(&self) -> Span {
        Span::new(self.address, blocks::offsets(self.block).next_back().unwrap_or(0) + 4)
    }
}

pub(super) fn families() -> impl Iterator<Item = &'static str> {
    FAMILIES.keys().copied()
}

/// The peripherals of all chips in a family.
pub(super) fn units_of(family: &str) -> impl Iterator<Item = Unit> + use<> {
    FAMILIES.get(family).copied().unwrap_or("").lines().map(|line| {
        let mut columns = line.splitn(5, ' ');
        let [name, address, block, layouts, facts] = [(); 5].map(|()| columns.next().unwrap_or(""));
        Unit { name, address: hex(address), block, layouts, facts }
    })
}

impl Layout {
    pub(crate) fn units(self) -> Vec<Unit> {
        units_of(self.family).filter(|unit| unit.layouts().any(|own| own == self.number)).collect()
    }
}

/// The registers of `units`.
pub(crate) fn register_map(units: &[Unit]) -> RegisterMap {
    let (mut map, mut parsed) = (RegisterMap::default(), HashMap::new());
    for unit in units {
        for own in parsed.entry(unit.block).or_insert_with(|| blocks::registers(unit.block)) {
            let register = Register {
                name: format!("{}.{}", unit.name, own.name),
                span: Span::new(unit.address + own.offset, own.bytes),
                fields: own.fields.clone(),
            };
            map.add(register, own.reset.into(), own.rights, &own.field_rights);
        }
    }
    map
}
