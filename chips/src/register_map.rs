//! The registers of a chip, from an SVD file or from the catalogue: names, fields and access rules.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use thumbback_formats::{Address, AddressSet, Field, PAGE_SIZE, RegisterFields, Span};

/// How a word behaves. All but the first are masks of bits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Behaviour {
    pub(crate) reset: u32,
    pub(crate) read_only: u32,
    pub(crate) write_only: u32,
    pub(crate) one_clears: u32,
    pub(crate) zero_clears: u32,
    pub(crate) one_sets: u32,
    pub(crate) one_toggles: u32,
    pub(crate) read_clears: u32,
    /// The bits that some register has described.
    described: u32,
}

/// What a write does to some bits.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum OnWrite {
    #[default]
    Store,
    Ignore,
    OneClears,
    ZeroClears,
    OneSets,
    OneToggles,
}

/// What reads and writes do to some bits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rights {
    pub(crate) is_write_only: bool,
    pub(crate) on_write: OnWrite,
    pub(crate) read_clears: bool,
}

/// A register that has a name.
#[derive(Clone)]
pub struct Register {
    /// `PERIPHERAL.REGISTER`.
    pub name: String,
    /// Its bytes.
    pub span: Span,
    /// Its fields.
    pub fields: Arc<[Field]>,
}

impl From<&Register> for RegisterFields {
    fn from(Register { name, span, fields }: &Register) -> Self {
        Self { name: name.clone(), span: *span, fields: fields.to_vec() }
    }
}

/// The registers of a chip.
#[derive(Clone, Default)]
pub struct RegisterMap {
    registers: Vec<Register>,
    /// The positions in `registers` of those that start in each word.
    by_word: BTreeMap<Address, Vec<usize>>,
    words: HashMap<Address, Behaviour>,
}

fn mask(low: u32, width: u32) -> u128 {
    ((1u128 << width.min(64)) - 1).checked_shl(low).unwrap_or(0)
}

impl Register {
    /// The names of its peripheral and of itself.
    pub fn names(&self) -> (&str, &str) {
        self.name.split_once('.').unwrap_or(("", &self.name))
    }

    /// The address of the word that it starts in.
    pub fn word(&self) -> Address {
        self.span.start & !3
    }

    /// Its bits in that word.
    pub fn bits(&self) -> u32 {
        mask(self.span.start % 4 * 8, self.span.len * 8) as u32
    }

    /// The bits of a field in that word.
    pub fn bits_of(&self, field: &Field) -> u32 {
        mask(self.span.start % 4 * 8 + u32::from(field.low), field.width.into()) as u32
            & self.bits()
    }
}

impl RegisterMap {
    /// Every register, in the order that they were described.
    pub fn registers(&self) -> &[Register] {
        &self.registers
    }

    /// The registers that start in the words of `span`.
    pub fn within(&self, span: Span) -> impl Iterator<Item = &Register> + Clone {
        let words = self.by_word.range(span.start & !3..);
        let inside = words.take_while(move |(word, _)| u64::from(**word) < span.end());
        inside.flat_map(|(_, positions)| positions).map(|&position| &self.registers[position])
    }

    /// The registers that start in a word.
    pub fn in_word(&self, word: Address) -> impl Iterator<Item = &Register> + Clone {
        self.within(Span::new(word, 4))
    }

    /// The pages that hold registers.
    pub fn pages(&self) -> AddressSet {
        self.by_word.keys().map(|&word| Span::new(word, 4).rounded(PAGE_SIZE)).collect()
    }

    pub(crate) fn behaviour(&self, word: Address) -> Behaviour {
        self.words.get(&word).copied().unwrap_or_default()
    }

    /// What a word holds after a reset.
    pub fn reset_value(&self, word: Address) -> u32 {
        self.behaviour(word).reset
    }

    pub(crate) fn set_reset_value(&mut self, word: Address, value: u32) {
        self.words.entry(word).or_default().reset = value;
    }

    /// Adds the registers of `other`, for the words that this map does not describe.
    pub fn fall_back_on(&mut self, other: RegisterMap) {
        let is_new = |register: &Register| !self.by_word.contains_key(&register.word());
        let new: Vec<_> = other.registers.into_iter().filter(is_new).collect();
        new.into_iter().for_each(|register| self.push(register));
        for (word, behaviour) in other.words {
            self.words.entry(word).or_insert(behaviour);
        }
    }

    fn push(&mut self, register: Register) {
        self.by_word.entry(register.word()).or_default().push(self.registers.len());
        self.registers.push(register);
    }

    /// Adds a register, with its rights and those of each of its fields. Where registers share an
    /// address, a write-only one does not change what the others read.
    pub(crate) fn add(&mut self, register: Register, reset: u64, whole: Rights, fields: &[Rights]) {
        let (span, all) = (register.span, mask(0, 8 * register.span.len));
        let parts =
            register.fields.iter().map(|field| mask(field.low.into(), field.width.into()) & all);
        let parts = std::iter::once((all, &whole)).chain(parts.zip(fields));
        for address in span.blocks(4) {
            let in_word = |bits: u128| {
                ((bits << (8 * (span.start % 4))) >> (8 * (address - span.start / 4 * 4))) as u32
            };
            let mut own = Behaviour::default();
            for (bits, rights) in parts.clone() {
                let bits = in_word(bits);
                let set = |mask: &mut u32, holds: bool| {
                    *mask = if holds { *mask | bits } else { *mask & !bits }
                };
                set(&mut own.read_only, rights.on_write == OnWrite::Ignore);
                set(&mut own.write_only, rights.is_write_only);
                set(&mut own.one_clears, rights.on_write == OnWrite::OneClears);
                set(&mut own.zero_clears, rights.on_write == OnWrite::ZeroClears);
                set(&mut own.one_sets, rights.on_write == OnWrite::OneSets);
                set(&mut own.one_toggles, rights.on_write == OnWrite::OneToggles);
                set(&mut own.read_clears, rights.read_clears);
            }
            let (word, bits) = (self.words.entry(address).or_default(), in_word(all));
            let new = bits & !word.described;
            let first_readable = own.read_only & word.write_only;
            word.reset &= !first_readable;
            word.reset |= in_word(reset.into()) & (new | first_readable);
            word.read_only &= own.read_only | own.write_only | !bits;
            word.read_only |= own.read_only & new | first_readable;
            word.write_only = word.write_only & (own.write_only | !bits) | own.write_only & new;
            word.one_clears |= own.one_clears & new;
            word.zero_clears |= own.zero_clears & new;
            word.one_sets |= own.one_sets & new;
            word.one_toggles |= own.one_toggles & new;
            word.read_clears |= own.read_clears & new;
            word.described |= bits;
        }
        self.push(register);
    }
}
