//! The handle that shares a core with Unicorn's hooks.
#![allow(unsafe_code)]

use std::ptr::NonNull;

use thumbback_formats::{CoreModel, MemoryMap, Semantics};

use crate::core::Core;
use crate::execute::hooks;
use crate::state::engine::{Engine, Settings};
use crate::{BreakOn, Bus, EngineError};

/// A Cortex-M core and its memory.
pub struct Cpu(NonNull<Core>);

// SAFETY: the core and its engine are reached through this handle alone, and Unicorn keeps no
// state for a thread.
unsafe impl Send for Cpu {}

impl Drop for Cpu {
    fn drop(&mut self) {
        // SAFETY: this is the only handle, and the engine goes before the memory that it maps.
        unsafe {
            self.core().engine.close();
            drop(Box::from_raw(self.0.as_ptr()));
        }
    }
}

impl Cpu {
    /// A core at step 0, whose registers and memory are zero.
    pub fn new(model: CoreModel, map: &MemoryMap) -> Result<Self, EngineError> {
        Self::with_semantics(model, Semantics::LATEST, map)
    }

    /// As [`Self::new`], for a recording that may have been made by an earlier release.
    pub fn with_semantics(
        model: CoreModel,
        semantics: Semantics,
        map: &MemoryMap,
    ) -> Result<Self, EngineError> {
        let engine = Engine::open(model)?;
        let cpu =
            Self(NonNull::from(Box::leak(Box::new(Core::new(engine, model, semantics, map)))));
        // SAFETY: the core lives until `drop`, and the engine runs only in `start`.
        unsafe { hooks::install(cpu.0.as_ptr())? };
        Ok(cpu)
    }

    pub(crate) fn core(&self) -> &Core {
        // SAFETY: hooks run only while `start` borrows the handle.
        unsafe { self.0.as_ref() }
    }

    pub(crate) fn core_mut(&mut self) -> &mut Core {
        // SAFETY: as in `core`.
        unsafe { self.0.as_mut() }
    }

    /// Runs the engine, and gives QEMU's number for the exception that stopped it, if one did.
    pub(crate) fn start(&mut self, bus: &mut dyn Bus) -> Option<u32> {
        let core = self.core_mut();
        while let Some(offset) = core.memory.stale_code.pop() {
            core.blocks.forget();
            core.engine.forget_code(offset);
        }
        core.registers.release();
        let (engine, is_single) = (core.engine, core.single);
        let settings = Settings {
            marks_accesses: core.tracer.has_marks,
            keeps_lowest_sp: core.blocks.find == BreakOn::StackSwitches,
            traces: core.trace.is_on,
            traps_unaligned: core.traps_unaligned(),
            traps_division: core.checks.traps.division,
        };
        if settings.traces {
            core.blocks.meter.trace = core.trace.make_room(core.limit - core.step);
        }
        // SAFETY: only the lifetime changes, and the pointer is dropped before the borrow ends.
        core.bus = Some(unsafe {
            std::mem::transmute::<NonNull<dyn Bus + '_>, NonNull<dyn Bus>>(NonNull::from(bus))
        });
        // SAFETY: the core is not borrowed.
        let exit = unsafe { engine.run(settings, is_single) };
        let core = self.core_mut();
        core.bus = None;
        if settings.traces {
            let words = &mut core.trace.log.words;
            // SAFETY: translated code has written the words up to there, within the room that was made.
            unsafe { words.set_len(core.blocks.meter.trace.offset_from_unsigned(words.as_ptr())) };
        }
        exit
    }
}
