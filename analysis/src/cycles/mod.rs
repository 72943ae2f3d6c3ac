//! The distinct passes of each main loop, and the grammar that generates the trace.

mod anomalies;
mod grammar;
mod header;
mod split;

use std::fmt;

pub(crate) use anomalies::Anomaly;
use anyhow::{Result, ensure};
use serde::Serialize;
use split::{Distinct, Splitter};
use thumbback_formats::Step;

use crate::{Trace, ratio};

/// The cycles of each strand that the text shows, and the anomalies.
const SHOWN: usize = 10;
const STRIP_WIDTH: u64 = 32;

/// How the grammar is built.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Algorithm {
    /// ReSequitur on each cycle, and then on the sequence of cycles.
    #[default]
    Cyclitur,
    /// Sequitur on the whole trace.
    Sequitur,
}

/// The answer of `trace cycles`.
#[derive(Serialize)]
pub struct Cycles {
    length: u64,
    symbols: u64,
    grammar_size: u64,
    rules: u64,
    pub(crate) strands: Vec<StrandLine>,
    /// The commonest first.
    pub(crate) cycles: Vec<Cycle>,
    pub(crate) anomalies: Vec<Anomaly>,
    /// The step and the cycle of some evenly spread passes, other than each cycle's first.
    #[serde(skip)]
    pub(crate) samples: Vec<(Step, usize)>,
    #[serde(skip)]
    steps: std::ops::Range<Step>,
}

#[derive(Serialize)]
pub(crate) struct StrandLine {
    pub(crate) name: String,
    header: Option<String>,
    pub(crate) passes: u64,
}

#[derive(Serialize)]
pub(crate) struct Cycle {
    pub(crate) count: u64,
    length: u64,
    pub(crate) first: Step,
    last: Step,
    share: f64,
    /// Its place in the list of strands.
    pub(crate) strand: usize,
}

impl Splitter {
    fn length(&self, cycle: &Distinct) -> u64 {
        cycle.symbols.iter().map(|&symbol| u64::from(self.stretches[symbol as usize].length)).sum()
    }
}

/// Cuts the trace at `header`, or else at the main loop of each task and at each handler's entry.
pub fn find(trace: &Trace, header: Option<&str>, algorithm: Algorithm) -> Result<Cycles> {
    let given = header.map(|header| trace.resolve(header)).transpose()?;
    let found = if given.is_some() { Vec::new() } else { header::find(trace)? };
    let (mut splitter, mut end) =
        (Splitter::new(algorithm == Algorithm::Cyclitur, given, found), 0);
    trace.walk(|visit| {
        splitter.take(visit);
        end = visit.end().step;
        Ok(())
    })?;
    splitter.finish();
    ensure!(
        given.is_none() || !splitter.cycles.is_empty(),
        "{}: the header `{}` never occurs; give another, or none to have it found",
        trace.name,
        header.unwrap_or_default()
    );

    let mut order: Vec<usize> = (0..splitter.cycles.len()).collect();
    order.sort_by_key(|&number| std::cmp::Reverse(splitter.cycles[number].count));
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &number)| ranks[number] = rank);
    let cycles = order.iter().map(|&number| &splitter.cycles[number]).map(|own| Cycle {
        count: own.count,
        length: splitter.length(own),
        first: own.first,
        last: own.last,
        share: ratio(own.count, splitter.strands[own.strand].passes),
        strand: own.strand,
    });
    let strands = splitter.strands.iter().enumerate().map(|(number, own)| StrandLine {
        name: trace.strand(number).name,
        header: own.header.map(|header| trace.describe(header)),
        passes: own.passes,
    });
    Ok(Cycles {
        length: splitter.strands.iter().map(|strand| strand.position).sum(),
        symbols: splitter.symbol_count,
        grammar_size: splitter.grammar.size(),
        rules: splitter.grammar.rule_count(),
        strands: strands.collect(),
        cycles: cycles.collect(),
        anomalies: anomalies::find(trace, &splitter, &order)?,
        samples: splitter.samples.iter().map(|&(step, number)| (step, ranks[number])).collect(),
        steps: trace.steps.start..end,
    })
}

impl Cycles {
    /// Where in time a cycle was seen.
    fn strip(&self, rank: usize) -> String {
        let seen = self.samples.iter().filter(|(_, own)| *own == rank).map(|&(step, _)| step);
        let (mut strip, cycle) = (['.'; STRIP_WIDTH as usize], &self.cycles[rank]);
        for step in seen.chain([cycle.first, cycle.last]) {
            let share = ratio(step - self.steps.start, self.steps.end - self.steps.start);
            strip[(share * STRIP_WIDTH as f64) as usize] = '#';
        }
        strip.iter().collect()
    }
}

impl fmt::Display for Cycles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { length, symbols, grammar_size, rules, .. } = self;
        write!(
            f,
            "{length} instructions in {symbols} symbols; a grammar of size {grammar_size}, with {rules} rules"
        )?;
        for (number, strand) in self.strands.iter().enumerate() {
            let own = || self.cycles.iter().enumerate().filter(|(_, own)| own.strand == number);
            if strand.passes == 0 {
                write!(f, "\n\n{}: no cycles", strand.name)?;
                continue;
            }
            write!(f, "\n\n{}: passes {}, distinct {}", strand.name, strand.passes, own().count())?;
            strand.header.iter().try_for_each(|header| write!(f, ", from {header}"))?;
            write!(f, "\n  cycle      count    share     length       first  in time")?;
            for (rank, Cycle { count, length, first, share, .. }) in own().take(SHOWN) {
                let (share, strip) = (100.0 * share, self.strip(rank));
                write!(f, "\n{rank:7} {count:10} {share:7.2}% {length:10} {first:11}  {strip}")?;
            }
        }
        f.write_str(if self.anomalies.is_empty() { "\n\nno anomalies" } else { "\n\nanomalies:" })?;
        for Anomaly { time, cycle, count, strand, text, .. } in self.anomalies.iter().take(SHOWN) {
            write!(f, "\n{time:11}  cycle {cycle} of {strand}, count {count}: {text}")?;
        }
        Ok(())
    }
}
