//! A log of every instruction and the registers that it writes, for those who follow every value.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Registers, Step};

use crate::Instruction;
use crate::decode::it_block;

/// A run that is traced stops after this many steps, so that the room for its records stays small.
pub(crate) const MAX_TRACED_STEPS: Step = 1 << 16;
const COUNT_BITS: u32 = 5;
const MAX_RECORD_WORDS: usize = 17;

/// An instruction at its place in the code.
#[derive(Clone, Copy, Debug)]
pub struct TracedInstruction {
    /// Its address.
    pub pc: Address,
    /// The instruction.
    pub instruction: Instruction,
    /// Whether it lies in an IT block.
    pub is_conditional: bool,
}

/// A record for each instruction that has run.
#[derive(Default)]
pub struct Trace {
    /// A record is [`Self::SKIPPED`], or a head and then the new value of each of the instruction's
    /// [`Instruction::traced_outputs`], from R0 up.
    pub words: Vec<u32>,
    /// The instructions that no earlier trace of the core has listed. They are numbered in order, from 0.
    pub new_instructions: Vec<TracedInstruction>,
}

impl Trace {
    /// The record of an instruction whose condition failed.
    pub const SKIPPED: u32 = u32::MAX;

    /// The instruction's number and the number of values, from the head of a record. A reader can so
    /// find the next record while it still waits for this one's instruction to come from memory.
    #[inline]
    pub fn split_head(head: u32) -> (usize, usize) {
        ((head >> COUNT_BITS) as usize, (head % (1 << COUNT_BITS)) as usize)
    }
}

#[derive(Default)]
pub(crate) struct TraceLog {
    pub(crate) is_on: bool,
    pub(crate) log: Trace,
    heads: FxHashMap<(Address, u32, bool), u32>,
}

impl TraceLog {
    pub(crate) fn head_of(
        &mut self,
        pc: Address,
        instruction: Instruction,
        is_conditional: bool,
    ) -> u32 {
        let next = self.heads.len() as u32;
        *self.heads.entry((pc, instruction.code(), is_conditional)).or_insert_with(|| {
            self.log.new_instructions.push(TracedInstruction { pc, instruction, is_conditional });
            next << COUNT_BITS | instruction.traced_outputs().count_ones()
        })
    }

    /// Makes room for the records of `steps`, and gives the place of the first.
    pub(crate) fn make_room(&mut self, steps: Step) -> *mut u32 {
        self.log.words.reserve(steps as usize * MAX_RECORD_WORDS);
        self.log.words.spare_capacity_mut().as_mut_ptr().cast()
    }

    /// Logs an instruction that was run by hand, from xPSR before it and the registers after it.
    pub(crate) fn push(
        &mut self,
        pc: Address,
        instruction: Instruction,
        status: u32,
        after: &Registers,
    ) {
        if !it_block::condition_holds(status) {
            return self.log.words.push(Trace::SKIPPED);
        }
        let is_conditional = it_block::it_length(it_block::it_state(status)) > 0;
        let (head, outputs) =
            (self.head_of(pc, instruction, is_conditional), instruction.traced_outputs());
        self.log.words.push(head);
        let written = (0..16).filter(|register| outputs >> register & 1 == 1);
        self.log.words.extend(written.map(|register| after.get(register)));
    }
}
