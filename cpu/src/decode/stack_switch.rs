//! Telling an instruction that moves SP to another stack from one that moves it within its frame.

use thumbback_formats::{Address, Registers};

use crate::decode::branch::Branch;
use crate::decode::instruction::Instruction;

const FRAME_POINTER: usize = 7;
const SP: usize = 13;
const PC: u8 = 15;
/// Compilers compute a new SP within this many bytes before they use it.
const LOOK_BACK: u32 = 24;
/// R0 to R3, R12 and LR.
const CALLER_SAVED: u64 = 0x500F;

/// Where a new SP comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StackSwitch {
    /// A variable, as in a task switch or `longjmp`.
    Load,
    /// A constant or an MSR, as in start-up code.
    Setup,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Frame,
    Constant,
    Variable,
}

type Origins = [Origin; 16];

fn unknown_origins() -> Origins {
    std::array::from_fn(|number| match number {
        FRAME_POINTER | SP => Origin::Frame,
        _ => Origin::Variable,
    })
}

/// Where `instruction` takes the value that it writes from.
fn origin_of(instruction: Instruction, origins: &Origins) -> Origin {
    if let Some(access) = instruction.memory_access(&Registers::default()) {
        return if access.base == PC { Origin::Constant } else { Origin::Variable };
    }
    let Some(inputs) = instruction.inputs() else { return Origin::Variable };
    let has = |origin| inputs.iter().any(|&input| origins.get(usize::from(input)) == Some(&origin));
    [Origin::Frame, Origin::Variable].into_iter().find(|&own| has(own)).unwrap_or(Origin::Constant)
}

/// The origins of the registers at `end`, if instructions from `start` on lead exactly there.
fn origins_at(
    (start, end): (Address, Address),
    code: &mut dyn FnMut(Address) -> Option<Instruction>,
) -> Option<Origins> {
    let (mut origins, mut pc) = (unknown_origins(), start);
    while pc < end {
        let instruction = code(pc)?;
        let (outputs, origin) = match instruction.branch(pc) {
            Branch::None => (instruction.outputs(), origin_of(instruction, &origins)),
            Branch::Call(_) | Branch::IndirectCall => (CALLER_SAVED, Origin::Variable),
            _ if instruction.is_conditional_branch() => (0, Origin::Variable),
            _ => {
                origins = unknown_origins();
                (0, Origin::Variable)
            }
        };
        for number in (0..16).filter(|&number| number != SP && outputs >> number & 1 != 0) {
            origins[number] = origin;
        }
        pc = pc.checked_add(instruction.size())?;
    }
    (pc == end).then_some(origins)
}

/// How the instruction at `pc` may move SP to another stack, if it may.
pub fn stack_switch(
    pc: Address,
    code: &mut dyn FnMut(Address) -> Option<Instruction>,
) -> Option<StackSwitch> {
    const MSR_TARGETS: [u16; 3] = [8, 9, 20]; // MSP, PSP and CONTROL
    let instruction @ Instruction { first, second } = code(pc)?;
    if first & 0xFFF0 == 0xF380 && second & 0xD000 == 0x8000 {
        return MSR_TARGETS.contains(&(second & 0xFF)).then_some(StackSwitch::Setup);
    }
    let sets_sp = match instruction.memory_access(&Registers::default()) {
        Some(access) => access.is_load && access.moved >> SP & 1 != 0,
        None => instruction.outputs() >> SP & 1 != 0,
    };
    if !sets_sp {
        return None;
    }
    // Thumb cannot be decoded backwards, but decoding from a wrong start soon falls into step.
    let mut starts = (0..=LOOK_BACK / 2).rev().filter_map(|back| pc.checked_sub(2 * back));
    match origin_of(instruction, &starts.find_map(|start| origins_at((start, pc), code))?) {
        Origin::Frame => None,
        Origin::Constant => Some(StackSwitch::Setup),
        Origin::Variable => Some(StackSwitch::Load),
    }
}
