//! A log of the code that runs, for those who need every instruction.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Span, Step};

use crate::core::{Core, Cpu};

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
    blocks: Vec<Block>,
    /// The blocks that have lain at each place, the latest last.
    numbers: FxHashMap<Span, Vec<usize>>,
    marks: Vec<(Step, usize)>,
}

impl Core {
    /// Notes that the code in `span` runs from `step` on, whatever was noted for those steps before.
    pub(crate) fn mark(&mut self, step: Step, span: Span) {
        let Trail { blocks, numbers, marks, .. } = &mut self.trail;
        let across_regions: Vec<u8>;
        let bytes = match self.memory.range(span) {
            Some(range) => self.memory.bytes(range),
            None => {
                let halfwords = span.blocks(2).map_while(|at| self.memory.halfword(at));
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

impl Cpu {
    /// Logs the code that runs from now on. Breakpoints that only log are missed.
    pub fn leave_trail(&mut self) {
        self.core_mut().trail.is_on = true;
        self.core_mut().blocks.forget();
    }

    /// Each block that was entered, and its step. It ran up to the step of the next, or up to now.
    pub fn trail(&self) -> impl Iterator<Item = (Step, &Block)> {
        let Core { trail, step: now, .. } = self.core();
        let ran = trail.marks.iter().take_while(move |(step, _)| step < now);
        ran.map(|&(step, number)| (step, &trail.blocks[number]))
    }

    /// Empties the log.
    pub fn clear_trail(&mut self) {
        self.core_mut().trail.marks.clear();
    }
}
