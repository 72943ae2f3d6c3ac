//! Which branches of a function decide whether one of its instructions runs.

use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_cpu::{Branch, Cpu, Instruction};
use thumbback_formats::{Address, Registers, Span};
use thumbback_symbols::Symbols;

/// A function with more instructions is looked at only this far.
const MAX_INSTRUCTIONS: usize = 6000;
const MAX_TABLE_ENTRIES: u32 = 256;
/// A loop this short that loads bytes prints a text, and an even shorter one waits for a device.
const PRINTING_LOOP: usize = 16;
const WAITING_LOOP: usize = 4;
const MAX_CALL_DEPTH: usize = 3;

/// Functions that end the program, though their code may look as if they could return.
const ENDING_FUNCTIONS: [&str; 7] =
    ["exit", "_exit", "_Exit", "quick_exit", "abort", "__assert_func", "__stack_chk_fail"];

struct Node {
    instruction: Instruction,
    /// The instructions that may follow. `None` stands for leaving the function, or never going on.
    next: Vec<Option<Address>>,
    /// Whether it may go back to the caller.
    returns: bool,
}

/// The instructions of a function, and which may follow which.
pub(crate) struct FlowGraph(FxHashMap<Address, Node>);

fn table_targets(
    cpu: &Cpu,
    start: Address,
    size: u32,
    is_inside: impl Fn(Address) -> bool,
) -> Vec<Option<Address>> {
    let (mut targets, mut end) = (Vec::new(), Address::MAX);
    for at in (0..MAX_TABLE_ENTRIES).map(|index| start + index * size) {
        let entry = (0..size)
            .rev()
            .try_fold(0, |entry, byte| Some(entry << 8 | u32::from(cpu.peek(at + byte)?)));
        let Some(target) = entry
            .map(|entry| start + 2 * entry)
            .filter(|&target| at < end && target > at && is_inside(target))
        else {
            break;
        };
        end = end.min(target);
        targets.push(Some(target));
    }
    targets
}

fn may_return(cpu: &Cpu, symbols: &Symbols, entry: Address, depth: usize) -> bool {
    let is_ending =
        symbols.function_at(entry).is_some_and(|(name, _)| ENDING_FUNCTIONS.contains(&name));
    let is_small =
        symbols.function_at(entry).is_some_and(|(_, code)| code.len < 200 && code.start == entry);
    let graph = || FlowGraph::with_depth(cpu, symbols, entry, depth + 1);
    !is_ending
        && (depth == MAX_CALL_DEPTH
            || !is_small
            || graph().is_none_or(|graph| graph.0.values().any(|node| node.returns)))
}

impl FlowGraph {
    /// The graph of the function that holds `pc`.
    pub(crate) fn new(cpu: &Cpu, symbols: &Symbols, pc: Address) -> Option<Self> {
        Self::with_depth(cpu, symbols, pc, 0)
    }

    fn with_depth(cpu: &Cpu, symbols: &Symbols, pc: Address, depth: usize) -> Option<Self> {
        let (entry, code): (Address, Vec<Span>) = symbols.code_of(pc)?;
        let is_inside = |address| code.iter().any(|span| span.contains(address));
        let (mut nodes, mut open, mut callees) =
            (FxHashMap::default(), vec![(pc, 0), (entry, 0)], FxHashMap::default());
        while let Some((at, conditional)) = open.pop().filter(|_| nodes.len() < MAX_INSTRUCTIONS) {
            let Some(instruction) = cpu.instruction_at(at).filter(|_| !nodes.contains_key(&at))
            else {
                continue;
            };
            let after = Some(at + instruction.size()).filter(|&after| is_inside(after));
            let (mut next, mut returns) = match instruction.branch(at) {
                Branch::Jump(target) | Branch::Call(target)
                    if is_inside(target) && (target != entry || !instruction.is_call()) =>
                {
                    (vec![Some(target)], false)
                }
                Branch::Call(target) => {
                    let goes_on = *callees
                        .entry(target)
                        .or_insert_with(|| may_return(cpu, symbols, target, depth));
                    (vec![after.filter(|_| goes_on)], false)
                }
                Branch::None | Branch::IndirectCall => (vec![after], false),
                Branch::Table(size) => (table_targets(cpu, at + 4, size.into(), is_inside), false),
                Branch::Trap => (vec![None], false),
                Branch::Jump(_) | Branch::IndirectJump | Branch::Return => (vec![None], true),
            };
            if instruction.is_conditional_branch() || conditional > 0 && next != [after] {
                next.push(after);
            }
            returns |= next.is_empty();
            let left = u32::saturating_sub(conditional, 1).max(instruction.it_length());
            open.extend(
                next.iter()
                    .flatten()
                    .map(|&next| (next, if Some(next) == after { left } else { 0 })),
            );
            nodes.insert(at, Node { instruction, next, returns });
        }
        Some(Self(nodes))
    }

    /// Whether every way on from `start` comes to `goal`, where `branch` has chosen `start`.
    fn must_reach(
        &self,
        branch: Address,
        start: Option<Address>,
        goal: Address,
        loops_decide: bool,
    ) -> bool {
        let (mut seen, mut open, mut comes_back, mut reaches) =
            (FxHashSet::default(), vec![start], false, false);
        while let Some(at) = open.pop() {
            match at.and_then(|at| Some((at, self.0.get(&at)?))) {
                None => return false,
                Some((at, _)) if at == goal => reaches = true,
                Some((at, _)) if at == branch => comes_back = true,
                Some((at, node)) if seen.insert(at) => open.extend(&node.next),
                Some(_) => {}
            }
        }
        let loads_bytes = |at: &Address| {
            self.0[at]
                .instruction
                .memory_access(&Registers::default())
                .is_some_and(|own| own.is_load && own.span.len == 1)
        };
        let only_prints = seen.len() <= WAITING_LOOP
            || seen.len() <= PRINTING_LOOP && seen.iter().any(loads_bytes);
        if comes_back { only_prints || !loops_decide } else { reaches }
    }

    /// The branches that have a way which must come to `goal`, and a way which need not. With `loops_decide`,
    /// so does the only way out of a loop, as a task's assertion is.
    pub(crate) fn deciders_of(&self, goal: Address, loops_decide: bool) -> Vec<Address> {
        let decides = |(&branch, node): (&Address, &Node)| {
            let reaching = node
                .next
                .iter()
                .filter(|&&next| self.must_reach(branch, next, goal, loops_decide))
                .count();
            (reaching > 0 && reaching < node.next.len() && branch != goal).then_some(branch)
        };
        self.0.iter().filter(|(_, node)| node.next.len() > 1).filter_map(decides).collect()
    }
}
