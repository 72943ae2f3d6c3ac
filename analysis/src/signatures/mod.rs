//! A signature for each basic block, compressed as a watchdog processor would, and checked.

mod buffer;
mod dictionary;
mod seis;
mod watchdog;
mod words;

use std::fmt;

use anyhow::Result;
use buffer::{Buffer, Compressor};
use rustc_hash::FxHashSet;
use serde::Serialize;
use thumbback_formats::Address;
use thumbback_questions::Site;
use watchdog::{FlowError, Watchdog};

use crate::counts::Counts;
use crate::graph::{Graph, Signature};
use crate::program::Program;
use crate::trace::grown;
use crate::{Trace, ratio, stacks};

/// The most lines of each list that the text shows.
const SHOWN: usize = 20;

/// How signatures are compressed.
#[derive(Clone, Copy, Default)]
pub enum Scheme {
    /// Words in a dictionary of trees.
    #[default]
    Dictionary,
    /// Pairs of sublabels.
    Seis,
}

/// The answer of `trace signatures`.
#[derive(Serialize)]
pub struct Signatures {
    blocks: usize,
    signatures: u64,
    stored: u64,
    error_count: u64,
    errors: Vec<FlowError>,
    /// The last blocks that were entered, each once, and then the last instruction.
    last: Vec<Site>,
    never_taken: Vec<Untaken>,
}

#[derive(Serialize)]
struct Untaken {
    #[serde(flatten)]
    site: Site,
    taken: u64,
    not_taken: u64,
}

/// Shows `take` each block that is entered, and gives the last instruction.
fn walk(trace: &Trace, graph: &Graph, mut take: impl FnMut(Signature)) -> Result<Address> {
    let (mut known, mut last): (Vec<Option<Vec<Signature>>>, _) = (Vec::new(), 0);
    trace.walk(|visit| {
        if visit.len() > 0 {
            let signatures = grown(&mut known, visit.id).get_or_insert_with(|| {
                let all = visit.instructions.iter().map(|own| graph.signatures.get(&own.address));
                all.flatten().copied().collect()
            });
            signatures.iter().for_each(|&signature| take(signature));
            last = visit.last.address;
        }
        Ok(())
    })?;
    Ok(last)
}

/// Gives the number of signatures, that of the stored entries, and the last places.
fn compress(
    trace: &Trace,
    graph: &Graph,
    mut compressor: impl Compressor,
) -> Result<(u64, u64, Vec<Address>)> {
    let (mut buffer, mut count) = (Buffer::new(), 0);
    let end = walk(trace, graph, |signature| {
        compressor.take(signature, &mut buffer);
        count += 1;
    })?;
    compressor.flush(&mut buffer);
    let blocks = compressor.newest(&buffer, SHOWN).into_iter();
    let mut last: Vec<_> = blocks.map(|own| graph.blocks[own as usize].start).collect();
    last.extend(Some(end).filter(|&end| last.last() != Some(&end)));
    Ok((count, buffer.stored, last))
}

/// The branches that went only one way or none, in the functions that ran.
fn never_taken(graph: &Graph, program: &Program, counts: &Counts) -> Vec<Untaken> {
    let ran = graph.blocks.iter().filter(|block| graph.code[&block.start].runs > 0);
    let ran: FxHashSet<_> = ran.map(|block| program.function_at(block.start)).collect();
    let mut decisions = graph.decisions(counts);
    decisions.retain(|&(at, sides)| sides.contains(&0) && ran.contains(&program.function_at(at)));
    // A way that was passed up often is the more telling.
    decisions.sort_by_key(|&(_, [taken, not_taken])| std::cmp::Reverse(taken + not_taken));
    let untaken = |(at, [taken, not_taken]): (Address, [u64; 2])| Untaken {
        site: Site::new(at, program.symbols),
        taken,
        not_taken,
    };
    decisions.into_iter().map(untaken).collect()
}

/// Checks and compresses `trace`. The paths to prefer come from the image, or else `from_run`.
pub fn find(trace: &Trace, scheme: Scheme, from_run: bool) -> Result<Signatures> {
    let program = trace.program_with_functions()?;
    let mut observers = (Counts::default(), Watchdog::new(trace, &program));
    stacks::walk(trace, &program, &mut observers)?;
    let (counts, watchdog) = observers;
    let graph = Graph::new(&program, &counts);
    let mut words = if from_run { words::from_run(trace, &graph)? } else { Vec::new() };
    words.extend(words::from_graph(&graph));
    let (signatures, stored, last) = match scheme {
        Scheme::Dictionary => {
            compress(trace, &graph, dictionary::Dictionary::new(graph.blocks.len(), &words))?
        }
        Scheme::Seis => {
            let edges = graph.blocks.iter().map(|block| match block.callee {
                Some(callee) => vec![callee],
                None => block.successors.clone(),
            });
            compress(trace, &graph, seis::Seis::new(&edges.collect::<Vec<_>>(), &words))?
        }
    };
    Ok(Signatures {
        blocks: graph.blocks.len(),
        signatures,
        stored,
        error_count: watchdog.count,
        errors: watchdog.errors,
        last: last.into_iter().map(|at| Site::new(at, program.symbols)).collect(),
        never_taken: never_taken(&graph, &program, &counts),
    })
}

impl fmt::Display for Signatures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { blocks, signatures, stored, error_count, .. } = self;
        let share = 100.0 * ratio(*stored, *signatures);
        write!(f, "{signatures} signatures of {blocks} blocks, in {stored} entries ({share:.2}%)")?;
        write!(f, "\n\ncontrol-flow errors: {error_count}")?;
        for FlowError { time, text, .. } in self.errors.iter().take(SHOWN) {
            write!(f, "\n{time:11}  {text}")?;
        }
        f.write_str("\n\nthe last blocks in the buffer, each once, and the last instruction:")?;
        self.last.iter().try_for_each(|site| write!(f, "\n  {site}"))?;
        write!(f, "\n\nbranches with a way never taken: {}", self.never_taken.len())?;
        for Untaken { site, taken, not_taken } in self.never_taken.iter().take(SHOWN) {
            write!(f, "\n  {site}: taken {taken} times of {}", taken + not_taken)?;
        }
        Ok(())
    }
}
