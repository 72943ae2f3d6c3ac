//! What the image says of a program, without running it.

use anyhow::Result;
use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::{Address, AddressSet, MemoryImage, Span};
use thumbback_symbols::Symbols;

use crate::instruction::{Branch, Instruction};

/// The functions that leave through frames other than their own.
const UNWINDERS: [&str; 5] =
    ["longjmp", "_longjmp", "siglongjmp", "restore_core_regs", "__restore_core_regs"];
/// libgcc's switch for Armv6-M: a call that a table follows. Entry size, and whether it is signed.
const CASE_HELPERS: [(&str, u8, bool); 5] = [
    ("__gnu_thumb1_case_uqi", 1, false),
    ("__gnu_thumb1_case_sqi", 1, true),
    ("__gnu_thumb1_case_uhi", 2, false),
    ("__gnu_thumb1_case_shi", 2, true),
    ("__gnu_thumb1_case_si", 4, true),
];
const MAX_CASES: u32 = 4096;
const MAX_VECTORS: u32 = 512;

pub(crate) struct Program<'a> {
    pub(crate) symbols: &'a Symbols,
    image: MemoryImage,
    sections: AddressSet,
    data: AddressSet,
    pub(crate) entries: FxHashSet<Address>,
    /// Every word of the image, without its Thumb bit, in order.
    pointers: Vec<Address>,
    case_helpers: FxHashMap<Address, (u8, bool)>,
}

impl<'a> Program<'a> {
    pub(crate) fn new(symbols: &'a Symbols) -> Result<Self> {
        let (mut image, mut pointers, mut sections) =
            (MemoryImage::default(), Vec::new(), Vec::new());
        for (start, bytes) in symbols.sections() {
            let bytes = &bytes[..bytes.len().min((Address::MAX - start) as usize)];
            image.write(start, bytes);
            sections.push(Span::new(start, bytes.len() as u32));
            let aligned = bytes.get(start.wrapping_neg() as usize % 4..).unwrap_or_default();
            pointers
                .extend(aligned.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word) & !1));
        }
        pointers.sort_unstable();
        pointers.dedup();
        let data: AddressSet = symbols.data_in_code().into_iter().collect();
        let sections: AddressSet = sections.into_iter().collect();
        let is_code = |&entry: &Address| {
            sections.overlaps(Span::new(entry, 1)) && !data.overlaps(Span::new(entry, 1))
        };
        let helpers = CASE_HELPERS.iter().flat_map(|&(name, size, is_signed)| {
            symbols.entries_of(name).map(move |entry| (entry, (size, is_signed)))
        });
        Ok(Self {
            entries: symbols.function_entries().filter(is_code).collect(),
            case_helpers: helpers.collect(),
            symbols,
            image,
            sections,
            data,
            pointers,
        })
    }

    fn number(&self, address: Address, size: u8) -> u32 {
        let byte = |offset: u8| u32::from(self.image.byte(address.wrapping_add(offset.into())));
        (0..size).rev().fold(0, |number, offset| number << 8 | byte(offset))
    }

    /// The instruction at `address`, unless data or nothing lies there.
    pub(crate) fn instruction(&self, address: Address) -> Option<Instruction> {
        let span = Span::new(address, 1);
        (self.sections.overlaps(span) && !self.data.overlaps(span)).then_some(())?;
        Instruction::decode(address, &self.number(address, 4).to_le_bytes())
    }

    pub(crate) fn function_at(&self, pc: Address) -> Option<Address> {
        self.symbols.function_at(pc).map(|(_, span)| span.start)
    }

    pub(crate) fn name(&self, function: Address) -> String {
        let name = self.symbols.function_at(function).map(|(name, _)| name.to_owned());
        name.unwrap_or_else(|| format!("{function:#010x}"))
    }

    pub(crate) fn unwinds(&self, pc: Address) -> bool {
        self.symbols.function_at(pc).is_some_and(|(name, _)| UNWINDERS.contains(&name))
    }

    pub(crate) fn is_case_helper(&self, function: Address) -> bool {
        self.case_helpers.contains_key(&function)
    }

    pub(crate) fn follows_call(&self, address: Address) -> bool {
        [2, 4].into_iter().filter_map(|size| self.instruction(address.wrapping_sub(size))).any(
            |call| {
                call.falls_to(address)
                    && matches!(call.branch, Branch::Call(_) | Branch::IndirectCall)
            },
        )
    }

    /// Where a computed jump may go inside its function.
    pub(crate) fn cases(&self, jump: &Instruction) -> Vec<Address> {
        match jump.branch {
            Branch::Table(size) => self.table(jump.end(), size, false),
            Branch::Call(helper) => match self.case_helpers.get(&helper) {
                Some(&(4, _)) => self.table(jump.end().wrapping_add(2) & !3, 4, true),
                Some(&(size, is_signed)) => self.table(jump.end(), size, is_signed),
                None => Vec::new(),
            },
            Branch::IndirectJump => {
                let Some((_, code)) = self.symbols.function_at(jump.address) else {
                    return Vec::new();
                };
                let later = &self.pointers[self.pointers.partition_point(|&at| at <= code.start)..];
                later.iter().copied().take_while(|&at| code.contains(at)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// A table of offsets from its own start. It ends where code begins.
    fn table(&self, start: Address, size: u8, is_signed: bool) -> Vec<Address> {
        let (mut targets, mut end) = (Vec::new(), Address::MAX);
        let is_marked = self.data.overlaps(Span::new(start, 1));
        for at in (0..MAX_CASES).map(|index| start.wrapping_add(index * u32::from(size))) {
            if at >= end || is_marked && !self.data.overlaps(Span::new(at, 1)) {
                break;
            }
            let unused = if is_signed { 32 - 8 * size } else { 0 };
            let offset = ((self.number(at, size) << unused) as i32 >> unused) as u32;
            let target = start.wrapping_add(if size == 4 { offset } else { offset << 1 });
            if target > at {
                end = end.min(target);
            }
            // A zero pads the table.
            targets.extend((offset != 0).then_some(target));
        }
        targets
    }

    /// The handlers in the vector table, which starts a section.
    pub(crate) fn handlers(&self) -> FxHashSet<Address> {
        let is_vector = |word: u32| word & 1 == 1 && self.entries.contains(&(word & !1));
        let starts = self.sections.spans().iter().map(|span| span.start);
        let tables = starts.filter(|&start| is_vector(self.number(start.wrapping_add(4), 4)));
        let vectors = tables.flat_map(|start| {
            let words = (2..MAX_VECTORS).map(move |at| self.number(start.wrapping_add(4 * at), 4));
            words.take_while(move |&word| word == 0 || is_vector(word))
        });
        vectors.filter(|&word| word != 0).map(|word| word & !1).collect()
    }
}
