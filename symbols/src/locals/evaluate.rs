//! What a local variable holds, by its DWARF location.

use gimli::{EvaluationResult as Needs, Location, Operation, ValueType};
use thumbback_formats::{Address, Span};

use super::body::{Body, CodePoint, EVERYWHERE, Home, Piece, Variable};
use crate::call_frames::slots;
use crate::dwarf::Bytes;
use crate::location::{Formula, bytes_holding};
use crate::{FrameRegisters, Part, Place, ReadBytes, Symbols, Value};

/// Compilers split only small variables, so a larger one is a sign of a damaged file.
const MAX_SPLIT_BYTES: u32 = 1 << 16;

/// What is known of a frame.
pub struct FrameState<'a> {
    /// Where it stands.
    pub point: CodePoint,
    /// Its registers.
    pub registers: &'a FrameRegisters,
    /// The canonical frame address: SP as it was at the call.
    pub cfa: Option<Address>,
    /// The registers at the function's first instruction.
    pub at_entry: Option<&'a FrameRegisters>,
    /// Its memory.
    pub read: ReadBytes<'a>,
}

/// Why a variable has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// It is computed from the registers at the function's first instruction.
    EntryRegisters,
    /// The prologue has not stored the argument yet: see [`Symbols::argument_at_entry`].
    Prologue,
    /// The compiler has not kept it.
    OptimisedOut,
}

use Missing::OptimisedOut;

enum Outcome {
    Address(Address),
    Bytes(Vec<u8>),
}

fn register_bytes(registers: &FrameRegisters, register: gimli::Register) -> Option<Vec<u8>> {
    let words: Option<Vec<_>> = slots(register)?.map(|slot| registers[slot]).collect();
    Some(words?.into_iter().flat_map(u32::to_le_bytes).collect())
}

fn value_bytes(value: gimli::Value) -> Option<Vec<u8>> {
    Some(match value {
        gimli::Value::F32(number) => number.to_le_bytes().into(),
        gimli::Value::F64(number) => number.to_le_bytes().into(),
        gimli::Value::Generic(number) => (number as u32).to_le_bytes().into(),
        _ => value.to_u64(u64::MAX).ok()?.to_le_bytes().into(),
    })
}

impl Symbols {
    fn value_type(&self, formula: &Formula, offset: gimli::UnitOffset) -> Option<ValueType> {
        if offset.0 == 0 {
            return Some(ValueType::Generic);
        }
        let (file, unit) = formula.unit;
        let die =
            &self.dies()[self.dies().find(Some((file, unit.checked_add(offset.0 as u32)?)))?];
        let encoding = match gimli::DwAte(die.encoding as u8) {
            gimli::DW_ATE_signed_char => gimli::DW_ATE_signed,
            gimli::DW_ATE_unsigned_char | gimli::DW_ATE_boolean => gimli::DW_ATE_unsigned,
            other => other,
        };
        ValueType::from_encoding(encoding, die.size?.into())
    }

    fn operand(
        &self,
        formula: &Formula,
        of: gimli::UnitOffset,
        mut bytes: Vec<u8>,
    ) -> Option<gimli::Value> {
        match self.value_type(formula, of)? {
            ValueType::Generic => {
                bytes.resize(4, 0);
                Some(gimli::Value::Generic(u32::from_le_bytes(*bytes.first_chunk()?).into()))
            }
            of => gimli::Value::parse(of, Bytes::new(&bytes, gimli::LittleEndian)).ok(),
        }
    }

    /// A register as an operand. A 64-bit type takes the next register too.
    fn register_operand(
        &self,
        formula: &Formula,
        (register, of): (gimli::Register, gimli::UnitOffset),
        registers: &FrameRegisters,
    ) -> Option<gimli::Value> {
        let mut bytes = register_bytes(registers, register)?;
        bytes
            .extend(register_bytes(registers, gimli::Register(register.0 + 1)).unwrap_or_default());
        self.operand(formula, of, bytes)
    }

    fn frame_base(&self, body: &Body, state: &mut FrameState) -> Option<Address> {
        let Home::Pieces(pieces) = body.frame_base.at(state.point)? else { return None };
        match self.evaluate(&pieces.first()?.formula, None, state).ok()? {
            Outcome::Address(address) => Some(address),
            Outcome::Bytes(bytes) => Some(u32::from_le_bytes(*bytes.first_chunk()?)),
        }
    }

    fn evaluate(
        &self,
        formula: &Formula,
        body: Option<&Body>,
        state: &mut FrameState,
    ) -> Result<Outcome, Missing> {
        let mut evaluation = formula.evaluation();
        let mut needs = evaluation.evaluate().ok();
        loop {
            let mut resume = |needs, state: &mut FrameState| {
                match needs {
                    // The linker moves a discarded variable to address 0.
                    Needs::RequiresRelocatedAddress(address @ 1..0xFFFF_FFFE) => {
                        evaluation.resume_with_relocated_address(address)
                    }
                    Needs::RequiresIndexedAddress { index, .. } => {
                        evaluation.resume_with_indexed_address(formula.indexed_address(index)?)
                    }
                    Needs::RequiresMemory { address, size, space: None, base_type } => {
                        let bytes = (state.read)(Span::new(address as Address, size.into()));
                        let bytes: Vec<_> = bytes.into_iter().collect::<Option<_>>()?;
                        (bytes.len() == size.into()).then_some(())?;
                        evaluation.resume_with_memory(self.operand(formula, base_type, bytes)?)
                    }
                    Needs::RequiresRegister { register, base_type } => evaluation
                        .resume_with_register(self.register_operand(
                            formula,
                            (register, base_type),
                            state.registers,
                        )?),
                    Needs::RequiresFrameBase => {
                        evaluation.resume_with_frame_base(self.frame_base(body?, state)?.into())
                    }
                    Needs::RequiresCallFrameCfa => {
                        evaluation.resume_with_call_frame_cfa(state.cfa?.into())
                    }
                    Needs::RequiresBaseType(offset) => {
                        evaluation.resume_with_base_type(self.value_type(formula, offset)?)
                    }
                    Needs::RequiresEntryValue(expression) => {
                        let expression: gimli::Expression<Bytes> = expression;
                        let mut operations = expression.operations(formula.encoding);
                        let register = match (operations.next().ok()??, operations.next().ok()?) {
                            (Operation::Register { register }, None) => {
                                (register, gimli::UnitOffset(0))
                            }
                            (
                                Operation::RegisterOffset { register, offset: 0, base_type },
                                None,
                            ) => (register, base_type),
                            _ => return None,
                        };
                        evaluation.resume_with_entry_value(self.register_operand(
                            formula,
                            register,
                            state.at_entry?,
                        )?)
                    }
                    _ => return None,
                }
                .ok()
            };
            needs = match needs.ok_or(OptimisedOut)? {
                Needs::Complete => break,
                Needs::RequiresEntryValue(_) if state.at_entry.is_none() => {
                    return Err(Missing::EntryRegisters);
                }
                other => resume(other, state),
            };
        }
        let bytes = match evaluation.as_result().first().ok_or(OptimisedOut)?.location {
            Location::Address { address } => return Ok(Outcome::Address(address as Address)),
            Location::Register { register } => register_bytes(state.registers, register),
            Location::Value { value } => value_bytes(value),
            Location::Bytes { value } => Some(value.to_vec()),
            _ => None,
        };
        bytes.map(Outcome::Bytes).ok_or(OptimisedOut)
    }

    fn join_pieces(
        &self,
        pieces: &[Piece],
        place: Place,
        body: &Body,
        state: &mut FrameState,
    ) -> Result<Value, Missing> {
        // The value of each byte, and its known bits.
        let mut bytes = vec![(0u8, 0u8); place.span.len.min(MAX_SPLIT_BYTES) as usize];
        let (mut offset, all_bits) = (0, 8 * bytes.len() as u64);
        for piece in pieces {
            let bits = piece.bits.unwrap_or(all_bits).min(all_bits - offset);
            let (source, first_bit) = match self.evaluate(&piece.formula, Some(body), state) {
                Ok(Outcome::Address(start)) if piece.bits.is_none() => {
                    return Ok(Place { span: Span { start, ..place.span }, ..place }.into());
                }
                Ok(Outcome::Address(start)) => {
                    ((state.read)(bytes_holding(start, piece.first_bit, bits)), piece.first_bit % 8)
                }
                Ok(Outcome::Bytes(bytes)) => {
                    (bytes.into_iter().map(Some).collect(), piece.first_bit)
                }
                Err(OptimisedOut) => (Vec::new(), 0),
                Err(missing) => return Err(missing),
            };
            for (from, to) in (first_bit..u64::MAX).zip(offset..offset + bits) {
                let Some(Some(byte)) = source.get((from / 8) as usize) else { continue };
                let (value, known) = &mut bytes[(to / 8) as usize];
                *value |= (byte >> (from % 8) & 1) << (to % 8);
                *known |= 1 << (to % 8);
            }
            offset += bits;
        }
        let bytes: Vec<_> =
            bytes.into_iter().map(|(value, known)| (known == 0xFF).then_some(value)).collect();
        bytes.iter().any(Option::is_some).then(|| Value::held(place, bytes)).ok_or(OptimisedOut)
    }

    /// What `variable` holds in a frame.
    pub fn local_value(
        &self,
        variable: &Variable,
        state: &mut FrameState,
    ) -> Result<Value, Missing> {
        let place = self.typed(0, variable.of);
        if self.dies().size(variable.of) == Some(0) && self.dies().is_rust(variable.of) {
            return Ok(Value::held(place, vec![Some(0); place.span.len as usize]));
        }
        let body = self.subprogram_at(state.point.pc).and_then(|function| self.body(function));
        match variable.homes.at(state.point).zip(body).ok_or(OptimisedOut)? {
            (Home::Constant(bytes), _) => {
                Ok(Value::held(place, bytes.iter().copied().map(Some).collect()))
            }
            (Home::Pieces(pieces), body) => {
                let value = self.join_pieces(pieces, place, &body, state)?;
                let has_fixed_slot = variable.homes.0[0].0 == EVERYWHERE
                    && value.address().zip(state.cfa).is_some_and(|(address, cfa)| address < cfa);
                let is_own = variable.is_argument && variable.scope_entry.is_none();
                let is_early = is_own && has_fixed_slot && self.is_in_prologue(state.point.pc);
                if is_early { Err(Missing::Prologue) } else { Ok(value) }
            }
        }
    }

    /// What the caller passed for an argument, by the calling convention, in the state at the
    /// function's first instruction.
    pub fn argument_at_entry(&self, variable: &Variable, state: &mut FrameState) -> Option<Value> {
        let arguments = self.signature(state.point.pc).arguments;
        let slot = arguments.into_iter().find(|slot| slot.name.as_ref() == Some(&variable.name))?;
        let mut bytes = Vec::new();
        for part in slot.parts {
            let word = match part {
                Part::Core(number) => state.registers[number],
                Part::Single(number) => state.registers[16 + number],
                Part::Stack(offset) => {
                    let span = Span::new(state.registers[13]?.wrapping_add(offset), 4);
                    Place::untyped(span).value(&(state.read)(span)).map(|word| word as u32)
                }
                Part::Result(_) | Part::Constant(_) => None,
            };
            bytes.extend(word?.to_le_bytes().map(Some));
        }
        (!bytes.is_empty()).then(|| Value::held(self.typed(0, variable.of), bytes))
    }
}

impl Variable {
    /// The registers that hold it at `pc` or that it is computed from, with a bit for each of
    /// [`FrameRegisters`]. It is `None` if the value depends on memory.
    pub fn registers_at(&self, pc: Address) -> Option<u64> {
        let Home::Pieces(pieces) = self.homes.at(CodePoint::at(pc))? else { return None };
        let mut mask = 0;
        for Piece { formula, .. } in pieces {
            let mut operations = formula.expression().operations(formula.encoding);
            let mut is_value = false;
            while let Some(operation) = operations.next().ok()? {
                is_value = matches!(operation, Operation::Register { .. } | Operation::StackValue);
                match operation {
                    Operation::Register { register }
                    | Operation::RegisterOffset { register, .. } => {
                        mask = slots(register)?.fold(mask, |mask, slot| mask | 1 << slot);
                    }
                    Operation::Deref { .. } | Operation::FrameOffset { .. } => return None,
                    _ => {}
                }
            }
            is_value.then_some(())?;
        }
        Some(mask)
    }

    /// Whether the debug information says where it lies at any instruction.
    pub fn is_located_anywhere(&self) -> bool {
        !self.homes.0.is_empty()
    }

    /// Whether the debug information says where it lies at `pc`.
    pub fn is_located_at(&self, pc: Address) -> bool {
        self.homes.at(CodePoint::at(pc)).is_some()
    }
}
