//! Where a board's memory lies.

use bincode::{Decode, Encode};

use crate::{Address, AddressSet, PAGE_SIZE, Span};

/// The most memory that a board may have, aliases aside.
const MAX_MEMORY_BYTES: u64 = 256 << 20;
const MAX_REGIONS: usize = 64;

/// What a region of the address space is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum RegionKind {
    /// Memory that the core reads and writes.
    Ram,
    /// Memory that the core only reads. Its stores go to a flash controller.
    Flash,
    /// A second address for the memory that starts at the given one.
    Alias(Address),
}

/// A named region of memory.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Region {
    /// The name in messages.
    pub name: String,
    /// Its addresses.
    pub span: Span,
    /// What it is.
    pub kind: RegionKind,
}

/// All memory of a board. A byte's *home* is its address outside any alias.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct MemoryMap {
    regions: Vec<Region>,
    /// Whether the first megabytes of SRAM and of the peripherals have a word for each bit.
    pub bit_banding: bool,
}

impl MemoryMap {
    /// A map of `regions`, or what is wrong with them.
    pub fn new(regions: Vec<Region>) -> Result<Self, String> {
        let map = Self { regions, bit_banding: false };
        map.check().map(|()| map)
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let bytes: u64 = self.homes().map(|span| u64::from(span.len)).sum();
        if bytes == 0 || bytes > MAX_MEMORY_BYTES || self.regions.len() > MAX_REGIONS {
            let megabytes = MAX_MEMORY_BYTES >> 20;
            return Err(format!(
                "memory must be 1 to {MAX_REGIONS} regions of {megabytes} MiB in all"
            ));
        }
        for (index, Region { name, span, kind }) in self.regions.iter().enumerate() {
            if (span.start | span.len) % PAGE_SIZE != 0 || span.len == 0 || span.end() >= 1 << 32 {
                return Err(format!(
                    "{name} must be whole pages of {PAGE_SIZE} bytes, below 4 GiB"
                ));
            }
            if let Some(other) = self.regions[..index].iter().find(|r| r.span.overlaps(*span)) {
                return Err(format!("{name} overlaps {}", other.name));
            }
            if let RegionKind::Alias(home) = *kind {
                let target = Span::new(home, span.len);
                let inside = self.homes().any(|span| span.intersection(target) == Some(target));
                if !inside || home % PAGE_SIZE != 0 {
                    return Err(format!("{name} must be an alias of whole pages of one region"));
                }
            }
        }
        Ok(())
    }

    /// Every region.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The regions that are not aliases.
    pub fn homes(&self) -> impl Iterator<Item = Span> {
        self.regions
            .iter()
            .filter(|region| !matches!(region.kind, RegionKind::Alias(_)))
            .map(|region| region.span)
    }

    /// The regions of one kind.
    pub fn spans_of(&self, kind: RegionKind) -> impl Iterator<Item = Span> {
        self.regions.iter().filter(move |region| region.kind == kind).map(|region| region.span)
    }

    /// The home of `address`, if it is memory.
    pub fn home(&self, address: Address) -> Option<Address> {
        let region = self.regions.iter().find(|region| region.span.contains(address))?;
        Some(region.home_of(address))
    }

    /// The homes of the memory in `span`.
    pub fn home_spans(&self, span: Span) -> impl Iterator<Item = Span> {
        self.regions.iter().filter_map(move |region| {
            let part = region.span.intersection(span)?;
            Some(Span::new(region.home_of(part.start), part.len))
        })
    }

    /// The addresses by which accesses to `spans` are known: homes, and device addresses as given.
    pub fn canonical(&self, spans: impl IntoIterator<Item = Span>) -> AddressSet {
        spans.into_iter().flat_map(|span| self.home_spans(span).chain([span])).collect()
    }

    /// The byte and the bit that `address` stands for, if it lies in a bit-band alias.
    pub fn bit_band(&self, address: Address) -> Option<(Address, u32)> {
        bit_band_target(address).filter(|_| self.bit_banding)
    }

    /// The bytes that `span` stands for if it lies in a bit-band alias, and else `span`.
    pub fn without_bit_band(&self, span: Span) -> Span {
        const ALIAS_BYTES: u32 = 32;
        let len = (span.start % ALIAS_BYTES).saturating_add(span.len).div_ceil(ALIAS_BYTES);
        self.bit_band(span.start).map_or(span, |(byte, _)| Span::new(byte, len))
    }
}

impl Region {
    /// The home of an address in this region.
    pub fn home_of(&self, address: Address) -> Address {
        match self.kind {
            RegionKind::Ram | RegionKind::Flash => address,
            RegionKind::Alias(home) => home + (address - self.span.start),
        }
    }
}

/// The byte and the bit that `address` stands for on a core with bit-banding, if it is an alias.
#[inline]
pub fn bit_band_target(address: Address) -> Option<(Address, u32)> {
    let target = (address & 0x6000_0000 | address >> 5 & 0xF_FFFF, address >> 2 & 7);
    matches!(address >> 25, 0x11 | 0x21).then_some(target)
}
