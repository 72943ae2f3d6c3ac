//! The transfers of control that the program does not allow.

use anyhow::Result;
use rustc_hash::FxHashMap;
use serde::Serialize;
use thumbback_formats::{Address, Step};
use thumbback_questions::Site;
use thumbback_rtos::{Join, Next};

use crate::instruction::Instruction;
use crate::program::Program;
use crate::stacks::Observer;
use crate::trace::{Trace, Visit, grown};

const MAX_LISTED: usize = 1000;

#[derive(Serialize)]
pub(super) struct FlowError {
    /// The step of the transfer.
    pub(super) time: Step,
    #[serde(flatten)]
    site: Site,
    target: Address,
    expected: Option<Address>,
    pub(super) text: String,
}

pub(super) struct Watchdog<'a> {
    trace: &'a Trace,
    program: &'a Program<'a>,
    cases: FxHashMap<Address, Vec<Address>>,
    /// Where each strand goes next.
    awaited: Vec<Option<Address>>,
    pub(super) errors: Vec<FlowError>,
    pub(super) count: u64,
}

impl<'a> Watchdog<'a> {
    pub(super) fn new(trace: &'a Trace, program: &'a Program) -> Self {
        let cases = FxHashMap::default();
        Self { trace, program, cases, awaited: Vec::new(), errors: Vec::new(), count: 0 }
    }

    fn report(&mut self, time: Step, pc: Address, target: Address, expected: Option<Address>) {
        self.count += 1;
        if self.errors.len() < MAX_LISTED {
            let site = Site::new(pc, self.program.symbols);
            let mut text = match pc == target {
                true => format!("an exception returns to {site}"),
                false => format!("{site} goes to {}", self.trace.describe(target)),
            };
            text.extend(expected.map(|at| format!(", not to {}", self.trace.describe(at))));
            self.errors.push(FlowError { time, site, target, expected, text });
        }
    }
}

impl Observer for Watchdog<'_> {
    fn run(&mut self, visit: &Visit) -> Result<()> {
        let next = if let Next::At(next) = visit.next { Some(next) } else { None };
        let awaited = std::mem::replace(grown(&mut self.awaited, visit.strand), next);
        // A text trace may lack some lines, and a recording lacks nothing.
        if let Some(first) = visit.instructions.first()
            && visit.join == Join::AfterGap
            && self.trace.run().is_some()
        {
            self.report(visit.start.step, first.address, first.address, awaited);
        }
        Ok(())
    }

    fn jump(&mut self, visit: &Visit, from: &Instruction, to: Address) {
        if !self.cases.entry(from.address).or_insert_with(|| self.program.cases(from)).contains(&to)
        {
            self.forbidden(visit, to, None);
        }
    }

    fn forbidden(&mut self, visit: &Visit, to: Address, expected: Option<Address>) {
        self.report(visit.end().step.saturating_sub(1), visit.last.address, to, expected);
    }
}
