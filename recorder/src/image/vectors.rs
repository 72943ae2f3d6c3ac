//! Recognising a vector table by its contents.

use thumbback_cpu::{Branch, Instruction};
use thumbback_formats::Address;

/// VTOR takes multiples of this.
const TABLE_ALIGNMENT: usize = 0x80;
/// Boot headers, with the padding after them, are no longer than this.
const LONGEST_HEADER: usize = 0x1_0000;
/// A raw image starts on a page of the flash, or just behind a boot header.
const BASE_ALIGNMENT: u32 = 0x100;

/// The handlers in the table that `bytes` start with, if it looks like one: a stack pointer, and then
/// odd addresses that lie close together.
fn handlers(bytes: &[u8]) -> Option<Vec<Address>> {
    let words: Vec<u32> =
        bytes.as_chunks().0.iter().take(16).map(|&word| u32::from_le_bytes(word)).collect();
    let &[stack, reset, ..] = &words[..] else { return None };
    let is_handler = |entry: &u32| entry & 1 == 1 && entry.abs_diff(reset) < 16 << 20;
    let core = [2, 3].into_iter().filter_map(|index| words.get(index));
    let is_table = stack % 4 == 0
        && (0x100..0xE000_0000).contains(&stack)
        && reset & 1 == 1
        && reset < 0xE000_0000;
    // NMI and HardFault may be left out, or lie in RAM. LPC chips keep a checksum in entry 7.
    let is_table =
        is_table && core.clone().all(|entry| *entry == 0 || entry & 1 == 1 && *entry < 0xE000_0000);
    let used = [1, 2, 3, 4, 5, 6, 11, 12, 14, 15]
        .into_iter()
        .filter_map(|index| words.get(index).copied());
    is_table.then(|| used.filter(is_handler).map(|entry| entry - 1).collect())
}

/// The offset and the handlers of each table in `bytes` that a boot header may stand before.
fn tables(bytes: &[u8]) -> impl Iterator<Item = (u32, Vec<Address>)> {
    let offsets = (0..bytes.len().min(LONGEST_HEADER + 1)).step_by(TABLE_ALIGNMENT);
    offsets.filter_map(|offset| Some((offset as u32, handlers(&bytes[offset..])?)))
}

/// The offset of the first table in `bytes` whose reset handler `is_loaded`.
pub(crate) fn find(bytes: &[u8], is_loaded: impl Fn(Address) -> bool) -> Option<u32> {
    // Behind a header, one word that points into the image is too little evidence.
    let is_table = |(offset, handlers): &(u32, Vec<Address>)| {
        is_loaded(handlers[0]) && (*offset == 0 || handlers.len() > 1 && is_loaded(handlers[1]))
    };
    tables(bytes).find(is_table).map(|(offset, _)| offset)
}

/// Whether a function may start at `offset`: the code before it must not run on into it.
fn may_start_function(bytes: &[u8], offset: usize) -> bool {
    let at = |back: usize, size: u32| {
        Instruction::from_bytes(bytes.get(offset.checked_sub(back)?..)?)
            .filter(|own| own.size() == size)
    };
    let ends =
        |own: Instruction| !matches!(own.branch(0), Branch::None) && !own.is_conditional_branch();
    let Some(first) = bytes.get(offset..).and_then(Instruction::from_bytes) else { return false };
    let is_padding = |own: Instruction| matches!(own.code(), 0 | 0xBF00 | 0x46C0 | 0xD4D4);
    let is_prologue = matches!(first.code(), 0xB400..0xB600 | 0x4800..0x5000 | 0xB672 | 0xE7FE)
        || first.code() as u16 == 0xE92D
        || first.code() as u16 == 0xF8DF;
    let follows_end =
        at(2, 2).is_some_and(|own| ends(own) || is_padding(own)) || at(4, 4).is_some_and(ends);
    !is_padding(first)
        && (follows_end || is_prologue && offset.is_multiple_of(4) || first.code() == 0xE7FE)
}

/// The load addresses at which the vectors of a raw image all point to the starts of its functions.
pub(crate) fn bases(bytes: &[u8]) -> Vec<Address> {
    let len = bytes.len() as u32;
    for (offset, mut handlers) in
        tables(bytes).filter(|(offset, handlers)| *offset == 0 || handlers.len() > 1)
    {
        let reset = handlers[0];
        handlers.retain(|handler| handler.abs_diff(reset) < len);
        let (lowest, highest) = (
            handlers.iter().min().copied().unwrap_or(0),
            handlers.iter().max().copied().unwrap_or(0),
        );
        // Memories start at multiples of 16 MiB, or else well inside such a window.
        let first = (highest + 1)
            .saturating_sub(len)
            .max(lowest >> 24 << 24)
            .next_multiple_of(BASE_ALIGNMENT);
        let Some(last) = lowest.checked_sub(offset + 8) else { continue };
        let all: Vec<Address> = (first..=last).step_by(BASE_ALIGNMENT as usize).collect();
        let fits = |base: &Address| {
            handlers.iter().all(|handler| may_start_function(bytes, (handler - base) as usize))
        };
        let fitting: Vec<Address> =
            if all.len() == 1 { all } else { all.into_iter().filter(fits).collect() };
        if !fitting.is_empty() {
            return fitting;
        }
    }
    Vec::new()
}
