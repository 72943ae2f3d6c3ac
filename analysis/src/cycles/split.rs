//! Cutting each strand into cycles, and building the grammar.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step};
use thumbback_rtos::{Join, Next};

use super::grammar::{Grammar, Symbol};
use crate::instruction::Instruction;
use crate::trace::{Visit, grown};

/// The most passes that are kept to show the cycles in time.
const MAX_SAMPLES: usize = 16_000;

/// A terminal: instructions that ran without a jump, however often they were interrupted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stretch {
    pub(super) start: Address,
    pub(super) length: u32,
}

/// A path from one header to the next.
pub(super) struct Distinct {
    pub(super) strand: usize,
    pub(super) symbols: Rc<[Symbol]>,
    rule: Symbol,
    pub(super) count: u64,
    pub(super) first: Step,
    pub(super) last: Step,
    /// The instructions of its strand before its first pass.
    pub(super) position: u64,
    /// Whether it is only the strand's first pass, or its unfinished last.
    pub(super) is_at_edge: bool,
    pub(super) is_cut_off: bool,
}

#[derive(Default)]
pub(super) struct StrandCycles {
    pub(super) header: Option<Address>,
    pub(super) passes: u64,
    pub(super) position: u64,
    top: Option<Symbol>,
    stretch: Option<Stretch>,
    symbols: Vec<Symbol>,
    /// The step and the position at which the current pass began, if one has.
    began: Option<(Step, u64)>,
    known: FxHashMap<Rc<[Symbol]>, usize>,
}

#[derive(Default)]
pub(super) struct Splitter {
    pub(super) grammar: Grammar,
    has_cycle_rules: bool,
    given_header: Option<Address>,
    pub(super) strands: Vec<StrandCycles>,
    pub(super) stretches: Vec<Stretch>,
    numbers: FxHashMap<Stretch, Symbol>,
    pub(super) cycles: Vec<Distinct>,
    pub(super) symbol_count: u64,
    /// The step and the cycle of each cycle's first pass in each span of 2ⁿ steps, after its very first.
    pub(super) samples: Vec<(Step, usize)>,
    sparseness: u32,
}

impl Splitter {
    pub(super) fn new(
        is_cyclitur: bool,
        given: Option<Address>,
        found: Vec<Option<Address>>,
    ) -> Self {
        let strand = |header| StrandCycles { header, ..StrandCycles::default() };
        Self {
            grammar: Grammar::new(is_cyclitur),
            has_cycle_rules: is_cyclitur,
            given_header: given,
            strands: found.into_iter().map(strand).collect(),
            ..Self::default()
        }
    }

    pub(super) fn take(&mut self, visit: &Visit) {
        let (strand, code) = (visit.strand, visit.instructions);
        let header = self.given_header.or(grown(&mut self.strands, strand).header);
        if visit.join != Join::Continues {
            self.end_stretch(strand);
        }
        let at = header.and_then(|header| code.iter().position(|own| own.address == header));
        let starts = visit.is_handler && visit.join == Join::Starts && self.given_header.is_none();
        match at.or(starts.then_some(0)) {
            Some(at) => {
                self.lengthen(strand, &code[..at]);
                self.end_pass(strand, false);
                let own = &mut self.strands[strand];
                (own.header, own.began) =
                    (header, Some((visit.start.step + at as u64, own.position)));
                self.lengthen(strand, &code[at..]);
            }
            None => self.lengthen(strand, code),
        }
        match visit.next {
            Next::At(next) if visit.last.falls_to(next) => {}
            Next::Unknown => {}
            Next::Leaves if self.given_header.is_none() => self.end_pass(strand, false),
            Next::At(_) | Next::Leaves => self.end_stretch(strand),
        }
    }

    pub(super) fn finish(&mut self) {
        (0..self.strands.len()).for_each(|strand| self.end_pass(strand, true));
    }

    fn lengthen(&mut self, strand: usize, code: &[Instruction]) {
        let (Some(first), own) = (code.first(), &mut self.strands[strand]) else { return };
        own.position += code.len() as u64;
        let stretch = own.stretch.get_or_insert(Stretch { start: first.address, length: 0 });
        stretch.length += code.len() as u32;
    }

    fn end_stretch(&mut self, strand: usize) {
        let Some(stretch) = self.strands[strand].stretch.take() else { return };
        let symbol = *self.numbers.entry(stretch).or_insert_with(|| {
            self.stretches.push(stretch);
            self.stretches.len() as Symbol - 1
        });
        self.strands[strand].symbols.push(symbol);
        self.symbol_count += 1;
    }

    fn end_pass(&mut self, strand: usize, is_cut_off: bool) {
        self.end_stretch(strand);
        let (own, grammar) = (&mut self.strands[strand], &mut self.grammar);
        if own.symbols.is_empty() {
            return;
        }
        let top = *own.top.get_or_insert_with(|| grammar.open());
        if own.began.is_none() || !self.has_cycle_rules {
            grammar.extend(top, &own.symbols);
        }
        if let Some((step, position)) = own.began.take() {
            let number = own.known.get(&own.symbols[..]).copied().unwrap_or_else(|| {
                let symbols: Rc<[Symbol]> = own.symbols[..].into();
                let rule = if self.has_cycle_rules { grammar.open() } else { top };
                if self.has_cycle_rules {
                    grammar.extend(rule, &symbols);
                    grammar.close(rule);
                }
                own.known.insert(symbols.clone(), self.cycles.len());
                let (first, last, is_at_edge) = (step, step, is_cut_off || own.passes == 0);
                let count = 0;
                self.cycles.push(Distinct {
                    strand,
                    symbols,
                    rule,
                    count,
                    first,
                    last,
                    position,
                    is_at_edge,
                    is_cut_off,
                });
                self.cycles.len() - 1
            });
            let cycle = &mut self.cycles[number];
            cycle.is_at_edge &= cycle.count == 0;
            if step >> self.sparseness != cycle.last >> self.sparseness {
                self.samples.push((step, number));
            }
            (cycle.count, cycle.last) = (cycle.count + 1, step);
            if self.has_cycle_rules {
                grammar.append(top, cycle.rule, 1);
            }
            own.passes += 1;
        }
        own.symbols.clear();
        while self.samples.len() >= MAX_SAMPLES {
            self.thin_samples();
        }
    }

    fn thin_samples(&mut self) {
        self.sparseness += 1;
        let mut spans: FxHashMap<usize, Step> = FxHashMap::default();
        self.samples.retain(|&(step, number)| {
            let span = spans.entry(number).or_insert(self.cycles[number].first >> self.sparseness);
            std::mem::replace(span, step >> self.sparseness) != *span
        });
    }
}
