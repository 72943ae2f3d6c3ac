//! The fields of a peripheral by name, for models that serve many versions of it.

use std::collections::HashMap;

use super::blocks;
use super::sections::{Parsed, sections};

const CLOCKS: &str = include_str!("../../catalogue/clocks.txt");

/// Where a field lies. A field that a version lacks has no bits: it reads as zero and ignores writes.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Bits {
    pub(crate) offset: u32,
    pub(crate) mask: u32,
}

impl Bits {
    pub(crate) fn exists(self) -> bool {
        self.mask != 0
    }

    /// Its value in `word`.
    pub(crate) fn of(self, word: u32) -> u32 {
        (word & self.mask) >> (self.mask.trailing_zeros() % 32)
    }

    /// Its mask, if it lies in the register at `offset`.
    pub(crate) fn at(self, offset: u32) -> u32 {
        if offset == self.offset { self.mask } else { 0 }
    }
}

/// The registers and fields of one version of a peripheral.
#[derive(Default)]
pub(crate) struct Fields {
    /// Each field's name, in the order of the registers.
    pub(crate) all: Vec<(String, Bits)>,
    by_name: HashMap<String, Bits>,
    offsets: HashMap<&'static str, u32>,
    /// The line of `clocks.txt` for each field that has one.
    meanings: HashMap<Bits, &'static str>,
}

/// `PLLDIVR_0` without its index.
fn stem(name: &str) -> &str {
    name.rsplit_once('_')
        .filter(|(_, index)| index.parse::<u8>().is_ok())
        .map_or(name, |(stem, _)| stem)
}

impl Fields {
    pub(crate) fn of(block: &'static str) -> &'static Self {
        static PARSED: Parsed<Fields> = Parsed::new();
        PARSED.get(block, || Self::parse(block))
    }

    fn parse(block: &'static str) -> Self {
        let lines = sections(CLOCKS).get(block).copied().unwrap_or("").lines();
        let lines: HashMap<_, _> = lines.filter_map(|line| line.split_once(' ')).collect();
        let mut fields = Self::default();
        for register in blocks::registers(block) {
            fields.offsets.insert(register.name, register.offset);
            for field in register.fields.iter() {
                let mask = u32::MAX >> (32 - u32::from(field.width)) << field.low;
                let bits = Bits { offset: register.offset, mask };
                fields.by_name.insert(format!("{}.{}", register.name, field.name), bits);
                fields.by_name.entry(field.name.clone()).or_insert(bits);
                fields.all.push((field.name.clone(), bits));
                let key = format!("{}.{}", stem(register.name), stem(&field.name));
                fields.meanings.extend(lines.get(key.as_str()).map(|&line| (bits, line)));
            }
        }
        fields
    }

    /// The first of `names` that exists. They are set apart by spaces, and each is `REGISTER.FIELD` or `FIELD`.
    pub(crate) fn bits(&self, names: &str) -> Bits {
        names.split(' ').find_map(|name| self.by_name.get(name)).copied().unwrap_or_default()
    }

    /// The same for a register.
    pub(crate) fn offset(&self, names: &str) -> Option<u32> {
        names.split(' ').find_map(|name| self.offsets.get(name)).copied()
    }

    /// What a value of a field of RCC chooses, such as `HSE` or `DIV4`. A value that the catalogue
    /// does not list means the same as the nearest below it, as most do in the manuals.
    pub(crate) fn meaning(&self, bits: Bits, value: u32) -> Option<String> {
        let meaning = |entry: &str| {
            let (values, name) = entry.split_once('=')?;
            let (first, last) = values.split_once('-').unwrap_or((values, values));
            let beyond = value.min(last.parse().ok()?).checked_sub(first.parse().ok()?)?;
            Some(match beyond {
                0 => name.to_owned(),
                _ => format!("{}{}", &name[..3], name[3..].parse::<u32>().ok()? + beyond),
            })
        };
        self.meanings.get(&bits)?.rsplit(' ').find_map(meaning)
    }
}
