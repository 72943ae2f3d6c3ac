//! A core's state, and the handle that shares it with Unicorn's hooks.
#![allow(unsafe_code)]

use std::ptr::NonNull;

use rustc_hash::FxHashMap;
use thumbback_formats::{
    Actor, Address, AddressSet, CoreModel, FaultCause, FpRegisters, MemoryImage, MemoryMap,
    Outside, PAGE_SIZE, PageWords, Registers, Span, Step,
};

use crate::access::DeviceAccesses;
use crate::blocks::Blocks;
use crate::checks::Checks;
use crate::engine::{Engine, EngineError, Exit, Hidden};
use crate::memory::Memory;
use crate::polling::Polling;
use crate::register_file::RegisterFile;
use crate::run::Halt;
use crate::thumb::Instruction;
use crate::trail::Trail;
use crate::turns::Turns;
use crate::watch::Tracer;
use crate::{Access, Bus, Find, OnBreakpoint, Ordering, Watches, hooks};

pub(crate) struct Core {
    pub(crate) blocks: Blocks,
    pub(crate) engine: Engine,
    pub(crate) model: CoreModel,
    pub(crate) registers: RegisterFile,
    map: MemoryMap,
    pub(crate) memory: Memory,
    pub(crate) tracer: Tracer,
    pub(crate) trail: Trail,
    pub(crate) polling: Polling,
    pub(crate) turns: Turns,
    pub(crate) checks: Checks,
    /// The fault that is being replayed.
    pub(crate) repeated_fault: Option<FaultCause>,
    /// What the engine was last given, and where it keeps that.
    pub(crate) engine_hidden: (Hidden, Option<usize>),
    /// The entry that the TLB is being filled with.
    pub(crate) filling: Option<unicorn_engine::TlbEntry>,
    /// The step count, while the engine is not running.
    pub(crate) step: Step,
    /// Where the current run ends.
    pub(crate) limit: Step,
    /// Whether the engine is running a single instruction.
    pub(crate) single: bool,
    /// Whether the engine has an exit, to translate that instruction with.
    pub(crate) has_exit: bool,
    pub(crate) halt: Option<Halt>,
    /// The caller's bus, while the engine is running.
    pub(crate) bus: Option<NonNull<dyn Bus>>,
    pub(crate) device_accesses: DeviceAccesses,
    /// The value of the device read in progress.
    pub(crate) loaded: u32,
    /// The registers at an instruction that the engine has run past.
    pub(crate) abandoned_registers: Option<(Registers, FpRegisters)>,
    /// The last instruction that ran, or else the block that it ended.
    pub(crate) last_instruction: Option<Address>,
    pub(crate) last_block: Span,
}

/// What a core touched: at least the pages of memory, by home address, and the code.
pub struct Touched {
    /// The pages that were read.
    pub read: AddressSet,
    /// The pages that were written.
    pub written: AddressSet,
    /// The code that was run.
    pub executed: AddressSet,
}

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
        let cpu = Self(NonNull::from(Box::leak(Box::new(Core {
            blocks: Blocks::new(),
            engine,
            model,
            registers: RegisterFile::new(engine, model.has_fpu()),
            map: map.clone(),
            memory: Memory::new(map),
            tracer: Tracer::default(),
            trail: Trail::default(),
            polling: Polling::default(),
            turns: Turns::new(vec![Default::default()], 0),
            checks: Checks::default(),
            repeated_fault: None,
            engine_hidden: Default::default(),
            filling: None,
            step: 0,
            limit: 0,
            single: false,
            has_exit: false,
            halt: None,
            bus: None,
            device_accesses: DeviceAccesses::default(),
            loaded: 0,
            abandoned_registers: None,
            last_instruction: None,
            last_block: Span::new(0, 0),
        }))));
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

    /// The number of steps since the first reset.
    pub fn step(&self) -> Step {
        self.core().step
    }

    /// The integer and special registers.
    pub fn registers(&mut self) -> &Registers {
        self.core_mut().registers.get()
    }

    /// The floating-point registers.
    pub fn fp_registers(&self) -> FpRegisters {
        self.core().registers.fp()
    }

    /// The address of the instruction that the last step ran, where that is known.
    pub fn last_instruction(&self) -> Option<Address> {
        self.core().last_instruction()
    }

    /// The size of the instruction at `address`, if it is a call.
    pub fn call_size(&self, address: Address) -> Option<u32> {
        Instruction::at(&self.core().memory, address)
            .filter(|code| code.is_call())
            .map(Instruction::size)
    }

    /// Whether the instruction at `address` is a branch that neither calls nor returns.
    pub fn is_plain_branch(&self, address: Address) -> bool {
        Instruction::at(&self.core().memory, address).is_some_and(Instruction::is_plain_branch)
    }

    /// How the instruction at `address` orders accesses.
    pub fn ordering_at(&self, address: Address) -> Ordering {
        Instruction::at(&self.core().memory, address).map_or(Ordering::Plain, Instruction::ordering)
    }

    /// The byte at `address`, if that is memory. This is no access by the firmware.
    pub fn peek(&self, address: Address) -> Option<u8> {
        let memory = &self.core().memory;
        memory.offset(address).map(|offset| memory.bytes(offset..offset + 1)[0])
    }

    /// As [`Self::peek`], for a word.
    pub fn peek_word(&self, address: Address) -> Option<u32> {
        let memory = &self.core().memory;
        memory.range(Span::new(address, 4)).map(|range| memory.value(range))
    }

    /// Whether every byte of `span` is memory.
    pub fn is_memory(&self, span: Span) -> bool {
        self.core().memory.holds(span)
    }

    /// Whether every byte of `span` is RAM.
    pub fn is_ram(&self, span: Span) -> bool {
        self.core().memory.is_writable(span)
    }

    /// All memory. The cost grows with the pages written since [`Self::take_touched`].
    pub fn memory(&mut self) -> &MemoryImage {
        self.core_mut().memory.image()
    }

    /// What the core has touched since the last call.
    pub fn take_touched(&mut self) -> Touched {
        let core = self.core_mut();
        let [read, written] = core.memory.take_touched();
        core.engine.flush_tlb();
        core.blocks.forget();
        Touched { read, written, executed: core.blocks.executed.drain(..).collect() }
    }

    /// Moves the core to another moment.
    pub fn restore(
        &mut self,
        step: Step,
        registers: &(Registers, FpRegisters),
        memory: &MemoryImage,
    ) {
        let core = self.core_mut();
        core.step = step;
        core.registers.set_all(registers);
        core.memory.restore(memory);
        core.memory.take_touched();
        core.engine.flush_tlb();
        (core.last_block, core.last_instruction, core.blocks.last_hit) =
            (Span::new(0, 0), None, None);
        core.blocks.executed.clear();
    }

    /// Reads memory for the semihosting call that the core stands at, unless it is not memory.
    pub fn host_read(&mut self, span: Span) -> Option<Vec<u8>> {
        let mut bytes = self.is_memory(span).then(|| vec![0; span.len as usize])?;
        self.core_mut().access_for(Actor::Host, span.start, &mut bytes, false).then_some(bytes)
    }

    /// Writes memory for that call. Gives `false`, and writes nothing, if it is not memory.
    pub fn host_write(&mut self, address: Address, bytes: &[u8]) -> bool {
        self.core_mut().access_for(Actor::Host, address, &mut bytes.to_vec(), true)
    }

    /// Takes the step of that call's BKPT, with `result` in R0.
    pub fn finish_host_call(&mut self, result: u32) {
        let core = self.core_mut();
        core.registers.get_mut().r[0] = result;
        core.finish_instruction(2);
    }

    /// Where memory lies.
    pub fn memory_map(&self) -> &MemoryMap {
        &self.core().map
    }

    /// Takes the step of an access from outside. Of its ends, those at devices are only logged.
    pub fn apply(&mut self, outside: &Outside, bus: &dyn Bus) {
        let core = self.core_mut();
        let (step, pc) = (core.step, core.registers.location()[0]);
        let watched = outside
            .device_ends(&core.map)
            .filter(|&(span, write, _)| core.tracer.is_watched(span, write));
        let access = |(span, write, value)| Access {
            step,
            pc,
            span,
            write,
            old: bus.last_seen(span),
            value,
            by: outside.by,
        };
        let accesses: Vec<_> = watched.map(access).collect();
        core.tracer.log.extend(accesses);
        let ends: Vec<_> = outside.device_ends(&core.map).collect();
        for (span, _, value) in ends.into_iter().filter(|&(_, write, _)| write) {
            core.configure(span, value);
        }
        if let Some(from) = outside.from.filter(|&from| core.memory.holds(from)) {
            core.access_for(outside.by, from.start, &mut vec![0; from.len as usize], false);
        }
        core.access_for(outside.by, outside.to, &mut outside.bytes.clone(), true);
        core.step += 1;
    }

    /// Takes the step of a debugger's change to the registers.
    pub fn change_registers(&mut self, registers: &(Registers, FpRegisters)) {
        let core = self.core_mut();
        core.registers.set_all(registers);
        core.step += 1;
    }

    /// Puts a breakpoint on each such instruction as it is met, those that were muted too.
    pub fn find(&mut self, find: Find) {
        self.core_mut().blocks.find(find);
    }

    /// Whether [`Self::find`] has a breakpoint at `address`.
    pub fn has_found(&self, address: Address) -> bool {
        self.core().blocks.has_found(address)
    }

    /// Takes away a breakpoint that [`Self::find`] has put, or puts it back.
    pub fn mute(&mut self, address: Address, muted: bool) {
        self.core_mut().blocks.mute(address, muted);
    }

    /// Makes runs stop after each step that touches `catches`.
    pub fn set_catches(&mut self, catches: &Watches) {
        let core = self.core_mut();
        core.tracer.set_catches(&mut core.memory, catches);
        core.engine.flush_tlb();
    }

    /// Whether a step has touched one of those since the last call.
    pub fn take_caught(&mut self) -> bool {
        std::mem::take(&mut self.core_mut().tracer.has_caught)
    }

    /// Makes runs stop after each instruction that may lower the execution priority.
    pub fn stop_after_unmasking(&mut self, stop: bool) {
        self.core_mut().blocks.stop_after_unmasking(stop);
    }

    /// Replaces the breakpoints.
    pub fn set_breakpoints(
        &mut self,
        addresses: impl IntoIterator<Item = Address>,
        action: OnBreakpoint,
    ) {
        self.core_mut().blocks.set_breakpoints(addresses.into_iter().collect(), action);
    }

    /// The steps and addresses of the breakpoints logged since the last call.
    pub fn take_hits(&mut self) -> Vec<(Step, Address)> {
        std::mem::take(&mut self.core_mut().blocks.hits)
    }

    /// Logs accesses to `watches`, and notes which words of their pages and of `surveyed` are used.
    pub fn set_watches(&mut self, watches: &Watches, surveyed: &Watches) {
        let core = self.core_mut();
        if core.tracer.set(&mut core.memory, watches, surveyed) {
            core.engine.flush_tlb();
        }
    }

    /// The accesses logged since the last call.
    pub fn take_accesses(&mut self) -> Vec<Access> {
        std::mem::take(&mut self.core_mut().tracer.log)
    }

    /// For each page, the words read and those written since the last call. It is complete for the
    /// words that were surveyed all that time.
    pub fn take_words(&mut self) -> [FxHashMap<Address, PageWords>; 2] {
        std::mem::take(&mut self.core_mut().tracer.words)
    }
}
