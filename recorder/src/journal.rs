//! The segment being recorded.

use std::ops::RangeInclusive;

use thumbback_cpu::Cpu;
use thumbback_formats::{
    CoreNumber, Event, EventKind, MemoryMap, Outside, PAGE_SIZE, Peeked, Piece, Predictor,
    ReadEncoder, Segment, Span, State, Step, Summary,
};

/// What a replay pays for a device access and for an event, in the time of plain steps.
const ACCESS_COST: u64 = 40;
const EVENT_COST: u64 = 200;

/// The cost of replay at which a key frame ends a segment. A seek replays half a segment on
/// average, and a few hundred million steps take a second.
const SEGMENT_COST: RangeInclusive<u64> = 2_000_000..=9_000_000;
/// Within those bounds, each page that a key frame may hold must pay for itself with this many
/// steps. That keeps key frames under a tenth of a bit a step.
const PAGE_COST: u64 = 50_000;

/// About the most that a stored read takes, and an event without its bytes.
pub(crate) const READ_BYTES: u64 = 5;
const EVENT_BYTES: u64 = 6;

#[derive(Default)]
pub(crate) struct Journal {
    core: CoreNumber,
    /// For each core.
    streams: Vec<(Predictor, ReadEncoder)>,
    events: Vec<Event>,
    accesses: u64,
    event_bytes: u64,
    /// The pages that the segment before wrote.
    pages_written: u64,
    slept: u64,
    /// The segment, as far as it was known at its start.
    open: Piece,
}

impl Journal {
    pub(crate) fn new(cores: usize) -> Self {
        Self { streams: (0..cores).map(|_| Default::default()).collect(), ..Self::default() }
    }

    #[inline]
    pub(crate) fn access(&mut self, step: Step, span: Span, write: bool, value: u32) {
        self.accesses += 1;
        let (predictor, reads) = &mut self.streams[self.core];
        if write {
            predictor.write(step, span, value);
        } else {
            reads.read(predictor, step, span, value);
        }
    }

    pub(crate) fn event(&mut self, step: Step, kind: EventKind) {
        let payload = match &kind {
            EventKind::Console(bytes) | EventKind::Defmt(bytes) => bytes.len(),
            EventKind::Channel(output) => output.name.len() + output.bytes.len(),
            EventKind::Pin(change) => change.name.len() + size_of::<u64>(),
            EventKind::Outside(outside) => outside.bytes.len(),
            EventKind::Semihosting(call) => call.writes.iter().map(|(_, bytes)| bytes.len()).sum(),
            _ => 0,
        };
        self.event_bytes += EVENT_BYTES + payload as u64;
        let event = Event { step, core: self.core, kind };
        self.core = event.next_core();
        self.events.push(event);
    }

    /// Adds output of the running core. RTT's is read after the fact, so later events may have come.
    pub(crate) fn output(&mut self, step: Step, kind: EventKind) {
        let later = self.events.iter().rev().take_while(|event| event.step > step).count();
        self.event(step, kind);
        let position = self.events.len() - 1 - later;
        self.events[position..].rotate_right(1);
    }

    pub(crate) fn outside(&mut self, step: Step, outside: Outside, memory: &MemoryMap) {
        self.streams[self.core].0.note_outside(step, &outside, memory);
        self.event(step, EventKind::Outside(Box::new(outside)));
    }

    /// Adds to the sleep before `step`.
    pub(crate) fn sleep(&mut self, step: Step, cycles: u64) {
        self.slept += cycles;
        match self.events.last_mut() {
            Some(Event { step: at, kind: EventKind::Sleep(slept), .. }) if *at == step => {
                *slept += cycles
            }
            _ if cycles > 0 => self.event(step, EventKind::Sleep(cycles)),
            _ => {}
        }
    }

    /// The step at which the segment starts.
    pub(crate) fn first(&self) -> Step {
        self.open.start.step
    }

    pub(crate) fn planned_cost(&self) -> u64 {
        (self.pages_written * PAGE_COST).clamp(*SEGMENT_COST.start(), *SEGMENT_COST.end())
    }

    /// What replaying the segment costs beyond its steps.
    pub(crate) fn extra_cost(&self) -> u64 {
        self.accesses * ACCESS_COST + self.events.len() as u64 * EVENT_COST
    }

    /// About the most that the segment's streams take.
    pub(crate) fn bytes(&self) -> u64 {
        self.event_bytes
            + self.streams.iter().map(|(_, reads)| reads.stored() * READ_BYTES).sum::<u64>()
    }

    /// Starts a segment at the present state, and gives the one before it.
    pub(crate) fn cut(&mut self, cpu: &mut Cpu, peeked: Peeked) -> Piece {
        let (touched, first) = (cpu.take_touched(), self.first());
        let start = State {
            step: cpu.step(),
            cores: cpu.all_registers().to_vec(),
            memory: cpu.memory().clone(),
            predictors: self.streams.iter().map(|(predictor, _)| predictor.clone()).collect(),
        };
        let devices = start
            .predictors
            .iter()
            .flat_map(|own| own.touched_since(first).spans().to_vec())
            .collect();
        let (last, last_hash) = (start.step, start.hash());
        let segment = Segment {
            first: last,
            slept_before: self.slept,
            first_core: self.core,
            ..Segment::default()
        };
        let mut piece =
            std::mem::replace(&mut self.open, Piece { start, peeked, segment, ..Piece::default() });
        (self.accesses, self.event_bytes) = (0, 0);
        self.pages_written =
            touched.written.spans().iter().map(|span| u64::from(span.len / PAGE_SIZE)).sum();
        piece.segment = Segment {
            last,
            last_hash,
            reads: self
                .streams
                .iter_mut()
                .map(|(_, reads)| std::mem::take(reads).finish())
                .collect(),
            events: std::mem::take(&mut self.events),
            ..piece.segment
        };
        piece.summary = Summary {
            read: touched.read,
            written: touched.written,
            executed: touched.executed,
            devices,
        };
        piece
    }
}
