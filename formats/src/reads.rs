//! Device reads, as hit counts and the values that the predictor missed.

use bincode::{Decode, Encode};

use crate::{Predictor, Span, Step};

/// The device reads of one core in one segment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct ReadStreams {
    /// The number of hits before each miss, and after the last.
    counts: Vec<u64>,
    /// Each missed value, as [`residue`] gives it.
    values: Vec<u32>,
}

/// Below this, a register more likely holds characters than a count.
const BYTE_VALUES: u32 = 256;

/// What is stored for a miss. A counter moves by the same small amounts again and again, while
/// text compresses better as it is.
fn residue(predicted: u32, value: u32) -> u32 {
    if predicted < BYTE_VALUES {
        return value;
    }
    let difference = value.wrapping_sub(predicted) as i32;
    (difference << 1 ^ difference >> 31) as u32
}

fn from_residue(predicted: u32, residue: u32) -> u32 {
    if predicted < BYTE_VALUES {
        return residue;
    }
    predicted.wrapping_add(residue >> 1 ^ (residue & 1).wrapping_neg())
}

impl ReadStreams {
    /// The number of reads that the predictor got right.
    pub fn predicted(&self) -> u64 {
        self.counts.iter().fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// The number of reads whose value is stored.
    pub fn stored(&self) -> u64 {
        self.values.len() as u64
    }

    /// The reads between two positions that a replay has reached, or from one to the end.
    pub fn between(&self, from: ReadCursor, to: Option<ReadCursor>) -> Self {
        let hits = self.counts.last().copied().unwrap_or(0);
        let to = to.unwrap_or(ReadCursor { misses: self.values.len(), hits });
        let mut counts = self.counts[from.misses..to.misses].to_vec();
        counts.push(to.hits);
        counts[0] -= from.hits;
        Self { counts, values: self.values[from.misses..to.misses].to_vec() }
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.counts.len() == self.values.len() + 1
    }
}

/// Builds [`ReadStreams`].
#[derive(Debug, Default)]
pub struct ReadEncoder {
    streams: ReadStreams,
    hits: u64,
}

impl ReadEncoder {
    /// Notes that an aligned read gave `value`.
    #[inline]
    pub fn read(&mut self, predictor: &mut Predictor, step: Step, span: Span, value: u32) {
        predictor.exchange(step, span, |predicted| {
            if predicted == value {
                self.hits += 1;
            } else {
                self.streams.counts.push(std::mem::take(&mut self.hits));
                self.streams.values.push(residue(predicted, value));
            }
            Some(value)
        });
    }

    /// The number of reads whose value is stored.
    #[inline]
    pub fn stored(&self) -> u64 {
        self.streams.stored()
    }

    /// Flushes the hit count and gives the streams.
    pub fn finish(mut self) -> ReadStreams {
        self.streams.counts.push(self.hits);
        self.streams
    }
}

/// A position in [`ReadStreams`].
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadCursor {
    misses: usize,
    hits: u64,
}

impl ReadCursor {
    /// The value of the next read, unless the streams have run out.
    #[inline]
    pub fn read(
        &mut self,
        streams: &ReadStreams,
        predictor: &mut Predictor,
        step: Step,
        span: Span,
    ) -> Option<u32> {
        predictor.exchange(step, span, |predicted| {
            if self.hits < *streams.counts.get(self.misses)? {
                self.hits += 1;
                return Some(predicted);
            }
            let value = from_residue(predicted, *streams.values.get(self.misses)?);
            *self = Self { misses: self.misses + 1, hits: 0 };
            Some(value)
        })
    }

    /// Whether every recorded read has been replayed.
    pub fn is_at_end(&self, streams: &ReadStreams) -> bool {
        self.misses == streams.values.len() && streams.counts.last() == Some(&self.hits)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn equal_reads_and_reads_after_writes_are_not_stored() {
        let (mut encoder, mut predictor) = (ReadEncoder::default(), Predictor::default());
        let (status, control) = (Span::new(0x4000_0004, 4), Span::new(0x4000_0008, 4));
        (0..1000).for_each(|step| encoder.read(&mut predictor, step, status, 77));
        predictor.write(1000, control, 0x1234);
        encoder.read(&mut predictor, 1001, Span::new(0x4000_0009, 1), 0x12);
        let streams = encoder.finish();
        assert_eq!((streams.stored(), streams.predicted()), (1, 1000));
    }

    fn access() -> impl Strategy<Value = (bool, Span, u32)> {
        let value = prop_oneof![0..3u32, 250..260u32, any::<u32>()];
        (any::<bool>(), 0..12u32, 0..3u32, value).prop_map(|(write, offset, width, value)| {
            let len = 1 << width;
            (
                write,
                Span::new(0x4000_0000 + offset / len * len, len),
                value << (32 - 8 * len) >> (32 - 8 * len),
            )
        })
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_read_replays(accesses in prop::collection::vec(access(), 0..200)) {
            let (mut encoder, mut recorded) = (ReadEncoder::default(), Predictor::default());
            for &(write, span, value) in &accesses {
                if write {
                    recorded.write(0, span, value);
                } else {
                    encoder.read(&mut recorded, 0, span, value);
                }
            }
            let streams = encoder.finish();
            let (mut cursor, mut replayed) = (ReadCursor::default(), Predictor::default());
            for &(write, span, value) in &accesses {
                if write {
                    replayed.write(0, span, value);
                } else {
                    prop_assert_eq!(cursor.read(&streams, &mut replayed, 0, span), Some(value));
                }
            }
            prop_assert!(cursor.is_at_end(&streams));
            prop_assert_eq!(&replayed, &recorded);
            prop_assert_eq!(cursor.read(&streams, &mut replayed, 0, Span::new(0, 4)), None);
        }
    }
}
