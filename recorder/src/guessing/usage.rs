//! What the firmware does with a value that it has read from a device.

use thumbback_cpu::{Instruction, Operator, Source};
use thumbback_formats::Registers;

/// The first thing that is done with a value, beyond moving it about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Usage {
    /// Some bits are picked out, set or cleared, as with a status or control register.
    Bits,
    /// It is compared with a constant.
    ComparedWithConstant,
    /// It is compared with another register.
    Compared,
    /// A sum or a difference is made of it, as with a timestamp.
    Arithmetic,
    /// It is stored whole, or used in a way that is not followed.
    Kept,
    /// It is thrown away, as by a read that only clears a flag.
    Unused,
}

/// Whether a mask only cuts a value down to a smaller type.
fn is_truncation(mask: u32) -> bool {
    mask >= 0x7F && mask & mask.wrapping_add(1) == 0
}

fn value_of(source: Source, registers: &Registers) -> u32 {
    match source {
        Source::Register(number) => registers.get(number.into()),
        Source::Immediate(value) => value,
    }
}

/// The usage of the value that the first of `instructions` loads.
pub(crate) fn usage(instructions: &[(Instruction, Registers)]) -> Usage {
    let Some(((load, _), rest)) = instructions.split_first() else { return Usage::Kept };
    // The registers and the stack slots that hold the value.
    let (mut holders, mut slots) = (load.outputs(), Vec::new());
    let mut is_saved = false;
    for (instruction, registers) in rest {
        let holds = |number: u8| holders >> number & 1 != 0;
        let mut copies = 0;
        if let Some(access) = instruction.memory_access(registers) {
            let is_local = access.span.start.wrapping_sub(registers.sp()) < 0x100;
            match access.register {
                _ if holds(access.base) || access.index.is_some_and(holds) => return Usage::Kept,
                // A callee saves the register, and what becomes of it there is not followed.
                None if !access.is_load && holders & u64::from(access.moved) != 0 => {
                    is_saved = true
                }
                Some(number) if access.is_load && slots.contains(&access.span.start) => {
                    copies = 1 << number
                }
                Some(number) if !access.is_load && holds(number) && is_local => {
                    slots.push(access.span.start)
                }
                Some(number) if !access.is_load && holds(number) => return Usage::Kept,
                _ => {}
            }
        } else if let Some(operation) = instruction.operation() {
            let is_held =
                |source: &Source| matches!(*source, Source::Register(number) if holds(number));
            if let Some(position) = operation.sources.iter().position(is_held) {
                let other = operation.sources[1 - position];
                copies = match (operation.operator, operation.output) {
                    (Operator::Move | Operator::Not, Some(output)) => 1 << output,
                    (Operator::And, Some(output)) if is_truncation(value_of(other, registers)) => {
                        1 << output
                    }
                    (Operator::Add | Operator::Subtract | Operator::ReverseSubtract, Some(_)) => {
                        return Usage::Arithmetic;
                    }
                    (Operator::Add | Operator::Subtract, None)
                        if matches!(other, Source::Immediate(_)) =>
                    {
                        return Usage::ComparedWithConstant;
                    }
                    (Operator::Add | Operator::Subtract, None) => return Usage::Compared,
                    _ => return Usage::Bits,
                };
            }
        } else if instruction.inputs().is_some_and(|inputs| inputs.into_iter().any(holds)) {
            return Usage::Kept;
        }
        holders = holders & !instruction.outputs() | copies;
        if holders == 0 && slots.is_empty() && !is_saved {
            return Usage::Unused;
        }
    }
    Usage::Kept
}

/// The values that the comparisons among `instructions` are made with.
pub(crate) fn compared_values(instructions: &[(Instruction, Registers)]) -> Vec<u32> {
    let compared = |(instruction, registers): &(Instruction, Registers)| {
        let operation = instruction.operation()?;
        let values = operation.sources.map(|source| value_of(source, registers));
        match operation.operator {
            Operator::Subtract | Operator::Xor | Operator::Clear => Some(values),
            Operator::Add if operation.output.is_none() => Some(values.map(u32::wrapping_neg)),
            _ => None,
        }
    };
    let mut values = Vec::new();
    for value in instructions.iter().filter_map(compared).flatten() {
        values.extend((value != 0 && !values.contains(&value)).then_some(value));
    }
    values
}
