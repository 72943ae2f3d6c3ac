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
    /// Notes that a block runs from `step` on, whatever was noted for those steps before.
    #[inline]
    pub(crate) fn mark(&mut self, step: Step, number: usize) {
        while self.marks.pop_if(|(at, _)| *at >= step).is_some() {}
        self.marks.push((step, number));
    }

    /// The number of the block that lies in `span` now.
    pub(crate) fn number_of(&mut self, memory: &Memory, span: Span) -> usize {
        let Trail { blocks, numbers, .. } = self;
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
        same.copied().unwrap_or_else(|| {
            let number = blocks.len();
            blocks.push(Block { number, start: span.start, bytes: bytes.into() });
            known.push(number);
            number
        })
    }
}
