//! Finding the instruction at which each pass of a strand's main loop starts.

use anyhow::Result;
use rustc_hash::FxHashMap;
use thumbback_formats::Address;
use thumbback_rtos::Next;

use crate::instruction::Branch;
use crate::stacks::{self, Observer};
use crate::trace::{Moment, Trace, Visit, grown};

/// A loop that turns less often is none.
const MIN_TURNS: u64 = 3;

/// The header of each strand that has one.
pub(super) fn find(trace: &Trace) -> Result<Vec<Option<Address>>> {
    if !trace.has_code() {
        return Ok(vec![most_regular(trace)?]);
    }
    let mut loops = Loops::default();
    stacks::walk(trace, &trace.program()?, &mut loops)?;
    Ok(loops.0.iter().map(StrandLoops::outermost).collect())
}

#[derive(Default)]
struct Loops(Vec<StrandLoops>);

#[derive(Default)]
struct StrandLoops {
    depth: usize,
    position: u64,
    /// By the target and the source of their jump back.
    all: FxHashMap<(Address, Address), Loop>,
}

#[derive(Clone, Copy)]
struct Loop {
    turns: u64,
    depth: usize,
    first: u64,
    last: u64,
}

impl Observer for Loops {
    fn enter(&mut self, strand: usize, _: Moment, _: Address, _: bool) {
        grown(&mut self.0, strand).depth += 1;
    }

    fn leave(&mut self, strand: usize, _: Moment) {
        self.0[strand].depth -= 1;
    }

    fn run(&mut self, visit: &Visit) -> Result<()> {
        let StrandLoops { depth, position, all } = &mut self.0[visit.strand];
        *position += visit.len();
        if let Branch::Jump(target) = visit.last.branch
            && visit.next == Next::At(target)
            && target <= visit.last.address
            && !visit.is_handler
        {
            let new = Loop { turns: 0, depth: *depth, first: *position, last: 0 };
            let own = all.entry((target, visit.last.address)).or_insert(new);
            (own.turns, own.depth, own.last) = (own.turns + 1, own.depth.min(*depth), *position);
        }
        Ok(())
    }
}

impl StrandLoops {
    /// Of the loops that last long, those nearest the root of the calls; of them, the one around
    /// the busiest. A jump back from a rare branch lies around nothing.
    fn outermost(&self) -> Option<Address> {
        let mut loops: Vec<_> = self.all.iter().filter(|(_, own)| own.turns >= MIN_TURNS).collect();
        let longest = loops.iter().map(|(_, own)| own.last - own.first).max()?;
        loops.retain(|(_, own)| own.last - own.first >= longest / 2);
        let depth = loops.iter().map(|(_, own)| own.depth).min()?;
        loops.retain(|(_, own)| own.depth == depth);
        loops.sort_by_key(|&(code, own)| (std::cmp::Reverse(own.turns), *code));
        let around = |inner: (Address, Address), outer: (Address, Address)| {
            if outer.0 <= inner.0 && outer.1 >= inner.1 { outer } else { inner }
        };
        Some(loops.iter().map(|(code, _)| **code).reduce(around)?.0)
    }
}

/// Without code: the most frequent of the symbols that come back at nearly the most even pace.
fn most_regular(trace: &Trace) -> Result<Option<Address>> {
    #[derive(Default)]
    struct Returns {
        address: Address,
        count: u64,
        last: u64,
        squared_gaps: f64,
    }
    let (mut all, mut position) = (Vec::<Returns>::new(), 0);
    trace.walk(|visit| {
        let own = grown(&mut all, visit.id);
        own.squared_gaps += ((position - own.last) as f64).powi(2);
        (own.address, own.count, own.last) = (visit.last.address, own.count + 1, position);
        position += 1;
        Ok(())
    })?;
    all.retain(|own| own.count >= MIN_TURNS);
    // 1 if all gaps are equal.
    let evenness = |own: &Returns| {
        let squared_gaps = own.squared_gaps + ((position - own.last) as f64).powi(2);
        (position as f64).powi(2) / squared_gaps / (own.count + 1) as f64
    };
    let best = all.iter().map(evenness).fold(0.0, f64::max);
    let even = all.iter().rev().filter(|own| evenness(own) >= 0.7 * best);
    Ok(even.max_by_key(|own| own.count).map(|own| own.address))
}
