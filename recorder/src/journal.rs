//! The segment being recorded.

use std::ops::RangeInclusive;

use thumbback_cpu::Cpu;
use thumbback_formats::{
    Address, BackgroundWriter, CoreStreams, Event, EventKind, MemoryMap, Outside, PAGE_SIZE,
    Predictor, ReadEncoder, Segment, Span, State, Step, Summary,
};

/// What a replay pays for a device access and for an event, in the time of plain steps.
const ACCESS_COST: u64 = 40;
const EVENT_COST: u64 = 200;

/// The cost of replay at which a key frame ends a segment. A seek replays half a segment on
/// average, and a few hundred million steps take a second.
const SEGMENT_COST: RangeInclusive<u64> = 2_000_000..=8_000_000;
/// Within those bounds, each page that a key frame may hold must pay for itself with this many
/// steps. That keeps key frames under a tenth of a bit a step.
const PAGE_COST: u64 = 40_000;

#[derive(Default)]
pub(crate) struct Journal {
    predictor: Predictor,
    reads: ReadEncoder,
    events: Vec<Event>,
    accesses: u64,
    /// The pages that the segment before wrote.
    pages_written: u64,
    start: State,
    peeked: Vec<(Address, u32)>,
}

impl Journal {
    #[inline]
    pub(crate) fn access(&mut self, step: Step, span: Span, write: bool, value: u32) {
        self.accesses += 1;
        if write {
            self.predictor.write(step, span, value);
        } else {
            self.reads.read(&mut self.predictor, step, span, value);
        }
    }

    pub(crate) fn event(&mut self, step: Step, kind: EventKind) {
        self.events.push(Event { step, kind });
    }

    pub(crate) fn outside(&mut self, step: Step, outside: Outside, memory: &MemoryMap) {
        self.predictor.note_outside(step, &outside, memory);
        self.event(step, EventKind::Outside(Box::new(outside)));
    }

    /// Adds to the sleep before `step`.
    pub(crate) fn sleep(&mut self, step: Step, cycles: u64) {
        match self.events.last_mut() {
            Some(Event { step: at, kind: EventKind::Sleep(slept) }) if *at == step => {
                *slept += cycles
            }
            _ if cycles > 0 => self.event(step, EventKind::Sleep(cycles)),
            _ => {}
        }
    }

    /// The step at which the segment starts.
    pub(crate) fn first(&self) -> Step {
        self.start.step
    }

    pub(crate) fn planned_cost(&self) -> u64 {
        (self.pages_written * PAGE_COST).clamp(*SEGMENT_COST.start(), *SEGMENT_COST.end())
    }

    /// What replaying the segment costs beyond its steps.
    pub(crate) fn extra_cost(&self) -> u64 {
        self.accesses * ACCESS_COST + self.events.len() as u64 * EVENT_COST
    }

    /// Starts a segment at the core's present state, and gives the one before it.
    pub(crate) fn cut(&mut self, cpu: &mut Cpu, peeked: Vec<(Address, u32)>) -> Finished {
        let touched = cpu.take_touched();
        let state = State {
            step: cpu.step(),
            cores: vec![(*cpu.registers(), cpu.fp_registers())],
            memory: cpu.memory().clone(),
            predictor: self.predictor.clone(),
        };
        let streams = CoreStreams {
            reads: std::mem::take(&mut self.reads).finish(),
            events: std::mem::take(&mut self.events),
        };
        self.accesses = 0;
        self.pages_written =
            touched.written.spans().iter().map(|span| u64::from(span.len / PAGE_SIZE)).sum();
        Finished {
            segment: Segment {
                first: self.first(),
                last: state.step,
                last_hash: state.hash(),
                cores: vec![streams],
            },
            summary: Summary {
                read: touched.read,
                written: touched.written,
                executed: touched.executed,
                devices: self.predictor.touched_since(self.first()),
            },
            start: std::mem::replace(&mut self.start, state),
            peeked: std::mem::replace(&mut self.peeked, peeked),
        }
    }
}

/// A whole segment.
pub(crate) struct Finished {
    start: State,
    peeked: Vec<(Address, u32)>,
    segment: Segment,
    summary: Summary,
}

impl Finished {
    /// Gives `false` once writing has failed.
    pub(crate) fn send(self, writer: &BackgroundWriter) -> bool {
        writer.segment(self.start, self.peeked, self.segment, self.summary)
    }
}
