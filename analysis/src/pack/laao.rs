//! LAAO's three streams: which instructions jump, which entry of a small table has each offset,
//! and the offsets that the table missed.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

/// The most entries in the dynamic table, so that an index and its flag fit a byte.
pub const MAX_ENTRIES: usize = 128;
const HIT: u8 = 0x80;

/// The width of a stored offset. Its lowest value says that a wider one follows.
#[derive(Clone, Copy, Debug, Default)]
pub enum Mode {
    /// 16 bits, or 20, or 32.
    #[default]
    Dynamic,
    /// 20 bits, or 32.
    Normal,
    /// 16 bits in a section where all fit, and else as normal.
    Special,
}

/// An instruction that does not follow the one before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Jump {
    /// The instructions since the last jump that did follow.
    pub(super) run: u32,
    pub(super) offset: i32,
}

#[derive(Debug, PartialEq)]
pub(super) struct Streams {
    runs: Vec<u32>,
    /// For each jump: [`HIT`] or not, and an index.
    codes: Vec<u8>,
    misses: Vec<i32>,
}

/// What a reader must know to parse the streams.
#[derive(Clone, Copy, bincode::Encode, bincode::Decode)]
pub(super) struct Layout {
    jumps: u32,
    index_bits: u8,
    first_width: u8,
    /// Whether runs and codes take whole bytes, which zstd needs to find their repeats.
    is_aligned: bool,
}

fn fits(offset: i32, width: u8) -> bool {
    width == 32 || offset.unsigned_abs() < 1 << (width - 1)
}

fn widths(first: u8) -> impl Iterator<Item = u8> {
    [16, 20, 32].into_iter().filter(move |&width| width >= first || width == 32)
}

/// The entry to replace. It looks random, as the method asks, but a loop always repeats it.
pub(super) fn victim(offset: i32) -> usize {
    (offset.cast_unsigned().wrapping_mul(0x9E37_79B1) >> 24) as usize
}

impl Streams {
    pub(super) fn new(jumps: &[Jump], entries: usize, victim: impl Fn(i32) -> usize) -> Self {
        let (mut table, mut misses) = (Vec::with_capacity(entries), Vec::new());
        let codes = jumps.iter().map(|&Jump { offset, .. }| {
            if let Some(index) = table.iter().position(|&own| own == offset) {
                return HIT | index as u8;
            }
            let index = if table.len() < entries { table.len() } else { victim(offset) % entries };
            *crate::trace::grown(&mut table, index) = offset;
            misses.push(offset);
            index as u8
        });
        Self { runs: jumps.iter().map(|jump| jump.run).collect(), codes: codes.collect(), misses }
    }

    pub(super) fn jumps(&self) -> impl Iterator<Item = Jump> {
        let (mut table, mut misses) = ([0; MAX_ENTRIES], self.misses.iter());
        self.runs.iter().zip(&self.codes).map(move |(&run, &code)| {
            let entry = &mut table[usize::from(code & !HIT)];
            if code & HIT == 0 {
                *entry = misses.next().copied().unwrap_or_default();
            }
            Jump { run, offset: *entry }
        })
    }

    pub(super) fn layout(&self, entries: usize, mode: Mode, is_aligned: bool) -> Layout {
        let first_width = match mode {
            Mode::Dynamic => 16,
            Mode::Special if self.misses.iter().all(|&offset| fits(offset, 16)) => 16,
            Mode::Special | Mode::Normal => 20,
        };
        let index_bits = entries.next_power_of_two().ilog2() as u8;
        Layout { jumps: self.runs.len() as u32, index_bits, first_width, is_aligned }
    }

    pub(super) fn write(&self, layout: Layout) -> io::Result<[Vec<u8>; 3]> {
        let mut all = [(); 3].map(|()| BitWriter::endian(Vec::new(), BigEndian));
        let [sequence, codes, offsets] = &mut all;
        for (&run, &code) in self.runs.iter().zip(&self.codes) {
            if layout.is_aligned {
                (0..run / 255).try_for_each(|_| sequence.write_bytes(&[255]))?;
                sequence.write_bytes(&[(run % 255) as u8])?;
                codes.write_bytes(&[code])?;
            } else {
                sequence.write_unary::<1>(run)?;
                codes.write_bit(code & HIT != 0)?;
                codes.write_var(layout.index_bits.into(), code & !HIT)?;
            }
        }
        for &offset in &self.misses {
            for width in widths(layout.first_width) {
                if fits(offset, width) {
                    offsets.write_var(width.into(), offset)?;
                    break;
                }
                offsets.write_var(width.into(), i32::MIN >> (32 - width))?;
            }
        }
        all.iter_mut().try_for_each(BitWrite::byte_align)?;
        Ok(all.map(BitWriter::into_writer))
    }

    pub(super) fn read(layout: Layout, bytes: &[Vec<u8>; 3]) -> io::Result<Self> {
        let [mut sequence, mut codes, mut offsets] =
            bytes.each_ref().map(|bytes| BitReader::endian(&bytes[..], BigEndian));
        let mut streams = Self { runs: Vec::new(), codes: Vec::new(), misses: Vec::new() };
        for _ in 0..layout.jumps {
            let (run, code) = if layout.is_aligned {
                let (mut run, mut part) = (0u32, 255);
                while part == 255 {
                    part = sequence.read_to::<u8>()?;
                    run = run.saturating_add(part.into());
                }
                (run, codes.read_to::<u8>()?)
            } else {
                let (run, flag) = (sequence.read_unary::<1>()?, HIT * u8::from(codes.read_bit()?));
                (run, flag | codes.read_var::<u8>(layout.index_bits.into())?)
            };
            streams.runs.push(run);
            streams.codes.push(code);
            for width in widths(layout.first_width).filter(|_| code & HIT == 0) {
                let offset = offsets.read_var(width.into())?;
                if fits(offset, width) {
                    streams.misses.push(offset);
                    break;
                }
            }
        }
        Ok(streams)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_papers_figure_4() {
        let offsets = [0, 0x14, -8, -8, -8, 0x1E04, -4, -4, -4];
        let streams = Streams::new(&offsets.map(|offset| Jump { run: 0, offset }), 4, |_| 0b10);
        let [_, codes, record] = streams.write(streams.layout(4, Mode::Dynamic, false)).unwrap();
        let bits: String = codes.iter().map(|byte| format!("{byte:08b}")).collect();
        assert_eq!(bits[..27], "000 001 010 110 110 011 010 110 110".replace(' ', ""));
        assert_eq!(record, [0x00, 0x00, 0x00, 0x14, 0xFF, 0xF8, 0x1E, 0x04, 0xFF, 0xFC]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn streams_give_their_jumps_back(
            choices in crate::repetitive(12),
            far in any::<[i32; 2]>(),
            entries in 1..=MAX_ENTRIES,
            mode in prop::sample::select(&[Mode::Dynamic, Mode::Normal, Mode::Special][..]),
            is_aligned: bool,
        ) {
            let edges = [0, -2, 0x7FFF, -0x8000, 0x8000, 0x7_FFFF, -0x8_0000, 0x8_0000, i32::MIN];
            let offsets = [&edges[..], &far, &[i32::MAX]].concat();
            let jump = |&choice: &u32| Jump { run: 51 * choice, offset: offsets[choice as usize] };
            let jumps: Vec<_> = choices.iter().map(jump).collect();
            let streams = Streams::new(&jumps, entries, victim);
            let layout = streams.layout(entries, mode, is_aligned);
            let read = Streams::read(layout, &streams.write(layout).unwrap()).unwrap();
            prop_assert_eq!(read.jumps().collect::<Vec<_>>(), jumps);
        }
    }
}
