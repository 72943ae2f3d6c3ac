//! Which lines, branches and functions ran.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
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

/// The calls of each function, by its line and its name.
type Functions = BTreeMap<(u32, String), u64>;

impl FileCoverage {
    /// LCOV 2 gives a function all lines up to the next function, and refuses a file unless a
    /// function has calls exactly if one of those lines has run. `owner` gives the line of the
    /// function that a line has run in.
    fn add_functions(&mut self, functions: Functions, owner: impl Fn(u32) -> Option<u32>) {
        let (mut end, all) = (u32::MAX, Vec::from_iter(functions));
        for on_one_line in all.chunk_by(|(one, _), (other, _)| one.0 == other.0).rev() {
            let start = on_one_line[0].0.0;
            let mut run = self.lines.range(start..end).filter(|&(_, &count)| count > 0).peekable();
            let first_count = run.peek().map(|&(_, &count)| count);
            let most_calls = on_one_line.iter().map(|&(_, calls)| calls).max().unwrap_or(0);
            let mut least_calls = 0;
            match (most_calls, first_count) {
                (1.., Some(_)) => {}
                // It is a lambda, and what has run is the rest of the function around it.
                (0, Some(_))
                    if run.all(|(&line, _)| owner(line).is_some_and(|own| own < start)) =>
                {
                    continue;
                }
                // The optimiser has kept some of its code, but no entry.
                (0, Some(count)) => least_calls = count,
                // As in gcov, its first line counts its calls.
                (_, None) => *self.lines.entry(start).or_default() = most_calls,
            }
            self.lines.entry(start).or_insert(most_calls.max(least_calls));
            for ((line, name), calls) in on_one_line {
                // Overloads share a name.
                let name = if self.functions.contains_key(name) {
                    format!("{name}:{line}")
                } else {
                    name.clone()
                };
                self.functions.insert(name, (*line, std::mem::take(&mut least_calls).max(*calls)));
            }
            end = start;
        }
    }

    /// LCOV 2 refuses a line that has run while none of its branches has, as where only another
    /// inlined copy of the line has branches.
    fn drop_unreached_branches(&mut self) {
        let reached: FxHashSet<_> = self
            .branches
            .iter()
            .filter(|(_, sides)| *sides != [0, 0])
            .map(|&(line, _)| line)
            .collect();
        self.branches
            .retain(|(line, _)| reached.contains(line) || self.lines.get(line) == Some(&0));
    }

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
    let (mut files, mut declared) =
        (BTreeMap::<String, FileCoverage>::new(), BTreeMap::<_, Functions>::new());
    let mut jumps_to: FxHashMap<Address, Vec<(Address, u64)>> = FxHashMap::default();
    for (&(from, to), &count) in &counts.edges {
        if graph.code.get(&from).is_some_and(|own| own.instruction.branch == Branch::Jump(to)) {
            jumps_to.entry(to).or_default().push((from, count));
        }
    }
    // A loop may lead back to a function's entry, and the run may end right after that jump.
    let calls = |entry: Address, is_inside: &dyn Fn(Address) -> bool| {
        let known = graph.code.get(&entry).filter(|node| !node.may_have_been_skipped());
        let runs = known.map_or(0, |node| node.runs);
        let loops = jumps_to
            .get(&entry)
            .into_iter()
            .flatten()
            .filter(|(from, _)| *from >= entry && is_inside(*from));
        runs.saturating_sub(loops.map(|(_, count)| count).sum()).max(runs.min(1))
    };
    // For each instruction: the number, file and line of the copies that hold it, outermost first.
    let mut scopes: FxHashMap<Address, Vec<(usize, &str, u32)>> = FxHashMap::default();
    for (number, copy) in program.symbols.function_copies().enumerate() {
        let is_inside = |address| copy.code.iter().any(|span| span.contains(address));
        *declared
            .entry(copy.file.to_owned())
            .or_default()
            .entry((copy.line, copy.name))
            .or_default() += copy.entry.map_or(0, |entry| calls(entry, &is_inside));
        for span in copy.code {
            let inside =
                graph.code.range(span.start..).take_while(|(address, _)| span.contains(**address));
            inside.for_each(|(&address, _)| {
                scopes.entry(address).or_default().push((number, copy.file, copy.line))
            });
        }
    }
    // A line ran as often as its busiest instruction, in each copy of its function.
    let mut copies: FxHashMap<(String, u32, Option<usize>), u64> = FxHashMap::default();
    let mut owned_lines: FxHashMap<(String, u32), u32> = FxHashMap::default();
    let (mut last_line, mut starts_in_it_block) = (0, false);
    for (&address, node) in &graph.code {
        let source = program.symbols.locate(address);
        let Some((path, line)) = source.file.zip(source.line) else { continue };
        // Clang lets a line that starts in an IT block run on over the next statement's constants.
        if std::mem::replace(&mut last_line, line) != line {
            starts_in_it_block = node.may_have_been_skipped();
        }
        if starts_in_it_block || node.may_have_been_skipped() {
            continue;
        }
        let around = scopes.get(&address).into_iter().flatten();
        let owner = around
            .filter(|&&(_, file, start)| file == path && start <= line)
            .max_by_key(|(_, _, start)| start);
        match owner {
            Some(&(_, _, start)) if node.runs > 0 => {
                owned_lines.insert((path.clone(), line), start);
            }
            // Assembly has lines, but no debug entries for its functions.
            None if program.entries.contains(&address) && !scopes.contains_key(&address) => {
                let is_inside = |from| program.function_at(from) == Some(address);
                let function = (line, program.name(address));
                *declared.entry(path.clone()).or_default().entry(function).or_default() +=
                    calls(address, &is_inside);
            }
            _ => {}
        }
        let file = files.entry(path.clone()).or_default();
        let most = copies.entry((path, line, owner.map(|&(number, ..)| number))).or_default();
        *most = node.runs.max(*most);
        file.branches.extend(decisions.get(&address).map(|&outcomes| (line, outcomes)));
    }
    let mut copies = Vec::from_iter(copies);
    // An instruction that the optimiser has moved out of its copy adds nothing, so those come last.
    copies.sort_by_key(|((_, _, copy), _)| copy.is_none());
    for ((path, line, copy), runs) in copies {
        let count = files.entry(path).or_default().lines.entry(line).or_default();
        *count = if copy.is_some() { *count + runs } else { runs.max(*count) };
    }
    for (path, file) in &mut files {
        let owner = |line| owned_lines.get(&(path.clone(), line)).copied();
        file.add_functions(declared.remove(path).unwrap_or_default(), owner);
        file.drop_unreached_branches();
    }
    files
}
