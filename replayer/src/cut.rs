//! A range of a run as a recording of its own.

use std::io::{self, Write};

use thumbback_formats::{
    End, EndReason, Event, EventKind, Piece, Segment, SegmentNumber, State, Step, Writer,
    state_hash,
};

use crate::error::Result;
use crate::internal::{Replay, Run};

impl Run {
    /// Writes the times `from..=to` to `output`, and gives its size. The outer error is the run's.
    pub fn cut(&self, (from, to): (Step, Step), output: impl Write) -> Result<io::Result<u64>> {
        let (firmware, loaded) = (self.symbols()?.firmware(), self.reader().loaded().clone());
        let mut writer = Writer::new(output, self.header(), firmware, loaded);
        let first = self.reader().segment_at(from);
        let is_tail = to == self.last() && self.check_complete().is_ok();
        let last =
            self.reader().segment_at(if is_tail { to } else { to.saturating_sub(1).max(from) });
        for number in first..=last {
            let piece =
                self.with_replay(|replay| self.piece(replay, number, (from, to), is_tail))?;
            writer = writer.and_then(|mut writer| writer.append(piece).map(|()| writer));
            if writer.is_err() {
                break;
            }
        }
        let reason = match &self.reader().end().reason {
            EndReason::Crash(crash) if (from..=to).contains(&crash.step) => {
                EndReason::Crash(crash.clone())
            }
            reason if is_tail => reason.clone(),
            _ => EndReason::Limit,
        };
        let end = self.reader().end().clone();
        let panic = end.panic.filter(|_| reason == end.reason);
        Ok(writer.and_then(|writer| writer.finish(&End { reason, panic, ..end })))
    }

    /// The part of a segment that lies in the range. `is_tail` keeps what happens at its very end.
    fn piece(
        &self,
        replay: &mut Replay,
        number: SegmentNumber,
        (from, to): (Step, Step),
        is_tail: bool,
    ) -> Result<Piece> {
        let whole = self.segment(number)?;
        let (first, last) = (whole.first.max(from), whole.last.min(to));
        replay.load(self, number)?;
        replay.run_to(self, first)?;
        let start = State {
            step: first,
            cores: replay.cpu.all_registers().to_vec(),
            memory: replay.cpu.memory().clone(),
            predictors: replay.predictors().to_vec(),
        };
        let (first_core, starts) = (replay.cpu.running(), replay.read_cursors().to_vec());
        let is_whole = last == whole.last && (first < last || is_tail || first == whole.first);
        let mut last_hash = whole.last_hash;
        if !is_whole {
            replay.run_to(self, last)?;
            let registers = replay.cpu.all_registers().to_vec();
            last_hash = state_hash(last, &registers, replay.cpu.memory());
        }
        let reads = whole.reads.iter().zip(starts).zip(replay.read_cursors());
        let is_last_turn =
            |event: &Event| event.step == last && matches!(event.kind, EventKind::Turn(_));
        let events = whole.events.iter().filter(|event| {
            first <= event.step && (is_whole || event.step < last || is_last_turn(event))
        });
        let segment = Segment {
            first,
            last,
            last_hash,
            slept_before: if first == whole.first {
                whole.slept_before
            } else {
                self.slept_by(first)?
            },
            first_core: if first == whole.first { first_core } else { whole.core_at(first - 1) },
            reads: reads
                .map(|((reads, start), &end)| reads.between(start, (!is_whole).then_some(end)))
                .collect(),
            events: events.cloned().collect(),
        };
        Ok(Piece {
            start,
            peeked: (*self.peeked(self.reader().snapshot_before(number))?).clone(),
            needs_snapshot: self.facts(number).snapshot,
            segment,
            summary: self.summary(number)?.clone(),
        })
    }
}
