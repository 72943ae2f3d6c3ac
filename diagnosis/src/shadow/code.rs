//! Instructions, decoded once for the shadow machine.

use thumbback_cpu::{
    Branch, COMPARISON, Effect, FLAGS, Moves, Operation, Operator, Register, Source,
    SpecialRegister, TracedInstruction,
};
use thumbback_formats::Address;
use thumbback_symbols::Symbols;

use crate::Ownership;

pub(crate) const SP: Register = 13;
pub(crate) const LR: Register = 14;
pub(crate) const PC: Register = 15;
/// Stands for an input that an instruction does not have. It holds the constant 0.
pub(crate) const NO_INPUT: Register = 62;
/// Stands for an output that an instruction does not have. Nothing reads it.
pub(crate) const NO_OUTPUT: Register = 63;

/// A data-processing instruction.
#[derive(Clone, Copy)]
pub(crate) struct Computation {
    pub(crate) output: Register,
    /// The other half of a long result.
    pub(crate) second_output: Register,
    /// [`FLAGS`], if it sets them.
    pub(crate) flags: Register,
    pub(crate) inputs: [Register; 3],
    pub(crate) operation: Option<Operation>,
    pub(crate) merges_bits: bool,
}

#[derive(Clone)]
pub(crate) enum Form {
    Nothing,
    /// It copies a register other than SP.
    Copy {
        from: Register,
        output: Register,
        flags: Register,
    },
    /// It makes a constant, which may be an address.
    Constant {
        output: Register,
        flags: Register,
    },
    Compute(Computation),
    /// It makes an address from SP, and perhaps from another register.
    FrameAddress {
        output: Register,
        index: Register,
    },
    /// It moves SP by a constant or an amount, or else sets it to this register.
    SetStack(Option<Register>),
    Moves(Box<Moves>),
    /// A conditional branch, or an IT, that goes by this register or the flags.
    Decide(Register),
    Reads(Register),
    Writes(SpecialRegister, Register),
    Masks(bool),
}

/// An instruction at its place in the code.
pub(crate) struct Op {
    pub(crate) pc: Address,
    pub(crate) size: u32,
    /// The registers whose values its record in the trace has.
    pub(crate) outputs: u16,
    pub(crate) output_count: u8,
    pub(crate) form: Form,
    pub(crate) branch: Branch,
    /// Whether it is the user's own code, or was inlined into that.
    pub(crate) is_own: bool,
    /// Whether it jumps to the start of a function.
    pub(crate) is_tail_call: bool,
    /// Whether it is the first of a function that a checker watches.
    pub(crate) is_watched: bool,
    /// Whether it is the PUSH that opens a function. Compilers make room for locals by pushing R0 to R3 too.
    pub(crate) is_prologue: bool,
    /// The pointer that it last made by adding a constant.
    pub(crate) last_pointer: std::cell::Cell<Address>,
}

fn computation(
    traced: TracedInstruction,
    outputs: u64,
    inputs: &[Register],
    operation: Option<Operation>,
) -> Form {
    let flags =
        if traced.instruction.sets_flags(traced.is_conditional) { FLAGS } else { NO_OUTPUT };
    let mut written = (0..COMPARISON).filter(|register| outputs >> register & 1 == 1);
    let [output, second_output] = [(); 2].map(|()| written.next().unwrap_or(NO_OUTPUT));
    let inputs = [0, 1, 2].map(|index| inputs.get(index).copied().unwrap_or(NO_INPUT));
    let operator = operation.map(|operation| operation.operator);
    let has_no_input = operation
        .is_some_and(|own| own.sources.iter().all(|source| matches!(source, Source::Immediate(_))));
    match inputs {
        _ if output == SP => Form::SetStack((!inputs.contains(&SP)).then_some(inputs[0])),
        _ if (output, flags) == (NO_OUTPUT, NO_OUTPUT) => Form::Nothing,
        _ if inputs.contains(&SP) && output != NO_OUTPUT => {
            Form::FrameAddress { output, index: inputs[usize::from(inputs[0] == SP)] }
        }
        _ if has_no_input || operator == Some(Operator::MoveTop) => {
            Form::Constant { output, flags }
        }
        [from, NO_INPUT, _] if operator == Some(Operator::Move) || output == PC => {
            Form::Copy { from, output, flags }
        }
        _ => Form::Compute(Computation {
            output,
            second_output,
            flags,
            inputs,
            operation,
            merges_bits: traced.instruction.merges_bits(),
        }),
    }
}

impl Op {
    pub(crate) fn new(traced: TracedInstruction, symbols: &Symbols, ownership: &Ownership) -> Self {
        let TracedInstruction { pc, instruction, .. } = traced;
        let form = match instruction.effect(pc) {
            Effect::Computes { inputs, .. } if instruction.is_conditional_branch() => {
                Form::Decide(inputs.first().copied().unwrap_or(FLAGS))
            }
            _ if instruction.it_length() > 0 => Form::Decide(FLAGS),
            Effect::Computes { outputs, inputs, operation } => {
                computation(traced, outputs, &inputs, operation)
            }
            Effect::Moves(moves) => Form::Moves(moves.into()),
            Effect::Reads(_, register) => Form::Reads(register),
            Effect::Writes(special, register) => Form::Writes(special, register),
            Effect::Masks(masks) => Form::Masks(masks),
        };
        // Armv6-M has no long branch, so compilers use BL within a large function.
        let is_within = |target| {
            symbols
                .function_at(pc)
                .is_some_and(|(_, code)| code.contains(target) && code.start != target)
        };
        let branch = match instruction.branch(pc) {
            Branch::Call(target) if is_within(target) => Branch::Jump(target),
            branch => branch,
        };
        Self {
            pc,
            size: instruction.size(),
            outputs: instruction.traced_outputs(),
            output_count: instruction.traced_outputs().count_ones() as u8,
            form,
            branch,
            is_own: ownership.own_source(symbols, pc).is_some(),
            is_tail_call: matches!(branch, Branch::Jump(target) if symbols.function_at(target).is_some_and(|(_, code)| code.start == target && !code.contains(pc))),
            is_watched: false,
            is_prologue: instruction.pushes_lr(),
            last_pointer: 0.into(),
        }
    }
}
