//! What Unicorn calls while it runs.
#![allow(unsafe_code)]

use thumbback_formats::{Address, PAGE_SIZE, Span};

use crate::core::Core;
use crate::state::engine::{AccessKind, BlockEntry, Embedder, HostPc, Outcome, Traced};
use crate::state::stop::Resume;
use crate::{EngineError, Instruction};

/// # Safety
/// `core` must stay valid until its engine is closed, and not be borrowed while that runs.
pub(crate) unsafe fn install(core: *mut Core) -> Result<(), EngineError> {
    // SAFETY: the meter and the memory belong to the core.
    unsafe {
        (*core).engine.embed(&Embedder {
            context: core,
            meter: &raw mut (*core).blocks.meter,
            memory: (*core).memory.buffer(),
            note_translation,
            note_traced,
            enter_block,
            locate_code,
            access,
            is_corrected: (*core).is_corrected(),
        })
    }
}

extern "C" fn note_translation(core: &mut Core, pc: Address, size: u32) -> BlockEntry {
    core.blocks.note_translation(Span::new(pc, size))
}

extern "C" fn note_traced(core: &mut Core, pc: Address, code: u32, is_conditional: bool) -> Traced {
    let instruction =
        Instruction::from_code(if code >> 16 == 0 { code } else { code.rotate_left(16) });
    Traced {
        head: core.trace.head_of(pc, instruction, is_conditional),
        outputs: instruction.traced_outputs(),
        is_logged_first: instruction.ends_block_early(),
    }
}

extern "C" fn enter_block(core: &mut Core, number: u32) -> bool {
    core.halt = core.enter_block(number as usize);
    core.halt.is_none()
}

extern "C" fn locate_code(core: &mut Core, address: Address) -> i64 {
    let offset = core.memory.offset(address).filter(|_| core.fetch_fault(address).is_none());
    if offset.is_none() {
        core.halt = Some(Resume::FetchFault(address / PAGE_SIZE * PAGE_SIZE));
    }
    offset.map_or(-1, |offset| offset as i64)
}

extern "C" fn access(
    core: &mut Core,
    address: Address,
    kind: AccessKind,
    stored: u64,
    host_pc: HostPc,
) -> Outcome {
    let span = Span::new(address, kind.size());
    let value = match (core.memory.range(span), core.bus) {
        _ if !core.is_allowed_for_engine(span, kind) => None,
        (Some(range), _) => core.access_memory_for_engine(address, range, kind, stored, host_pc),
        (None, Some(mut bus)) => {
            // SAFETY: `Cpu::start` lends the bus for as long as the engine runs.
            core.access_device_for_engine(unsafe { bus.as_mut() }, span, kind, stored, host_pc)
                .map(u64::from)
        }
        (None, None) => None,
    };
    Outcome { value: value.unwrap_or(0), is_done: value.is_some() }
}
