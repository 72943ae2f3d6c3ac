//! Reading and setting a core between its runs.

use rustc_hash::FxHashMap;
use thumbback_formats::{
    Actor, Address, AddressSet, FpRegisters, MemoryImage, MemoryMap, Outside, PageWords, Registers,
    Span, Step,
};

use crate::core::Core;
use crate::decode::instruction::Ordering;
use crate::state::checks::right;
use crate::{
    Access, Block, BreakOn, Bus, Cpu, Instruction, OnBreakpoint, Protection, Trace, Traps, Watches,
};

/// What a core touched: at least the pages of memory, by home address, and the code.
pub struct Touched {
    /// The pages that were read.
    pub read: AddressSet,
    /// The pages that were written.
    pub written: AddressSet,
    /// The code that was run.
    pub executed: AddressSet,
}

impl Cpu {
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
        self.core().memory.instruction(address).filter(|code| code.is_call()).map(Instruction::size)
    }

    /// Whether the instruction at `address` is a branch that neither calls nor returns.
    pub fn is_plain_branch(&self, address: Address) -> bool {
        self.core().memory.instruction(address).is_some_and(Instruction::is_plain_branch)
    }

    /// How the instruction at `address` orders accesses.
    pub fn ordering_at(&self, address: Address) -> Ordering {
        self.core().memory.instruction(address).map_or(Ordering::Plain, Instruction::ordering)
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

    /// Whether a change to `new` only moves the PC past a BKPT, as a debugger does to go on.
    pub fn passes_bkpt(&mut self, new: &Registers) -> bool {
        const BKPT_HIGH_BYTE: u8 = 0xBE;
        let pc = self.registers().pc;
        new.pc == pc.wrapping_add(2) && self.peek(pc | 1) == Some(BKPT_HIGH_BYTE)
    }

    /// Puts a breakpoint on each such instruction as it is met, those that were muted too.
    pub fn find(&mut self, find: BreakOn) {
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
        self.core_mut().blocks.stops_after_unmasking = stop;
    }

    /// Replaces the breakpoints.
    pub fn set_breakpoints(
        &mut self,
        addresses: impl IntoIterator<Item = Address>,
        action: OnBreakpoint,
    ) {
        self.core_mut().blocks.set_breakpoints(addresses.into_iter().collect(), action);
    }

    /// Leaves most hits out of the log at which SP is none of `values`. With no values, all are logged.
    pub fn log_hits_with_sp(&mut self, values: &[Address]) {
        values.clone_into(&mut self.core_mut().blocks.logged_stacks);
    }

    /// The lowest value that an instruction has put into SP since the last call, while
    /// [`BreakOn::StackSwitches`] is on.
    pub fn take_lowest_sp(&mut self) -> Address {
        self.core_mut().engine.take_lowest_sp()
    }

    /// The steps and addresses of the breakpoints logged since the last call.
    pub fn take_hits(&mut self) -> Vec<(Step, Address)> {
        std::mem::take(&mut self.core_mut().blocks.hits)
    }

    /// Logs accesses to `watches`, and notes which words of their pages and of `surveyed` are used.
    pub fn set_watches(&mut self, watches: &Watches, surveyed: &Watches) {
        let core = self.core_mut();
        if core.tracer.set(&mut core.memory, core.engine, watches, surveyed) {
            core.engine.flush_tlb();
        }
    }

    /// The accesses logged since the last call.
    pub fn take_accesses(&mut self) -> Vec<Access> {
        std::mem::take(&mut self.core_mut().tracer.log)
    }

    /// As [`Self::take_accesses`], for those that touch `addresses`. The others stay in the log.
    pub fn take_accesses_to(&mut self, addresses: &thumbback_formats::AddressSet) -> Vec<Access> {
        self.core_mut()
            .tracer
            .log
            .extract_if(.., |access| addresses.overlaps(access.span))
            .collect()
    }

    /// For each page, the words read and those written since the last call. It is complete for the
    /// words that were surveyed all that time.
    pub fn take_words(&mut self) -> [FxHashMap<Address, PageWords>; 2] {
        let core = self.core_mut();
        let mut words = core.tracer.take_words(&core.memory);
        core.tracer.take_marks(core.engine, &core.map, &mut words);
        words
    }

    /// Takes the step that returns from the function that the core has just entered, with `result`
    /// in R0. Gives EXC_RETURN if the function is a handler: see [`Cpu::leave`].
    pub fn skip_function(&mut self, result: Option<u32>) -> Option<u32> {
        let core = self.core_mut();
        core.finish_instruction(0);
        let registers = core.registers.get_mut();
        registers.r[0] = result.unwrap_or(registers.r[0]);
        let target = registers.lr;
        core.branch_to(target)
    }

    /// Counts the next instruction as reached, though it will not run. Gives `true`, once, if a
    /// breakpoint stops there.
    pub fn meets_breakpoint(&mut self) -> bool {
        let core = self.core_mut();
        let pc = core.registers.location()[0];
        core.blocks.executed.push(Span::new(pc, 2));
        core.blocks.visit(core.step, pc)
    }
}

impl Cpu {
    /// Chooses what faults from now on.
    pub fn set_checks(&mut self, traps: Traps, protection: Option<Protection>) {
        let core = self.core_mut();
        let old = std::mem::replace(&mut core.checks.traps, traps);
        let mut changes_fetches = old.execute_never != traps.execute_never;
        if core.checks.protection() != protection.as_ref() {
            // An RTOS moves a stack's guard at each switch, and that changes nothing about code.
            if let Some((old, new)) = core.checks.protection().zip(protection.as_ref()) {
                for (span, rights) in old.differences(new) {
                    changes_fetches |=
                        rights & right::EXECUTE_BY_ANYONE != 0 && core.memory.may_hold_code(span);
                    core.engine.close_range(span);
                }
            } else {
                changes_fetches = true;
                core.engine.flush_tlb();
            }
            core.checks.protect(protection);
        }
        if changes_fetches {
            core.blocks.forget();
        } else if old.floating_point != traps.floating_point {
            // Cores often differ in this, and then it changes at every turn.
            core.blocks.forget_fp();
        }
    }
}

impl Cpu {
    /// Chooses whether the code that runs is logged. Breakpoints that only log are then missed.
    pub fn leave_trail(&mut self, is_on: bool) {
        if std::mem::replace(&mut self.core_mut().trail.is_on, is_on) != is_on {
            self.core_mut().blocks.forget();
        }
    }

    /// Each block that was entered, and its step. It ran up to the step of the next, or up to now.
    pub fn trail(&self) -> impl Iterator<Item = (Step, &Block)> {
        let Core { trail, step: now, .. } = self.core();
        let ran = trail.marks.iter().take_while(move |(step, _)| step < now);
        ran.map(|&(step, number)| (step, &trail.blocks[number]))
    }

    /// Empties the log.
    pub fn clear_trail(&mut self) {
        self.core_mut().trail.marks.clear();
    }

    /// Logs every instruction from now on.
    pub fn start_trace(&mut self) {
        self.core_mut().trace.is_on = true;
    }

    /// What has been logged. The caller may empty it, or exchange it for an empty one.
    pub fn trace(&mut self) -> &mut Trace {
        &mut self.core_mut().trace.log
    }
}
