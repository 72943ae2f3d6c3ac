//! Recognising a vector table by its contents.

use std::collections::BTreeSet;

use thumbback_cpu::{Branch, Instruction};
use thumbback_formats::Address;

/// VTOR takes multiples of this.
const TABLE_ALIGNMENT: usize = 0x80;
/// Boot headers, with the padding after them, are no longer than this.
const LONGEST_HEADER: usize = 0x1_0000;
/// A raw image starts on a page of the flash, or just behind a boot header.
const BASE_ALIGNMENT: u32 = 0x100;

const MAX_POINTERS: usize = 512;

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
    let at = |offset: Option<usize>| Instruction::from_bytes(bytes.get(offset?..)?);
    let Some(first) = at(Some(offset)).filter(|first| !first.is_padding()) else { return false };
    let ends_here = |size: u32| {
        let own = at(offset.checked_sub(size as usize)).filter(|own| own.size() == size);
        own.is_some_and(|own| {
            own.is_padding()
                || own.branch(0) != Branch::None && !own.is_conditional_branch() && !own.is_call()
        })
    };
    let loads_literal =
        first.memory_access(&Default::default()).is_some_and(|access| access.base == 15);
    let spins = first.branch(0) == Branch::Jump(0);
    ends_here(2)
        || ends_here(4)
        || first.pushes_lr()
        || spins
        || (loads_literal || first.may_unmask()) && offset.is_multiple_of(4)
}

/// The load addresses that suit a raw image best. At the true one, its vectors and its function
/// pointers lead to the starts of its functions.
pub(crate) fn bases(bytes: &[u8]) -> Vec<Address> {
    let len = bytes.len() as u32;
    let is_table = |(offset, handlers): &(u32, Vec<Address>)| {
        *offset == 0 || handlers.len() > 2 && handlers[1].abs_diff(handlers[0]) < len
    };
    let Some((offset, mut handlers)) = tables(bytes).find(is_table) else { return Vec::new() };
    let reset = handlers[0];
    handlers.retain(|handler| handler.abs_diff(reset) < len);
    handlers.sort_unstable();
    handlers.dedup();
    let (lowest, highest) = (handlers[0], handlers[handlers.len() - 1]);
    let words = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    let pointers: BTreeSet<_> = words
        .filter(|word| word & 1 == 1 && word.abs_diff(reset) < len)
        .take(MAX_POINTERS)
        .collect();
    let score = |base: Address| {
        let saves_lr = |pointer: &&u32| {
            let first = bytes
                .get((**pointer - 1).wrapping_sub(base) as usize..)
                .and_then(Instruction::from_bytes);
            first.is_some_and(Instruction::pushes_lr)
        };
        let starts = handlers
            .iter()
            .filter(|handler| may_start_function(bytes, (**handler - base) as usize));
        3 * starts.count() + pointers.iter().filter(saves_lr).count()
    };
    // No memory starts just below a multiple of 16 MiB and reaches over it.
    let first =
        (highest + 1).saturating_sub(len).max(lowest >> 24 << 24).next_multiple_of(BASE_ALIGNMENT);
    let all = lowest
        .checked_sub(offset + 8)
        .into_iter()
        .flat_map(|last| (first..=last).step_by(BASE_ALIGNMENT as usize));
    let scored: Vec<_> = all.map(|base| (base, score(base))).collect();
    let best = scored.iter().map(|&(_, score)| score).max().unwrap_or(0);
    scored.into_iter().filter(|&(_, score)| 4 * score >= 3 * best).map(|(base, _)| base).collect()
}
