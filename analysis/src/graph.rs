//! The control-flow graph of a program: what its image can reach, and what else a run reached.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::Address;

use crate::counts::Counts;
use crate::instruction::{Branch, Instruction};
use crate::program::Program;

/// The position of a basic block, in order of address.
pub(crate) type Signature = u32;

pub(crate) struct Node {
    pub(crate) instruction: Instruction,
    pub(crate) is_conditional: bool,
    pub(crate) runs: u64,
}

pub(crate) struct Block {
    pub(crate) start: Address,
    /// Where it can go within its call.
    pub(crate) successors: Vec<Signature>,
    /// The function that it calls before it gets there, if the image tells.
    pub(crate) callee: Option<Signature>,
    pub(crate) returns: bool,
    /// Whether a jump goes back to it.
    pub(crate) is_loop_head: bool,
}

pub(crate) struct Graph {
    pub(crate) code: BTreeMap<Address, Node>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) signatures: FxHashMap<Address, Signature>,
}

impl Node {
    /// Whether it has been passed in an IT block. A trace does not show if its condition held there.
    pub(crate) fn may_have_been_skipped(&self) -> bool {
        (self.is_conditional || self.instruction.thumb().it_length() > 0)
            && self.runs > 0
            && self.instruction.branch == Branch::None
    }

    fn falls_through(&self, program: &Program) -> bool {
        match self.instruction.branch {
            Branch::Call(helper) if program.is_case_helper(helper) => false,
            Branch::None | Branch::Call(_) | Branch::IndirectCall => true,
            _ => self.is_conditional,
        }
    }

    fn jumps(&self, program: &Program) -> Vec<Address> {
        match self.instruction.branch {
            Branch::Jump(target) => vec![target],
            _ => program.cases(&self.instruction),
        }
    }
}

impl Graph {
    pub(crate) fn new(program: &Program, counts: &Counts) -> Self {
        let (ran, mut code) = (counts.by_address(), BTreeMap::new());
        let reached = counts.edges.keys().map(|&(_, to)| to).chain(counts.starts.iter().copied());
        // The entries come off first, so that IT blocks are read from their start.
        let mut waiting: Vec<Address> = reached.chain(program.entries.iter().copied()).collect();
        let mut leaders: FxHashSet<Address> = FxHashSet::default();
        while let Some(mut address) = waiting.pop() {
            leaders.insert(address);
            let mut conditional = 0;
            while !code.contains_key(&address) {
                let unrun = || Some((program.instruction(address)?, 0));
                // A text trace may have addresses at which the image has no instruction.
                let known =
                    ran.get(&address).copied().filter(|(own, _)| own.size > 0).or_else(unrun);
                let Some((instruction, runs)) = known else { break };
                let is_conditional = conditional > 0 || instruction.thumb().is_conditional_branch();
                conditional = instruction.thumb().it_length().max(conditional.max(1) - 1);
                let node = Node { instruction, is_conditional, runs };
                waiting.extend(node.jumps(program));
                if let Branch::Call(target) = instruction.branch {
                    waiting.push(target);
                }
                let falls_through = node.falls_through(program);
                code.insert(address, node);
                if !falls_through {
                    break;
                }
                address = instruction.end();
                leaders.extend((instruction.branch != Branch::None).then_some(address));
            }
        }
        let starts: Vec<Address> = code.keys().copied().filter(|at| leaders.contains(at)).collect();
        let signatures = starts.iter().copied().zip(0..).collect();
        let mut graph = Self { code, blocks: Vec::new(), signatures };
        graph.blocks = starts.iter().map(|&start| graph.block(start, program)).collect();
        for from in 0..graph.blocks.len() {
            let function = program.function_at(starts[from]);
            for to in graph.blocks[from].successors.clone().into_iter().map(|to| to as usize) {
                graph.blocks[to].is_loop_head |=
                    to <= from && program.function_at(starts[to]) == function;
            }
        }
        graph
    }

    fn block(&self, start: Address, program: &Program) -> Block {
        let mut last = &self.code[&start];
        while let Some(next) = self.code.get(&last.instruction.end())
            && last.instruction.branch == Branch::None
            && !self.signatures.contains_key(&next.instruction.address)
        {
            last = next;
        }
        let signature = |address| self.signatures.get(&address).copied();
        let next = last.falls_through(program).then_some(last.instruction.end());
        let mut successors: Vec<_> =
            next.into_iter().chain(last.jumps(program)).filter_map(signature).collect();
        successors.sort_unstable();
        successors.dedup();
        let callee = match last.instruction.branch {
            Branch::Call(target) => signature(target),
            _ => None,
        };
        let returns = last.instruction.branch == Branch::Return;
        Block { start, successors, callee, returns, is_loop_head: false }
    }

    /// Each conditional branch, with how often it was taken and how often not.
    pub(crate) fn decisions(&self, counts: &Counts) -> Vec<(Address, [u64; 2])> {
        let mut outcomes: FxHashMap<Address, [u64; 2]> = FxHashMap::default();
        for (&(from, to), count) in &counts.edges {
            let falls = self.code.get(&from).is_some_and(|node| node.instruction.falls_to(to));
            outcomes.entry(from).or_default()[usize::from(falls)] += count;
        }
        let decides = |node: &Node| node.is_conditional && node.instruction.branch != Branch::None;
        let branches = self.code.iter().filter(|(_, node)| decides(node));
        branches.map(|(&at, _)| (at, outcomes.get(&at).copied().unwrap_or_default())).collect()
    }
}
