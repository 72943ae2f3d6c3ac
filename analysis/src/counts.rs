//! How often each instruction ran, and where each branch went.

use anyhow::Result;
use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::Address;
use thumbback_rtos::{Join, Next};

use crate::instruction::{Branch, Instruction};
use crate::stacks::Observer;
use crate::trace::{Visit, grown};

#[derive(Default)]
pub(crate) struct Counts {
    visits: Vec<(Box<[Instruction]>, u64)>,
    /// By the address of a branch, and where it led.
    pub(crate) edges: FxHashMap<(Address, Address), u64>,
    /// Where strands started or resumed with no branch to explain it.
    pub(crate) starts: FxHashSet<Address>,
}

impl Observer for Counts {
    fn run(&mut self, visit: &Visit) -> Result<()> {
        if let Some(first) = visit.instructions.first() {
            let (code, count) = grown(&mut self.visits, visit.id);
            if *count == 0 {
                *code = visit.instructions.into();
            }
            *count += 1;
            if visit.join != Join::Continues {
                self.starts.insert(first.address);
            }
        }
        if let Next::At(to) = visit.next
            && visit.last.branch != Branch::None
        {
            *self.edges.entry((visit.last.address, to)).or_default() += 1;
        }
        Ok(())
    }
}

impl Counts {
    pub(crate) fn by_address(&self) -> FxHashMap<Address, (Instruction, u64)> {
        let mut all = FxHashMap::default();
        for (code, count) in &self.visits {
            code.iter().for_each(|&own| all.entry(own.address).or_insert((own, 0)).1 += count);
        }
        all
    }
}
