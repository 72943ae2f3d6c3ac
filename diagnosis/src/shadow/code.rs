//! Instructions, decoded once for the shadow machine.

use thumbback_cpu::{
    Branch, COMPARISON, Effect, FLAGS, Instruction, Moves, Operation, Operator, Register, Source,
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
    pub(crate) instruction: Instruction,
}

/// A load or a store. A plain one moves one register other than SP, and has no index and no write-back.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub(crate) is_load: bool,
    pub(crate) is_exclusive: bool,
    pub(crate) writes_back: bool,
    pub(crate) size: u8,
    pub(crate) base: Register,
    pub(crate) index: Register,
    pub(crate) factor: u8,
    pub(crate) status: Register,
    pub(crate) first: Register,
    pub(crate) count: u8,
    pub(crate) offset: u32,
    /// A bit for each register after the first.
    pub(crate) others: u64,
}

fn transfer(moves: Moves) -> Form {
    let (index, factor) = moves.index.unwrap_or((NO_INPUT, 0));
    let Some((&first, others)) = moves.registers.split_first() else { return Form::Nothing };
    let transfer = Transfer {
        is_load: moves.is_load,
        is_exclusive: moves.is_exclusive,
        writes_back: moves.writes_back,
        size: moves.size as u8,
        base: moves.base.unwrap_or(NO_INPUT),
        index,
        factor: factor as u8,
        status: moves.status.unwrap_or(NO_OUTPUT),
        first,
        count: moves.registers.len() as u8,
        offset: moves.offset,
        others: others.iter().fold(0, |mask, register| mask | 1 << register),
    };
    let is_plain = others.is_empty()
        && first != SP
        && index == NO_INPUT
        && !moves.writes_back
        && !moves.is_exclusive;
    match (moves.base.filter(|_| is_plain), moves.is_load) {
        (Some(SP), _) if moves.size != 4 || !moves.offset.is_multiple_of(4) => {
            Form::Moves(transfer)
        }
        (Some(SP), true) => Form::LoadLocal(transfer),
        (Some(SP), false) => Form::StoreLocal(transfer),
        (Some(_), true) => Form::Load(transfer),
        (Some(_), false) => Form::Store(transfer),
        (None, _) => Form::Moves(transfer),
    }
}

impl Form {
    pub(crate) fn transfer(&self) -> Option<&Transfer> {
        match self {
            Self::LoadLocal(own)
            | Self::StoreLocal(own)
            | Self::Load(own)
            | Self::Store(own)
            | Self::Moves(own) => Some(own),
            _ => None,
        }
    }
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
    /// It has one output and one input.
    Unary(Computation),
    /// It has one output and two inputs.
    Binary(Computation),
    Compute(Computation),
    /// It makes an address from SP, and perhaps from another register.
    FrameAddress {
        output: Register,
        index: Register,
    },
    /// It moves SP by a constant or an amount, or else sets it to this register.
    SetStack(Option<Register>),
    /// A plain load or store of a word at an offset from SP.
    LoadLocal(Transfer),
    StoreLocal(Transfer),
    /// A plain load or store through another register.
    Load(Transfer),
    Store(Transfer),
    /// Any other load or store.
    Moves(Transfer),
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
    pub(crate) form: Form,
    pub(crate) branch: Branch,
    /// Whether it is the user's own code, or was inlined into that.
    pub(crate) is_own: bool,
    /// Whether it may lead to another function.
    pub(crate) may_leave: bool,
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
        _ => {
            let computation = Computation {
                output,
                second_output,
                flags,
                inputs,
                instruction: traced.instruction,
            };
            match (inputs, second_output) {
                ([_, NO_INPUT, _], NO_OUTPUT) => Form::Unary(computation),
                ([_, _, NO_INPUT], NO_OUTPUT) => Form::Binary(computation),
                _ => Form::Compute(computation),
            }
        }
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
            Effect::Moves(moves) => transfer(moves),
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

            form,
            branch,
            is_own: ownership.own_source(symbols, pc).is_some(),
            may_leave: match branch {
                Branch::Jump(target) => symbols
                    .function_at(target)
                    .is_some_and(|(_, code)| code.start == target && !code.contains(pc)),
                Branch::None | Branch::Trap | Branch::Table(_) => false,
                _ => true,
            },
            is_watched: false,
            is_prologue: instruction.pushes_lr(),
            last_pointer: 0.into(),
        }
    }
}
