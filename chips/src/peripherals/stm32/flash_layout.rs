//! The banks, pages and sectors of the flash, with the option bytes as they leave the factory.

use thumbback_formats::{Address, RegionKind, Span};

use crate::model::ChipInfo;

pub(super) const KEYS: (u32, u32) = (0x4567_0123, 0xCDEF_89AB);
pub(super) const OPTION_KEYS: (u32, u32) = (0x0819_2A3B, 0x4C5D_6E7F);
const START: Address = 0x0800_0000;
const KIB: u32 = 1024;

#[derive(Clone, Copy)]
enum Parts {
    Pages(u32),
    /// Four of this size, one of four times that, and then those of eight times.
    Sectors(u32),
}

pub(super) struct FlashLayout {
    banks: Vec<Span>,
    parts: Parts,
}

impl FlashLayout {
    pub(super) fn new(series: &str, chip: &ChipInfo) -> Self {
        let flash = || chip.memory.spans_of(RegionKind::Flash);
        let mut banks: Vec<_> =
            flash().filter(|span| (START..START + (8 << 20)).contains(&span.start)).collect();
        banks.extend(flash().next().filter(|_| banks.is_empty()));
        let (size, line) =
            (banks.first().map_or(0, |span| span.len), chip.name.trim_start_matches("STM32"));
        let is = |lines: &str| lines.split(' ').any(|own| line.starts_with(own));
        let parts = match series {
            "F0" if size < 128 * KIB && !is("F07") => Parts::Pages(KIB),
            "F1" if size <= 128 * KIB && !is("F105 F107") => Parts::Pages(KIB),
            "F7" if !is("F72 F73") => Parts::Sectors(32 * KIB),
            "F2" | "F4" | "F7" => Parts::Sectors(16 * KIB),
            "H7" if !is("H7A H7B H7R H7S") => Parts::Pages(128 * KIB),
            "H5" | "H7" | "U5" => Parts::Pages(8 * KIB),
            "L4+" => Parts::Pages(4 * KIB),
            "WB" if !is("WB1") => Parts::Pages(4 * KIB),
            "L0" => Parts::Pages(128),
            "L1" => Parts::Pages(256),
            _ => Parts::Pages(2 * KIB),
        };
        let first_bank = match series {
            "F1" => 512 * KIB,
            "F4" if is("F42 F43 F469 F479") => KIB * KIB,
            "H7" => KIB * KIB,
            "H5" | "U5" | "L4+" | "L5" => size / 2,
            _ if is("L47 L48 L49 L4A G47 G48") || is("G0B G0C") && size > 128 * KIB => size / 2,
            _ => size,
        };
        if let [whole] = banks[..]
            && size > first_bank
        {
            banks = vec![
                Span::new(whole.start, first_bank),
                Span::new(whole.start + first_bank, size - first_bank),
            ];
        }
        Self { banks, parts }
    }

    pub(super) fn is_split(&self) -> bool {
        self.banks.len() > 1
    }

    pub(super) fn bank(&self, number: u32) -> Option<Span> {
        self.banks.get(number as usize).copied()
    }

    /// All banks, as far as they adjoin.
    pub(super) fn all(&self) -> Option<Span> {
        let join = |all: Span, next: Span| {
            if all.end() == next.start.into() {
                Span::new(all.start, all.len + next.len)
            } else {
                all
            }
        };
        self.banks.iter().copied().reduce(join)
    }

    pub(super) fn page_at(&self, address: Address) -> Option<Span> {
        let Parts::Pages(size) = self.parts else { return None };
        // The flash also shows at address 0.
        Some(Span::new((address | START) / size * size, size))
    }

    /// A page or a sector. The sectors of a second bank are numbered from 16.
    pub(super) fn part(&self, bank: u32, number: u32) -> Option<Span> {
        let (bank, offset, size) = match (self.parts, number % 16) {
            (Parts::Pages(size), _) => (bank, number * size, size),
            (Parts::Sectors(size), index @ ..4) => (number / 16, index * size, size),
            (Parts::Sectors(size), 4) => (number / 16, 4 * size, 4 * size),
            (Parts::Sectors(size), index) => (number / 16, (index - 4) * 8 * size, 8 * size),
        };
        self.bank(bank)
            .filter(|bank| offset < bank.len)
            .map(|bank| Span::new(bank.start + offset, size))
    }
}
