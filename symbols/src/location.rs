//! Where a static variable's bits lie, by its DWARF location expression.
//!
//! An optimiser may split a variable into pieces, keep a piece in fewer bits than its type has, or
//! drop it. `gimli` evaluates the expression of each piece.

use gimli::{EvaluationResult, Expression, LittleEndian, Operation, Value};
use thumbback_formats::{Address, Span};

use crate::ReadBytes;
use crate::dwarf::{Bytes, Reference, Unit};

/// The most operations in one evaluation, which only a damaged file reaches.
const MAX_OPERATIONS: u32 = 1000;

/// A variable that does not simply lie at one address.
pub(crate) struct Location(pub(crate) Vec<Piece>);

pub(crate) struct Piece {
    /// Its first bit in the variable.
    pub(crate) offset: u64,
    /// Its number of bits. A variable of one piece has `u32::MAX`.
    pub(crate) bits: u64,
    pub(crate) home: Home,
}

pub(crate) enum Home {
    /// In memory, from this bit of an address on.
    Memory(Address, u64),
    /// It is computed from the memory that is listed.
    Computed(Formula, Vec<Span>),
    Constant(Vec<u8>),
    OptimisedOut,
}

/// An expression, with all that it needs of its unit.
pub(crate) struct Formula {
    code: Vec<u8>,
    pub(crate) encoding: gimli::Encoding,
    /// Where its unit starts.
    pub(crate) unit: Reference,
    indexed_addresses: Vec<(gimli::DebugAddrIndex, u64)>,
}

enum Outcome {
    Address(Address),
    Bytes(Vec<u8>),
}

impl Formula {
    pub(crate) fn new(file: u32, unit: Unit, code: &[u8]) -> Self {
        let mut operations = Expression(Bytes::new(code, LittleEndian)).operations(unit.encoding());
        let indexed = std::iter::from_fn(|| operations.next().ok()?).filter_map(|own| match own {
            Operation::AddressIndex { index } => Some((index, unit.address(index).ok()?)),
            _ => None,
        });
        Self {
            indexed_addresses: indexed.collect(),
            code: code.into(),
            encoding: unit.encoding(),
            unit: (file, unit.header.offset().0 as u32),
        }
    }

    pub(crate) fn expression(&self) -> Expression<Bytes<'_>> {
        Expression(Bytes::new(&self.code, LittleEndian))
    }

    pub(crate) fn evaluation(&self) -> gimli::Evaluation<Bytes<'_>> {
        let mut evaluation = self.expression().evaluation(self.encoding);
        evaluation.set_max_iterations(MAX_OPERATIONS);
        evaluation
    }

    pub(crate) fn indexed_address(&self, index: gimli::DebugAddrIndex) -> Option<u64> {
        self.indexed_addresses.iter().find(|(own, _)| *own == index).map(|&(_, address)| address)
    }

    fn evaluate(&self, read: ReadBytes) -> Option<Outcome> {
        let mut evaluation = self.evaluation();
        let mut state = evaluation.evaluate().ok()?;
        loop {
            state = match state {
                EvaluationResult::Complete => break,
                EvaluationResult::RequiresRelocatedAddress(address) => {
                    evaluation.resume_with_relocated_address(address)
                }
                EvaluationResult::RequiresIndexedAddress { index, .. } => {
                    evaluation.resume_with_indexed_address(self.indexed_address(index)?)
                }
                EvaluationResult::RequiresMemory { address, size, space: None, base_type }
                    if base_type.0 == 0 =>
                {
                    let span = Span::new(address.try_into().ok()?, size.into());
                    let number = crate::Place::untyped(span).value(&read(span))?;
                    evaluation.resume_with_memory(Value::Generic(number))
                }
                // Registers and frames belong to local variables.
                _ => return None,
            }
            .ok()?;
        }
        match evaluation.as_result().first()?.location {
            gimli::Location::Address { address } => Some(Outcome::Address(address as Address)),
            gimli::Location::Value { value } => {
                Some(Outcome::Bytes((value.to_u64(u64::MAX).ok()? as u32).to_le_bytes().into()))
            }
            gimli::Location::Bytes { value } => Some(Outcome::Bytes(value.to_vec())),
            _ => None,
        }
    }

    /// Where the piece lies that this describes. `base` is the first address that it names.
    fn into_home(self, base: Option<u64>, first_bit: u64) -> Home {
        let mut inputs = Vec::new();
        let outcome = self.evaluate(&mut |span| {
            inputs.push(span);
            vec![Some(0); span.len as usize]
        });
        // The linker moves a discarded variable to address 0, or to the top of the address space.
        let is_discarded = base.is_some_and(|base| base == 0 || base >= 0xFFFF_FFFE);
        match outcome {
            Some(Outcome::Address(0)) if inputs.is_empty() => Home::Memory(0, first_bit),
            _ if is_discarded => Home::OptimisedOut,
            Some(_) if !inputs.is_empty() && first_bit == 0 => Home::Computed(self, inputs),
            Some(Outcome::Address(address)) if inputs.is_empty() => {
                Home::Memory(address, first_bit)
            }
            Some(Outcome::Bytes(bytes)) if first_bit == 0 => Home::Constant(bytes),
            _ => Home::OptimisedOut,
        }
    }
}

impl Location {
    /// Gives `None` for an expression that does not parse, or that belongs to a local variable.
    pub(crate) fn read<'data>(
        file: u32,
        unit: Unit<'_, 'data>,
        expression: Expression<Bytes<'data>>,
    ) -> Option<Self> {
        let mut operations = expression.operations(unit.encoding());
        let (mut pieces, mut start, mut offset) = (Vec::new(), 0, 0u64);
        let mut base = None;
        loop {
            let end = operations.offset_from(&expression);
            let (bits, first_bit) = match operations.next().ok()? {
                Some(Operation::Piece { size_in_bits, bit_offset }) => {
                    (size_in_bits, bit_offset.unwrap_or(0))
                }
                None if pieces.is_empty() => (u32::MAX.into(), 0),
                None => break,
                Some(Operation::Address { address }) => {
                    base.get_or_insert(address);
                    continue;
                }
                Some(Operation::AddressIndex { index }) => {
                    base.get_or_insert(unit.address(index).ok()?);
                    continue;
                }
                Some(
                    Operation::Register { .. }
                    | Operation::RegisterOffset { .. }
                    | Operation::FrameOffset { .. },
                ) => return None,
                Some(_) => continue,
            };
            let formula = Formula::new(file, unit, &expression.0[start..end]);
            pieces.push(Piece { offset, bits, home: formula.into_home(base.take(), first_bit) });
            (start, offset) = (operations.offset_from(&expression), offset.checked_add(bits)?);
        }
        // Of several pieces, one at address 0 has been discarded.
        let is_split = pieces.len() > 1;
        for piece in
            pieces.iter_mut().filter(|piece| is_split && matches!(piece.home, Home::Memory(0, _)))
        {
            piece.home = Home::OptimisedOut;
        }
        Some(Self(pieces))
    }

    pub(crate) fn constant(bytes: Vec<u8>) -> Self {
        Self(vec![Piece { offset: 0, bits: u32::MAX.into(), home: Home::Constant(bytes) }])
    }

    /// Whether anything is left of the variable.
    pub(crate) fn is_known(&self) -> bool {
        self.0.iter().any(|piece| !matches!(piece.home, Home::OptimisedOut))
    }

    /// The address of a variable that lies in memory as its type says.
    pub(crate) fn address(&self) -> Option<Address> {
        match self.0[..] {
            [Piece { home: Home::Memory(address, 0), bits, .. }] if bits == u32::MAX.into() => {
                Some(address)
            }
            _ => None,
        }
    }

    /// The pieces that hold any of `part`, which counts bytes from the variable's start, each with
    /// the bits that it holds of it.
    fn pieces_of(&self, part: Span) -> impl Iterator<Item = (&Piece, std::ops::Range<u64>)> {
        let (start, end) = (8 * u64::from(part.start), 8 * part.end());
        let shared = move |piece: &Piece| {
            piece.offset.max(start)..piece.offset.saturating_add(piece.bits).min(end)
        };
        self.0.iter().map(move |piece| (piece, shared(piece))).filter(|(_, bits)| !bits.is_empty())
    }

    /// The memory that `part` lies in or is computed from, in the order of its pieces.
    pub(crate) fn storage(&self, part: Span) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        for (piece, bits) in self.pieces_of(part) {
            let own = match &piece.home {
                Home::Memory(address, first_bit) => vec![bytes_holding(
                    *address,
                    first_bit.wrapping_add(bits.start - piece.offset),
                    bits.end - bits.start,
                )],
                Home::Computed(_, inputs) => inputs.clone(),
                Home::Constant(_) | Home::OptimisedOut => continue,
            };
            for span in own {
                match spans.last_mut() {
                    Some(last) if last.end() == span.start.into() => {
                        last.len = last.len.saturating_add(span.len)
                    }
                    _ => spans.push(span),
                }
            }
        }
        spans
    }

    /// The address of `part`, if it lies in memory as its type says.
    pub(crate) fn address_of(&self, part: Span) -> Option<Address> {
        let is_plain = |(piece, bits): (&Piece, std::ops::Range<u64>)| {
            matches!(piece.home, Home::Memory(_, 0)) && (piece.offset | bits.end).is_multiple_of(8)
        };
        match self.storage(part)[..] {
            [span] if span.len == part.len && self.pieces_of(part).all(is_plain) => {
                Some(span.start)
            }
            _ => None,
        }
    }

    /// The bytes of `part`. One is `None` unless all its bits are known.
    pub(crate) fn bytes(&self, part: Span, read: ReadBytes) -> Vec<Option<u8>> {
        // The value of each byte, and its known bits.
        let mut bytes = vec![(0u8, 0u8); part.len as usize];
        for (piece, bits) in self.pieces_of(part) {
            let (skipped, count) = (bits.start - piece.offset, bits.end - bits.start);
            let from_memory = |address, first_bit: u64, read: ReadBytes| {
                let first_bit = first_bit.wrapping_add(skipped);
                (read(bytes_holding(address, first_bit, count)), first_bit % 8)
            };
            let known = |bytes: &[u8]| (bytes.iter().copied().map(Some).collect(), skipped);
            let (source, first_bit) = match &piece.home {
                Home::Memory(address, first_bit) => from_memory(*address, *first_bit, read),
                Home::Computed(formula, _) => match formula.evaluate(read) {
                    Some(Outcome::Address(address)) => from_memory(address, 0, read),
                    Some(Outcome::Bytes(bytes)) => known(&bytes),
                    None => continue,
                },
                Home::Constant(bytes) => known(bytes),
                Home::OptimisedOut => continue,
            };
            for (from, to) in (first_bit..).zip(bits) {
                let Some(Some(byte)) = source.get((from / 8) as usize) else { continue };
                let (value, known) = &mut bytes[(to / 8 - u64::from(part.start)) as usize];
                *value |= (byte >> (from % 8) & 1) << (to % 8);
                *known |= 1 << (to % 8);
            }
        }
        bytes.into_iter().map(|(value, known)| (known == 0xFF).then_some(value)).collect()
    }
}

pub(crate) fn bytes_holding(address: Address, first_bit: u64, bits: u64) -> Span {
    Span::new(
        address.wrapping_add((first_bit / 8) as u32),
        (first_bit % 8 + bits).div_ceil(8) as u32,
    )
}
