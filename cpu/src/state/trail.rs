//! A log of the code that runs, for those who need every instruction.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Span, Step};

use crate::state::memory::Memory;

/// Instructions that lie one after another, and of which only the last can branch.
#[derive(Debug)]
pub struct Block {
    /// It counts from 0, and no other block has it.
    pub number: usize,
    /// The address of the first instruction.
    pub start: Address,
    /// The instructions, as they were when they ran.
    pub bytes: Box<[u8]>,
}

#[derive(Default)]
pub(crate) struct Trail {
    pub(crate) is_on: bool,
    pub(crate) blocks: Vec<Block>,
    /// The blocks that have lain at each place, the latest last.
    numbers: FxHashMap<Span, Vec<usize>>,
    pub(crate) marks: Vec<(Step, usize)>,
}

impl Trail {
    /// Notes that the code in `span` runs from `step` on, whatever was noted for those steps before.
    pub(crate) fn mark(&mut self, memory: &Memory, step: Step, span: Span) {
        let Trail { blocks, numbers, marks, .. } = self;
        let across_regions: Vec<u8>;
        let bytes = match memory.range(span) {
            Some(range) => memory.bytes(range),
            None => {
                let halfwords = span.blocks(2).map_while(|at| memory.halfword(at));
                across_regions = halfwords.flat_map(u16::to_le_bytes).collect();
                &across_regions
            }
        };
        let known = numbers.entry(span).or_default();
        let same = known.iter().rev().take(8).find(|&&number| *blocks[number].bytes == *bytes);
        let number = same.copied().unwrap_or_else(|| {
            let number = blocks.len();
            blocks.push(Block { number, start: span.start, bytes: bytes.into() });
            known.push(number);
            number
        });
        while marks.pop_if(|(at, _)| *at >= step).is_some() {}
        marks.push((step, number));
    }
}
