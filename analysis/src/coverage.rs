//! Which lines, branches and functions ran.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use thumbback_formats::Address;

use crate::counts::Counts;
use crate::graph::Graph;
use crate::instruction::Branch;
use crate::program::Program;

#[derive(Default)]
pub(crate) struct FileCoverage {
    pub(crate) lines: BTreeMap<u32, u64>,
    /// The line of each, how often it was taken, and how often not.
    pub(crate) branches: Vec<(u32, [u64; 2])>,
    /// The line of each, and its calls.
    pub(crate) functions: BTreeMap<String, (u32, u64)>,
}

impl FileCoverage {
    pub(crate) fn lines_run(&self) -> usize {
        self.lines.values().filter(|&&count| count > 0).count()
    }

    pub(crate) fn sides_taken(&self) -> usize {
        self.branches.iter().flat_map(|(_, outcomes)| outcomes).filter(|&&count| count > 0).count()
    }
}

/// The coverage of each source file, by its path.
pub(crate) fn of(program: &Program, counts: &Counts) -> BTreeMap<String, FileCoverage> {
    let graph = Graph::new(program, counts);
    let decisions: FxHashMap<_, _> = graph.decisions(counts).into_iter().collect();
    let mut loops: FxHashMap<Address, u64> = FxHashMap::default();
    for (&(from, to), count) in &counts.edges {
        let is_jump =
            graph.code.get(&from).is_some_and(|own| own.instruction.branch == Branch::Jump(to));
        if is_jump && program.function_at(from) == Some(to) {
            *loops.entry(to).or_default() += count;
        }
    }
    let mut files: BTreeMap<String, FileCoverage> = BTreeMap::new();
    // A line ran as often as its busiest instruction, in each function that has a copy of it.
    let mut copies: FxHashMap<(String, u32, Option<Address>), u64> = FxHashMap::default();
    for (&address, node) in &graph.code {
        let source = program.symbols.locate(address);
        let Some((path, line)) = source.file.zip(source.line) else { continue };
        let file = files.entry(path.clone()).or_default();
        let most = copies.entry((path, line, program.function_at(address))).or_default();
        *file.lines.entry(line).or_default() += node.runs.saturating_sub(*most);
        *most = node.runs.max(*most);
        file.branches.extend(decisions.get(&address).map(|&outcomes| (line, outcomes)));
        if program.entries.contains(&address) {
            // The run may end right after a jump back to the entry.
            let jumps = loops.get(&address).copied().unwrap_or(0);
            let calls = node.runs.saturating_sub(jumps).max(node.runs.min(1));
            file.functions.entry(program.name(address)).or_insert((line, 0)).1 += calls;
        }
    }
    files
}
