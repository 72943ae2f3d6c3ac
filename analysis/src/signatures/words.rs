//! The paths that a program is expected to take often, the likeliest first.

use anyhow::Result;
use rustc_hash::FxHashMap;

use crate::graph::{Graph, Signature};
use crate::trace::Trace;

const MAX_LENGTH: usize = 64;
const PATHS_PER_LOOP: usize = 8;
/// The partial paths that are tried for each loop.
const TRIES_PER_LOOP: usize = 500;
const MAX_COUNTED: usize = 1 << 18;
const MAX_FROM_RUN: usize = 1 << 12;

/// Some blocks, and where the calls that they are in will return to.
#[derive(Clone)]
struct Path {
    blocks: Vec<Signature>,
    returns: Vec<Signature>,
}

impl Path {
    fn new(start: Signature) -> Self {
        Self { blocks: vec![start], returns: Vec::new() }
    }

    /// The path, one block longer in each way that the image tells of.
    fn extensions(&self, graph: &Graph) -> Vec<Self> {
        let last = &graph.blocks[self.blocks[self.blocks.len() - 1] as usize];
        let mut ways = Vec::new();
        let mut add = |next: Signature, returns: &[Signature]| {
            ways.push(Self {
                blocks: [&self.blocks[..], &[next]].concat(),
                returns: returns.into(),
            })
        };
        match (last.callee, self.returns.split_last()) {
            _ if self.blocks.len() > MAX_LENGTH => {}
            (Some(callee), _) => last
                .successors
                .iter()
                .for_each(|&to| add(callee, &[&self.returns[..], &[to]].concat())),
            (None, outer) => {
                last.successors.iter().for_each(|&next| add(next, &self.returns));
                outer.filter(|_| last.returns).into_iter().for_each(|(&to, rest)| add(to, rest));
            }
        }
        ways
    }
}

fn bodies(graph: &Graph, head: Signature) -> Vec<Vec<Signature>> {
    let (mut found, mut waiting) = (Vec::new(), vec![Path::new(head)]);
    for _ in 0..TRIES_PER_LOOP {
        let Some(path) = waiting.pop().filter(|_| found.len() < PATHS_PER_LOOP) else { break };
        for longer in path.extensions(graph).into_iter().rev() {
            match longer.blocks[path.blocks.len()] {
                next if next == head => found.push(path.blocks.clone()),
                next if graph.blocks[next as usize].is_loop_head && path.blocks.contains(&next) => {
                }
                _ => waiting.push(longer),
            }
        }
    }
    found
}

/// The bodies of loops with the functions that they call, and then the stretches without a choice.
pub(super) fn from_graph(graph: &Graph) -> Vec<Vec<Signature>> {
    let all = || (0..).zip(&graph.blocks);
    let heads = all().filter(|(_, block)| block.is_loop_head);
    let mut words: Vec<_> = heads.flat_map(|(head, _)| bodies(graph, head)).collect();
    // Inner loops are the shorter, and run more often.
    words.sort_by_key(Vec::len);
    for (start, _) in all() {
        let mut path = Path::new(start);
        while let Ok([longer]) = <[Path; 1]>::try_from(path.extensions(graph))
            && !graph.blocks[longer.blocks[path.blocks.len()] as usize].is_loop_head
        {
            path = longer;
        }
        words.push(path.blocks);
    }
    words.retain(|word| word.len() > 1);
    words
}

/// The paths from one loop's head to the next that would have saved the most.
pub(super) fn from_run(trace: &Trace, graph: &Graph) -> Result<Vec<Vec<Signature>>> {
    let mut counts: FxHashMap<Vec<Signature>, u64> = FxHashMap::default();
    let mut path = Vec::new();
    super::walk(trace, graph, |signature| {
        if graph.blocks[signature as usize].is_loop_head || path.len() == MAX_LENGTH {
            let has_room = counts.len() < MAX_COUNTED;
            match counts.get_mut(&path) {
                Some(count) => *count += 1,
                None if has_room && path.len() > 1 => drop(counts.insert(path.clone(), 1)),
                None => {}
            }
            path.clear();
        }
        path.push(signature);
    })?;
    let mut paths: Vec<_> = counts.into_iter().filter(|&(_, count)| count > 1).collect();
    paths.sort_by_cached_key(|(path, count)| {
        (std::cmp::Reverse(count * (path.len() as u64 - 1)), path.clone())
    });
    Ok(paths.into_iter().take(MAX_FROM_RUN).map(|(path, _)| path).collect())
}
