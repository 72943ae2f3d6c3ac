//! Accesses from different cores that nothing orders.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_cpu::Access;
use thumbback_diagnosis::{Pair, find_races};
use thumbback_formats::{Actor, Address, CoreNumber, Span, Step};
use thumbback_replayer::internal::{Accesses, Direction, Result, Run};

use crate::AccessLine;
use crate::site::Sites;

/// Other writes are looked for this many steps before the last.
const CANDIDATE_STEPS: Step = 10_000_000;

/// A line of the answer to `races`: the first race between two source lines on one variable.
#[derive(Serialize)]
pub struct RaceLine {
    address: Address,
    symbol: Option<String>,
    first: AccessLine,
    second: AccessLine,
    count: u64,
    /// The time of the latest such race.
    last: Step,
}

struct Tally {
    pair: Pair,
    count: u64,
    last: Step,
}

impl Tally {
    fn add(&mut self, count: u64, last: Step) {
        (self.count, self.last) = (self.count + count, self.last.max(last));
    }
}

fn shared_address([(first, _), (second, _)]: Pair) -> Address {
    first.span.start.max(second.span.start)
}

/// The races among the steps `from..to`, in order of time. `progress` gets the steps as they are done.
pub fn ask_races(
    run: &Arc<Run>,
    (from, to): (Step, Step),
    progress: &dyn Fn(u64),
) -> Result<Vec<RaceLine>> {
    let symbols = run.symbols()?;
    // An alias of memory may be where the symbols lie.
    let named = |home: Address| {
        let aliases = run.header().memory.regions().iter().filter_map(|region| {
            let offset = home.checked_sub(region.home_of(region.span.start))?;
            (offset < region.span.len).then(|| region.span.start + offset)
        });
        aliases.into_iter().find(|&address| symbols.object_at(address).is_some()).unwrap_or(home)
    };
    let (mut by_code, mut objects) = (FxHashMap::default(), FxHashMap::default());
    let mut note = |pair: Pair| {
        let address = shared_address(pair);
        let object = *objects
            .entry(address)
            .or_insert_with(|| symbols.object_at(named(address)).map(|(_, span)| span.start));
        let tally = by_code.entry((pair[0].0.pc, pair[1].0.pc, object)).or_insert(Tally {
            pair,
            count: 0,
            last: 0,
        });
        tally.add(1, pair[1].0.step);
    };
    find_races(run, (from, to), &mut note, &mut |_, steps| {
        progress(steps);
        true
    })?;
    let mut tallies: Vec<_> = by_code.into_iter().collect();
    let time =
        |tally: &Tally| (tally.pair[1].0.step, tally.pair[0].0.step, shared_address(tally.pair));
    tallies.sort_by_key(|(_, tally)| time(tally));
    let mut by_source = BTreeMap::new();
    for ((first, second, object), tally) in tallies {
        let mut sources = [first, second].map(|pc| {
            let source = symbols.locate(pc);
            source.file.zip(source.line).ok_or(pc)
        });
        sources.sort();
        by_source
            .entry((sources, object))
            .or_insert(Tally { count: 0, ..tally })
            .add(tally.count, tally.last);
    }
    let (mut tallies, mut sites) = (Vec::from_iter(by_source.into_values()), Sites::new(run));
    tallies.sort_by_key(time);
    let line = |Tally { pair, count, last }| {
        let address = named(shared_address(pair));
        let (first, second) =
            (AccessLine::new(pair[0].0, &mut sites)?, AccessLine::new(pair[1].0, &mut sites)?);
        Ok(RaceLine { address, symbol: symbols.describe(address), first, second, count, last })
    };
    tallies.into_iter().map(line).collect()
}

/// The other cores' writes that nothing orders before the last write to `span` before `time`.
pub(crate) fn racing_writes(run: &Arc<Run>, span: Span, time: Step) -> Result<Vec<Access>> {
    let writes = |steps| Accesses::new(run.clone(), span, false, steps, Direction::Backward);
    let Some(last) = writes(0..time).next().transpose()?.filter(|last| last.by == Actor::Cpu)
    else {
        return Ok(Vec::new());
    };
    let (core, mut rivals) = (run.core_at(last.step)?, Vec::<(CoreNumber, Access)>::new());
    for write in writes(last.step.saturating_sub(CANDIDATE_STEPS)..last.step) {
        let (write, cores) = (write?, run.header().cores.len());
        let other = run.core_at(write.step)?;
        if other != core
            && write.by == Actor::Cpu
            && write.span.overlaps(last.span)
            && rivals.iter().all(|&(own, _)| own != other)
        {
            rivals.push((other, write));
        }
        if rivals.len() + 1 == cores {
            break;
        }
    }
    let (Some((_, oldest)), mut found) = (rivals.last(), Vec::new()) else {
        return Ok(Vec::new());
    };
    find_races(
        run,
        (oldest.step, last.step + 1),
        &mut |[(first, _), (second, _)]| {
            found.extend((second == last && first.write).then_some(first))
        },
        &mut |order, _| {
            !rivals.iter().all(|&(other, write)| order.knows(core, (other, write.step)))
        },
    )?;
    found.dedup();
    Ok(found)
}

impl fmt::Display for RaceLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.symbol.clone().unwrap_or(format!("{:#010x}", self.address));
        let (first, second) = (self.first.brief(), self.second.brief());
        write!(f, "{name}: {first} and {second}; {} times, the last at {}", self.count, self.last)
    }
}
