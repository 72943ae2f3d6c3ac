//! The handle that shares a core with Unicorn's hooks.
#![allow(unsafe_code)]

use std::ptr::NonNull;

use thumbback_formats::{Address, CoreModel, MemoryMap, PAGE_SIZE, Span};

use crate::core::Core;
use crate::execute::hooks;
use crate::state::engine::{Engine, Exit};
use crate::{Bus, EngineError};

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
        let engine = Engine::open(model)?;
        let cpu = Self(NonNull::from(Box::leak(Box::new(Core::new(engine, model, map)))));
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

    pub(crate) fn start(&mut self, bus: &mut dyn Bus, pc: Address) -> Exit {
        let engine = self.core().engine;
        // A write from the host does not make Unicorn drop translated code.
        while let Some(page) = self.core_mut().memory.stale_code.pop() {
            self.core_mut().blocks.forget_code();
            // SAFETY: the core is not borrowed.
            unsafe { engine.forget_code(Span::new(page, PAGE_SIZE)) };
        }
        let core = self.core_mut();
        core.registers.release(core.single);
        // SAFETY: only the lifetime changes, and the pointer is dropped before the borrow ends.
        core.bus = Some(unsafe {
            std::mem::transmute::<NonNull<dyn Bus + '_>, NonNull<dyn Bus>>(NonNull::from(bus))
        });
        // SAFETY: the core is not borrowed.
        let exit = unsafe { engine.start(pc) };
        self.core_mut().bus = None;
        exit
    }
}
