//! The shadow of a data-processing instruction's result.

use thumbback_cpu::{Operation, Operator, Register, Source};
use thumbback_formats::Address;

use crate::shadow::code::{Computation, NO_INPUT, Op};
use crate::shadow::machine::{Machine, RegisterFile};
use crate::shadow::value::{Motion, Origin, Packed, Shadow, Tag};

/// A result this near to a pointer among the inputs is a pointer of the same origin.
const NEAR: u32 = 1 << 23;
/// Smaller constants are taken for numbers, also where RAM starts at address 0.
const LOWEST_STATIC: Address = 1 << 24;

/// The shadow of a constant in the code.
#[inline]
pub(super) fn constant(machine: &mut Machine, op: &Op, value: u32) -> Shadow {
    let is_pointer = op.is_own && value >= LOWEST_STATIC && machine.memory.is_ram(value);
    Shadow::of(if is_pointer {
        Tag::new(Origin::Static, 0, value)
    } else {
        Tag::new(Origin::Constant, 0, op.pc)
    })
}

/// A pointer after `op` has added a constant to it. That leads to a member or another variable,
/// unless the same instruction goes on from its own last result, as in a loop.
#[inline]
pub(super) fn offset(tag: Tag, op: &Op, before: Address, after: Address) -> Tag {
    if tag.origin() == Origin::Heap || tag.motion() == Motion::Passed {
        tag
    } else if op.last_pointer.replace(after) == before || !op.is_own {
        tag.with_motion(tag.motion().max(Motion::Moved))
    } else {
        tag.starting_at(tag.address().wrapping_add(after.wrapping_sub(before)))
    }
}

/// A pointer after a register with the origin `index` has been added to it.
#[inline]
pub(super) fn indexed(tag: Tag, index: Origin) -> Tag {
    match index {
        _ if index >= Origin::Difference => Tag::DIFFERENCE,
        Origin::Constant => tag.with_motion(tag.motion().max(Motion::Moved)),
        _ => tag.with_motion(tag.motion().max(Motion::Indexed)),
    }
}

/// The bits of the result that were never written, and whether that leaves the flags open.
#[cold]
fn undefined_bits(registers: &RegisterFile, computation: &Computation) -> (u32, bool) {
    let Some(Operation { operator, sources, .. }) = computation.instruction.operation() else {
        // Where the bits cannot be followed, only a plainly unwritten input counts.
        let is_unwritten = computation
            .inputs
            .iter()
            .any(|&input| registers.shadow(input).undefined & 0xFF == 0xFF);
        return if is_unwritten && !computation.instruction.merges_bits() {
            (u32::MAX, true)
        } else {
            (0, false)
        };
    };
    let [(left, left_open), (right, right_open)] = sources.map(|source| match source {
        Source::Register(register) => {
            (registers.value(register), registers.shadow(register).undefined)
        }
        Source::Immediate(value) => (value, 0),
    });
    let either = left_open | right_open;
    let bits = match operator {
        Operator::Move | Operator::Not | Operator::Xor | Operator::MoveTop => either,
        Operator::And => either & (left_open | left) & (right_open | right),
        Operator::Clear => either & (left_open | left) & (right_open | !right),
        Operator::Or => either & (left_open | !left) & (right_open | !right),
        Operator::Add | Operator::Subtract | Operator::ReverseSubtract => {
            either | either.wrapping_neg()
        }
        _ if right_open & 0xFF != 0 => u32::MAX,
        _ => operator.apply(left_open, right),
    };
    let leaves_flags_open = match operator {
        // Compilers test one bit by shifting it into the sign.
        Operator::ShiftLeft => bits >> 31 == 1,
        Operator::And => bits != 0 && left & right & !bits == 0,
        // A string function compares whole words, whose last bytes may lie past the string.
        _ => bits & 1 == 1,
    };
    (bits, leaves_flags_open)
}

#[inline]
fn pointer_result(
    registers: &RegisterFile,
    op: &Op,
    [pointer, other]: [Register; 2],
    result: u32,
) -> Tag {
    let (tag, before, index) =
        (registers.shadow(pointer).tag, registers.value(pointer), registers.shadow(other).tag);
    if index.is_pointer() {
        let is_same_object = tag.has_same_start(index)
            || tag.origin() == Origin::Heap && tag.number() == index.number();
        return if is_same_object && result.wrapping_add(NEAR) < 2 * NEAR {
            Tag::UNKNOWN
        } else {
            Tag::DIFFERENCE
        };
    }
    match other {
        _ if result.abs_diff(before) >= NEAR => Tag::DIFFERENCE,
        NO_INPUT => offset(tag, op, before, result),
        _ => indexed(tag, index.origin()),
    }
}

/// The tag of a result whose two weightiest inputs are these.
#[inline(always)]
fn result_tag(
    registers: &RegisterFile,
    op: &Op,
    inputs: [Register; 2],
    tag: Tag,
    result: u32,
) -> Tag {
    if tag.is_pointer() && op.outputs != 0 {
        let is_first = registers.packed(inputs[0]).tag == tag;
        return pointer_result(
            registers,
            op,
            if is_first { inputs } else { [inputs[1], inputs[0]] },
            result,
        );
    }
    // Of the other origins, only a loaded value has a use for its motion.
    tag.with_motion(Motion::Moved)
}

/// As [`compute`], for one output and `INPUTS` inputs, and sets the output's value too.
#[inline(always)]
pub(super) fn compute_simple<const INPUTS: usize>(
    registers: &mut RegisterFile,
    op: &Op,
    computation: &Computation,
    result: u32,
) {
    let inputs =
        [computation.inputs[0], if INPUTS == 2 { computation.inputs[1] } else { NO_INPUT }];
    let (first, second) = (registers.packed(inputs[0]), registers.packed(inputs[INPUTS - 1]));
    if first.flaws | second.flaws == 0 {
        let shadow = Packed {
            flaws: 0,
            tag: result_tag(registers, op, inputs, first.tag.max(second.tag), result),
        };
        registers.set_shadow(computation.output, shadow);
        registers.set_shadow(computation.flags, shadow);
    } else {
        compute(registers, op, computation, result);
    }
    registers.set_value(computation.output, result);
}

/// Sets the shadows of the outputs, while the registers still have their old values.
#[inline(never)]
pub(super) fn compute(
    registers: &mut RegisterFile,
    op: &Op,
    computation: &Computation,
    result: u32,
) {
    let [mut first, mut second, third] = computation.inputs;
    let shadows = computation.inputs.map(|input| registers.shadow(input));
    if third != NO_INPUT && shadows[2].tag > shadows[0].tag.min(shadows[1].tag) {
        *(if shadows[0].tag < shadows[1].tag { &mut first } else { &mut second }) = third;
    }
    let weightiest = shadows[0].tag.max(shadows[1].tag).max(shadows[2].tag);
    let (taint, tag) = (
        shadows[0].taint | shadows[1].taint | shadows[2].taint,
        result_tag(registers, op, [first, second], weightiest, result),
    );
    let (mut shadow, mut leaves_flags_open) = (Shadow { undefined: 0, taint, tag }, false);
    if shadows[0].undefined | shadows[1].undefined | shadows[2].undefined != 0 {
        (shadow.undefined, leaves_flags_open) = undefined_bits(registers, computation);
        let unwritten =
            shadows.iter().find(|own| own.undefined != 0).filter(|_| shadow.undefined != 0);
        shadow.tag = unwritten.map_or(Tag::UNKNOWN, |own| own.tag);
    }
    registers.set_shadow(computation.output, shadow);
    registers.set_shadow(computation.second_output, shadow);
    registers
        .set_shadow(computation.flags, Shadow { undefined: leaves_flags_open.into(), ..shadow });
}
