//! The rare cycles, and where each leaves the nearest common one.

use anyhow::Result;
use serde::Serialize;
use thumbback_formats::{Address, Step};
use thumbback_rtos::Next;

use super::split::{Distinct, Splitter};
use crate::trace::{Trace, grown};

const MAX_ANOMALIES: usize = 100;
/// The commonest cycles of a strand that a rare one is held against.
const NEIGHBOURS: usize = 32;
/// A common cycle is at least this many times as frequent as a rare one.
const RARITY: u64 = 4;

/// A rare cycle.
#[derive(Serialize)]
pub(crate) struct Anomaly {
    /// Its place in the list of cycles.
    pub(crate) cycle: usize,
    pub(crate) count: u64,
    pub(crate) length: u64,
    pub(crate) first: Step,
    pub(crate) strand: String,
    pub(crate) nearest: usize,
    /// The last instruction that it shares with the nearest, in its first pass.
    pub(crate) time: Step,
    pub(crate) pc: Address,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    pub(crate) text: String,
}

/// The instructions that two cycles share, and where `usual` jumps to after them, if it does.
fn shared(splitter: &Splitter, rare: &Distinct, usual: &Distinct) -> (u64, Option<Address>) {
    let stretch = |cycle: &Distinct, at: usize| {
        cycle.symbols.get(at).map(|&symbol| splitter.stretches[symbol as usize])
    };
    let same = rare.symbols.iter().zip(&*usual.symbols).take_while(|(a, b)| a == b).count();
    let before: u64 =
        (0..same).filter_map(|at| stretch(rare, at)).map(|own| u64::from(own.length)).sum();
    // After its last stretch comes its header again.
    let start = |at| stretch(usual, at).or(stretch(usual, 0)).map(|own| own.start);
    match stretch(rare, same).zip(stretch(usual, same)).filter(|(a, b)| a.start == b.start) {
        Some((own, other)) if own.length < other.length => (before + u64::from(own.length), None),
        Some((_, other)) => (before + u64::from(other.length), start(same + 1)),
        None => (before, start(same)),
    }
}

/// `order` has the cycles as they are listed, the commonest first.
pub(super) fn find(trace: &Trace, splitter: &Splitter, order: &[usize]) -> Result<Vec<Anomaly>> {
    let cycle = |rank: usize| &splitter.cycles[order[rank]];
    let mut commonest: Vec<Vec<usize>> = vec![Vec::new(); splitter.strands.len()];
    for rank in 0..order.len() {
        let own = &mut commonest[cycle(rank).strand];
        own.extend((own.len() < NEIGHBOURS).then_some(rank));
    }
    let passes = |rank: usize| splitter.strands[cycle(rank).strand].passes;
    let commoner = |rank: usize| {
        let all = commonest[cycle(rank).strand].iter().copied();
        all.filter(move |&other| cycle(other).count >= RARITY * cycle(rank).count)
    };
    let mut rare: Vec<usize> = (0..order.len()).collect();
    rare.retain(|&rank| {
        (cycle(rank).count == 1 || 100 * cycle(rank).count <= passes(rank))
            && commoner(rank).next().is_some()
    });
    // The first and the last pass are often unlike the rest, and seldom of interest.
    rare.sort_by_key(|&rank| {
        let own = cycle(rank);
        (own.is_at_edge, std::cmp::Reverse(passes(rank) / own.count), own.first)
    });

    let departures = rare.into_iter().filter_map(|rank| {
        let each = commoner(rank).map(|other| (shared(splitter, cycle(rank), cycle(other)), other));
        let ((length, jump), nearest) =
            each.min_by_key(|&((length, _), _)| std::cmp::Reverse(length))?;
        let is_only_unfinished = cycle(rank).is_cut_off && length == splitter.length(cycle(rank));
        (!is_only_unfinished).then_some((rank, nearest, length.max(1) - 1, jump))
    });
    let departures: Vec<_> = departures.take(MAX_ANOMALIES).collect();
    let places = departures
        .iter()
        .map(|&(rank, _, offset, _)| (cycle(rank).strand, cycle(rank).position + offset));
    let located = locate(trace, &places.collect::<Vec<_>>())?;
    let symbols = trace.symbols()?;
    let describe = |((rank, nearest, _, jump), (time, pc, after, next)): (_, Located)| {
        let (own, source) = (cycle(rank), symbols.locate(pc));
        let jump: Option<Address> = jump;
        let goes = match next {
            Next::At(next) => format!("goes to {}", trace.describe(next)),
            Next::Leaves => "returns".into(),
            Next::Unknown => "goes elsewhere".into(),
        };
        let usual = trace.describe(jump.unwrap_or(after));
        Anomaly {
            cycle: rank,
            count: own.count,
            length: splitter.length(own),
            first: own.first,
            strand: trace.strand(own.strand).name,
            nearest,
            time,
            pc,
            function: source.function,
            file: source.file,
            line: source.line,
            text: format!("after {} it {goes}, and cycle {nearest} to {usual}", trace.describe(pc)),
        }
    };
    Ok(departures.into_iter().zip(located).map(describe).collect())
}

/// An instruction's step, address and end, and where it leads.
type Located = (Step, Address, Address, Next);

/// Finds instructions by their strand and their position in it.
fn locate(trace: &Trace, places: &[(usize, u64)]) -> Result<Vec<Located>> {
    let mut found = vec![(0, 0, 0, Next::Unknown); places.len()];
    // For each strand: its position, and the places that are still ahead, the nearest last.
    let mut strands: Vec<(u64, Vec<usize>)> = Vec::new();
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(places[index].1));
    order.into_iter().for_each(|index| grown(&mut strands, places[index].0).1.push(index));
    if !places.is_empty() {
        trace.walk(|visit| {
            let (position, ahead) = grown(&mut strands, visit.strand);
            while let Some(index) = ahead.pop_if(|index| places[*index].1 < *position + visit.len())
            {
                let offset = places[index].1 - *position;
                let own = &visit.instructions[offset as usize];
                let next = if offset + 1 == visit.len() { visit.next } else { Next::At(own.end()) };
                found[index] = (visit.start.step + offset, own.address, own.end(), next);
            }
            *position += visit.len();
            Ok(())
        })?;
    }
    Ok(found)
}
