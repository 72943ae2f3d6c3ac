//! What the checkers have reported so far.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step};
use thumbback_symbols::Source;

use super::value::Taint;
use crate::Kind;

/// The first bit of taint for suspects and for sure reports, and how many each have. Later reports share them.
const TAINTS: [(u32, u32); 2] = [(0, 6), (6, 10)];
/// Firmware that has gone astray may break a rule at every instruction.
const MAX_REPORTS: usize = 1000;

/// A step, and the last instruction of the user's own code on the way to it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub(crate) time: Step,
    pub(crate) pc: Address,
    /// It is 0 if there is none.
    pub(crate) own: Address,
}

/// A place that is looked up once the replay is over.
#[derive(Clone)]
pub(crate) enum Spot {
    Marked(Mark),
    /// A step, whose line comes from unwinding the stack.
    Step(Step),
    /// The second frame of the user's own code at a step.
    Caller(Step),
    /// A declaration, and a step at which it mattered.
    Declared(Mark, Source),
}

impl From<Mark> for Spot {
    fn from(mark: Mark) -> Self {
        Self::Marked(mark)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Confidence {
    /// Correct code can do this too, so it is a finding only if the failure results from it.
    Suspect,
    Sure,
}

impl Confidence {
    pub(crate) fn sure_if(is_sure: bool) -> Self {
        if is_sure { Self::Sure } else { Self::Suspect }
    }
}

/// The words and the places of a report.
pub(crate) struct Details {
    pub(crate) text: String,
    pub(crate) site: Spot,
    pub(crate) related: Vec<(String, Spot)>,
}

impl Details {
    pub(crate) fn new(text: String, site: impl Into<Spot>) -> Self {
        Self { text, site: site.into(), related: Vec::new() }
    }

    pub(crate) fn with(mut self, role: &str, spot: Option<impl Into<Spot>>) -> Self {
        self.related.extend(spot.map(|spot| (role.to_owned(), spot.into())));
        self
    }
}

pub(crate) struct Report {
    pub(crate) kind: Kind,
    pub(crate) confidence: Confidence,
    pub(crate) details: Details,
    /// The step at which it was first made.
    pub(crate) time: Step,
    pub(crate) count: u64,
    pub(crate) taint: Taint,
}

#[derive(Default)]
pub(crate) struct Reports {
    pub(crate) all: Vec<Report>,
    known: FxHashMap<(Kind, Confidence, Address), usize>,
    /// The reports that the failure results from.
    pub(crate) on_path: Taint,
    /// The steps on the path to the failure, in order.
    pub(crate) path: Vec<Step>,
    /// The reports whose results cannot be followed, so that any failure may come from them.
    pub(crate) may_be_on_path: Taint,
    /// The reports whose results have gone to a device, which may be why the run hangs.
    pub(crate) in_devices: Taint,
    /// The reports after which the allocator's own records cannot be trusted.
    pub(crate) heap_damage: Taint,
    /// The reports that the latest fault results from.
    pub(crate) at_fault: Taint,
}

impl Reports {
    /// Counts one more of a report that has been made for `key`, and gives its taint.
    pub(crate) fn repeat(
        &mut self,
        kind: Kind,
        confidence: Confidence,
        key: Address,
    ) -> Option<Taint> {
        let Some(&index) = self.known.get(&(kind, confidence, key)) else {
            return (self.all.len() >= MAX_REPORTS).then_some(0);
        };
        self.all[index].count += 1;
        Some(self.all[index].taint)
    }

    pub(crate) fn add(
        &mut self,
        (kind, confidence, key): (Kind, Confidence, Address),
        time: Step,
        details: Details,
    ) -> Taint {
        let earlier =
            self.all.iter().filter(|report| report.confidence == confidence).count() as u32;
        let (first, count) = TAINTS[confidence as usize];
        let taint = 1 << (first + earlier % count);
        if matches!(kind, Kind::DoubleFree | Kind::InvalidFree | Kind::AllocatorReentered) {
            self.heap_damage |= taint;
        }
        self.known.insert((kind, confidence, key), self.all.len());
        self.all.push(Report { kind, confidence, details, time, count: 1, taint });
        taint
    }

    /// Makes the suspects of a kind sure that have any of `taint`.
    pub(crate) fn confirm(&mut self, kind: Kind, taint: Taint) {
        let suspects =
            self.all.iter_mut().filter(|report| report.kind == kind && report.taint & taint != 0);
        suspects.for_each(|report| report.confidence = Confidence::Sure);
    }

    /// Puts `taint` on the path to the failure, if that leads through any of `steps`.
    pub(crate) fn blame_path_in(&mut self, steps: std::ops::Range<Step>, taint: Taint) {
        if self.path.iter().any(|step| steps.contains(step)) {
            self.on_path |= taint;
        }
    }

    /// Whether no other report has the taint of this one.
    pub(crate) fn has_own_taint(&self, report: &Report) -> bool {
        self.all.iter().filter(|other| other.taint == report.taint).count() == 1
    }
}
