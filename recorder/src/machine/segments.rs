//! When segments end, and handing them to the writer.

use std::io;
use std::time::{Duration, Instant};

use thumbback_formats::{
    BackgroundWriter, End, Header, MAX_SEGMENT_STEPS, Output, Semantics, Step,
};

use crate::Observer;
use crate::journal::READ_BYTES;
use crate::machine::state::machine::Machine;
use crate::machine::state::segments::MAX_BYTES;
use crate::machine::state::turns::Wait;

/// A segment is ended at this cost, and with streams of this size, whatever the user asks. That
/// bounds its memory, and the time that it takes to record.
const MAX_COST: u64 = MAX_SEGMENT_STEPS;
/// The streams of a segment may fill one part in this many of a ring.
const RING_PARTS: u64 = 8;
/// Steps are written after this long at the latest, so that a kill loses under a second. Only a
/// run that waits for the host takes as long over one segment.
const MAX_UNWRITTEN: Duration = Duration::from_millis(700);

impl Machine {
    pub(crate) fn start_writing(&mut self, output: Output) {
        let (board, firmware) = (&self.setup.board, &self.setup.firmware);
        let header = Header {
            board: board.name.clone(),
            cores: vec![board.core; board.cores],
            memory: board.memory.clone(),
            clock: self.world.clock,
            firmware: firmware.files[0].name.clone(),
            semantics: Semantics::LATEST,
        };
        if let Output::Ring { size, .. } = output {
            self.segments.max_bytes = MAX_BYTES.min(size / RING_PARTS);
        }
        self.segments.writer = Some(BackgroundWriter::new(
            output,
            header,
            firmware.clone(),
            self.setup.loaded.clone(),
        ));
    }

    /// Gives the size of the recording, if there is one.
    pub(crate) fn finish_writing(&mut self, end: End) -> io::Result<Option<u64>> {
        let writer = self.segments.writer.take();
        writer.map(|writer| writer.finish(end)).transpose()
    }

    /// Takes a key frame if one is due, and gives the step at which the next may be.
    pub(crate) fn next_key_frame(&mut self, step: Step) -> Step {
        let due = |machine: &Self| {
            let journal = &machine.world.journal;
            let length = match machine.options.key_frame_every {
                Some(steps) => steps.min(MAX_COST.saturating_sub(journal.extra_cost())),
                None => journal.planned_cost().saturating_sub(journal.extra_cost()),
            };
            let reads = machine.segments.max_bytes.saturating_sub(journal.bytes()) / READ_BYTES;
            let is_full = reads < 16;
            let end = journal.first().saturating_add(if is_full { 1 } else { length.max(1) });
            // A loop that fills the streams takes a few steps for each read.
            end.min(step + 4 * reads.max(1))
        };
        match due(self) {
            due if step < due => due,
            _ => {
                self.cut_if_begun();
                due(self)
            }
        }
    }

    /// Ends the segment, unless it has no step.
    pub(crate) fn cut_if_begun(&mut self) {
        // An instruction that locked up may have had effects, which belong to the reset's step.
        if self.cpu.step() > self.world.journal.first() && self.sleep != Some(Wait::Reset) {
            self.cut_segment();
        }
    }

    pub(crate) fn cut_segment(&mut self) {
        let peeked = self.world.peek(self.cpu.step());
        let piece = self.world.journal.cut(&mut self.cpu, peeked);
        self.world.touched = self
            .world
            .touched
            .spans()
            .iter()
            .chain(piece.summary.devices.spans())
            .copied()
            .collect();
        tracing::debug!(step = self.cpu.step(), "key frame");
        self.segments.started = None;
        if let Some(writer) = &self.segments.writer {
            writer.append(piece);
        }
    }

    /// Waits until every step so far is in the file, and in `copy` too.
    pub(crate) fn flush(&mut self, copy: Option<std::fs::File>) -> io::Result<()> {
        self.cut_if_begun();
        self.segments.writer.as_ref().map_or(Ok(()), |writer| writer.flush(copy))
    }

    /// Writes what has waited too long or is asked for. Gives `false` once writing has failed.
    pub(crate) fn keep_written(&mut self, observer: &mut dyn Observer) -> bool {
        if self.cpu.step() > self.world.journal.first()
            && self.segments.started.get_or_insert_with(Instant::now).elapsed() > MAX_UNWRITTEN
        {
            self.cut_if_begun();
        }
        if let Some(copy) = observer.wants_copy() {
            observer.has_copy(self.flush(Some(copy)), self.cpu.step());
        }
        self.segments.writer.as_ref().is_none_or(|writer| !writer.has_failed())
    }
}
