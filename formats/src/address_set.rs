//! Ranges and sets of addresses.

use bincode::{Decode, Encode};

use crate::Address;

/// A run of consecutive bytes in the address space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Span {
    /// The first byte.
    pub start: Address,
    /// The number of bytes.
    pub len: u32,
}

impl Span {
    /// The `len` bytes from `start`.
    #[inline]
    pub const fn new(start: Address, len: u32) -> Self {
        Self { start, len }
    }

    /// One past the last byte, which may lie outside the address space.
    #[inline]
    pub const fn end(self) -> u64 {
        self.start as u64 + self.len as u64
    }

    /// Whether `address` is one of the bytes.
    #[inline]
    pub const fn contains(self, address: Address) -> bool {
        address >= self.start && (address as u64) < self.end()
    }

    /// The bytes that both spans hold, if any.
    #[inline]
    pub fn intersection(self, other: Span) -> Option<Span> {
        let start = self.start.max(other.start);
        let len = self.end().min(other.end()).checked_sub(start.into())?;
        (len > 0).then_some(Span::new(start, len as u32))
    }

    /// Whether the spans share a byte.
    #[inline]
    pub fn overlaps(self, other: Span) -> bool {
        self.intersection(other).is_some()
    }

    /// The start of each aligned block of `size` bytes that the span touches.
    pub fn blocks(self, size: u32) -> impl Iterator<Item = Address> {
        let end = if self.len == 0 { 0 } else { self.end().min(1 << 32) };
        (u64::from(self.start / size * size)..end).step_by(size as usize).map(|at| at as Address)
    }

    /// The span, widened to whole blocks of `size` bytes.
    pub fn rounded(self, size: u32) -> Span {
        let start = self.start / size * size;
        let len = self.end().next_multiple_of(size.into()) - u64::from(start);
        Span::new(start, len.try_into().unwrap_or(u32::MAX / size * size))
    }
}

/// A set of addresses, kept as sorted spans that do not overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AddressSet {
    spans: Vec<Span>,
}

impl AddressSet {
    /// Whether any byte of `span` is in the set.
    #[inline]
    pub fn overlaps(&self, span: Span) -> bool {
        let first = self.spans.partition_point(|own| own.end() <= span.start.into());
        self.spans.get(first).is_some_and(|own| own.overlaps(span))
    }

    /// Whether the sets share a byte.
    pub fn intersects(&self, other: &AddressSet) -> bool {
        other.spans.iter().any(|&span| self.overlaps(span))
    }

    /// Whether the set holds no address.
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// The spans, in order of address.
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The parts of `span` that the set lacks.
    pub fn gaps_in(&self, span: Span) -> Vec<Span> {
        let (mut gaps, mut start) = (Vec::new(), u64::from(span.start));
        for own in self.spans.iter().filter_map(|own| own.intersection(span)) {
            gaps.push(Span::new(start as Address, (u64::from(own.start) - start) as u32));
            start = own.end();
        }
        gaps.push(Span::new(start as Address, (span.end() - start) as u32));
        gaps.retain(|gap| gap.len > 0);
        gaps
    }
}

impl FromIterator<Span> for AddressSet {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut spans: Vec<Span> = spans.into_iter().filter(|span| span.len > 0).collect();
        spans.sort_unstable();
        spans.dedup_by(|next, kept| {
            let touches = u64::from(next.start) <= kept.end();
            if touches {
                let len = kept.end().max(next.end()) - u64::from(kept.start);
                kept.len = len.try_into().unwrap_or(u32::MAX);
            }
            touches
        });
        Self { spans }
    }
}

// Gaps are smaller numbers than addresses, and repeat more often.
impl Encode for AddressSet {
    fn encode<E: bincode::enc::Encoder>(
        &self,
        encoder: &mut E,
    ) -> Result<(), bincode::error::EncodeError> {
        let mut end = 0u32;
        let gap_and_len = |span: &Span| {
            let gap = span.start.wrapping_sub(end);
            end = span.start.wrapping_add(span.len);
            (gap, span.len)
        };
        self.spans.iter().map(gap_and_len).collect::<Vec<_>>().encode(encoder)
    }
}

impl<Context> Decode<Context> for AddressSet {
    fn decode<D: bincode::de::Decoder<Context = Context>>(
        decoder: &mut D,
    ) -> Result<Self, bincode::error::DecodeError> {
        let mut end = 0u32;
        let span = |(gap, len)| {
            let start = end.wrapping_add(gap);
            end = start.wrapping_add(len);
            Span::new(start, len)
        };
        Ok(Vec::<(u32, u32)>::decode(decoder)?.into_iter().map(span).collect())
    }
}
bincode::impl_borrow_decode!(AddressSet);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec;

    fn span() -> impl Strategy<Value = Span> {
        (prop_oneof![0..200u32, u32::MAX - 40..=u32::MAX - 20], 0..20u32)
            .prop_map(|(start, len)| Span::new(start, len))
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_stored_set_overlaps_what_its_spans_did(
            spans in prop::collection::vec(span(), 0..12),
            probe in span(),
        ) {
            let set: AddressSet = spans.iter().copied().collect();
            let set: AddressSet = codec::decode(&codec::encode(&set)).unwrap();
            let shared = probe.blocks(1).any(|byte| spans.iter().any(|span| span.contains(byte)));
            prop_assert_eq!(set.overlaps(probe), shared);
        }
    }
}
