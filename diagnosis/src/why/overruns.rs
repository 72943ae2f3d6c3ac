//! Stores that land where they should not: past the end of an array, or below a stack.

use rustc_hash::FxHashMap;
use thumbback_cpu::{Flow, Inputs, Register};
use thumbback_formats::{Address, CoreNumber, Span, Step};
use thumbback_replayer::internal::{Direction, Filter, Found, Result};
use thumbback_rtos::Tasks;

use crate::Explanation;
use crate::why::explanation::SP;
use crate::why::writers::{Writer, last_write, last_writer, replay_for, value_of};

/// The most hops back to where a pointer started.
const MAX_POINTER_HOPS: usize = 2048;
/// A store this far above SP is taken for one to the function's own frame.
const MAX_FRAME_BYTES: u32 = 4096;

/// What the instructions that moved a pointer added to it, by their addresses: the sum, and
/// whether that is an index rather than the offset of a member.
type Offsets = FxHashMap<Address, (u32, bool)>;

impl Explanation<'_> {
    /// Tells what is wrong with the store at `step`, if anything is. It may address the stack, and
    /// its bytes may be restored into a register later.
    pub(super) fn check_store(
        &mut self,
        core: CoreNumber,
        step: Step,
        span: Span,
        (is_stack, is_restored): (bool, bool),
    ) -> Result<()> {
        let run = self.cursor.run().clone();
        let (symbols, pc) = (run.symbols()?, self.cursor.registers_of(core, step)?.0.pc);
        if self.links.iter().any(|link| link.pc == pc && link.kind == "store") {
            return Ok(());
        }
        if let Some(text) = self.stack_overflow(core, step, span)? {
            return self.tell(step, "stack-overflow", text);
        }
        if is_stack {
            return Ok(());
        }
        let start = self.pointer_start(core, step, span.start)?;
        let text = match start.and_then(|start| symbols.overrun(start, span.start)) {
            // Start-up code clears and fills all variables in one sweep.
            Some(_) if !self.has_reached_main(step)? => return Ok(()),
            Some(overrun) => {
                let unless = overrun
                    .whole
                    .map(|whole| format!(", unless all of `{whole}` was meant"))
                    .unwrap_or_default();
                let distance = match overrun.beyond {
                    0 => "just".into(),
                    bytes => format!("{bytes} bytes"),
                };
                format!("this store is {distance} past the end of `{}`{unless}", overrun.array)
            }
            None if is_restored
                && start.is_some_and(|start| {
                    start < span.start && span.start - start < MAX_FRAME_BYTES
                })
                && self.is_in_stack(core, step, span)? =>
            {
                "this store is past the end of a local variable, on a register that was saved there"
                    .into()
            }
            None => return Ok(()),
        };
        self.tell(step, "overrun", text)?;
        // The store may be in memcpy, and the mistake in its caller.
        if let Some((call, Writer::Instruction(Flow::Computed(_)))) =
            last_writer(self.cursor, core, 14, step)?
            && let Some((name, _)) = symbols.function_at(pc)
        {
            let entered = self.cursor.registers_of(core, call + 1)?.0.pc;
            if symbols
                .function_at(entered)
                .is_some_and(|(own, code)| own == name && code.start == entered)
            {
                self.tell(call, "call", format!("called {name}, which makes that store"))?;
            }
        }
        Ok(())
    }

    pub(crate) fn has_reached_main(&mut self, step: Step) -> Result<bool> {
        let run = self.cursor.run().clone();
        if self.main_start.is_none() && run.first() == 0 {
            let filter = Filter {
                breakpoints: run.symbols()?.entries_of("main").collect(),
                ..Filter::default()
            };
            self.main_start = Some(
                match self.cursor.search(
                    Direction::Forward,
                    (0, run.last()),
                    &filter,
                    &mut || false,
                )? {
                    Found::Hit(hit) => hit.step,
                    _ => 0,
                },
            );
        }
        Ok(step >= self.main_start.unwrap_or(0))
    }

    fn is_in_stack(&mut self, core: CoreNumber, step: Step, span: Span) -> Result<bool> {
        // A push has not moved SP yet.
        let sp = self.cursor.registers_of(core, step)?.0.sp();
        Ok(span.start.wrapping_sub(sp).wrapping_add(128) < MAX_FRAME_BYTES)
    }

    /// Says so, if the store is to a frame that lies outside its stack.
    fn stack_overflow(
        &mut self,
        core: CoreNumber,
        step: Step,
        span: Span,
    ) -> Result<Option<String>> {
        let run = self.cursor.run().clone();
        if !self.is_in_stack(core, step, span)? {
            return Ok(None);
        }
        let cpu = &mut replay_for(self.cursor, core, step)?.cpu;
        let registers = *cpu.registers();
        let is_push = cpu.next_address().is_none_or(|(_, inputs)| inputs.contains(&SP));
        if span.start < registers.sp() && !is_push {
            return Ok(None);
        }
        let (tasks, _) = Tasks::new(&run).at(self.cursor, step)?;
        let is_running =
            |task: &&thumbback_rtos::Task| task.core == Some(core) && registers.exception() == 0;
        if let Some(task) = tasks.iter().find(is_running) {
            let below = task
                .stack
                .start
                .and_then(|start| start.checked_sub(span.start))
                .filter(|&bytes| bytes > 0);
            return Ok(below.map(|bytes| {
                format!(
                    "a stack overflow: this store is {bytes} bytes below the stack of task {}",
                    task.name.escape_debug()
                )
            }));
        }
        // The main stack may itself be an array.
        let top = self.cursor.registers_of(0, run.first())?.0.msp;
        let victim =
            run.symbols()?.object_at(span.start).filter(|(_, object)| object.end() < top.into());
        let is_main_stack = !registers.uses_psp() && core == 0 && run.first() == 0;
        Ok(victim
            .filter(|_| is_main_stack)
            .map(|(name, _)| format!("a stack overflow: the stack has grown down into `{name}`")))
    }

    /// The address that the store at `step` would have with every index at zero.
    fn pointer_start(
        &mut self,
        core: CoreNumber,
        mut step: Step,
        address: Address,
    ) -> Result<Option<Address>> {
        let Some((mut value, mut inputs)) = replay_for(self.cursor, core, step)?.cpu.next_address()
        else {
            return Ok(None);
        };
        let (first, mut offsets) = (value, Offsets::default());
        for hop in 0..MAX_POINTER_HOPS {
            let Some(register) =
                self.pointer_among(core, step, value, &inputs, (hop > 0, &mut offsets))?
            else {
                break;
            };
            let Some(found) = self.pointer_writer(core, register, step)? else {
                let indexed = offsets
                    .values()
                    .filter(|(_, is_index)| *is_index)
                    .fold(0u32, |sum, (offset, _)| sum.wrapping_add(*offset));
                return Ok((indexed != 0)
                    .then_some(first.wrapping_sub(indexed))
                    .filter(|&start| start < address));
            };
            value = value_of(self.cursor, core, register, step)?;
            (step, inputs) = found;
        }
        Ok(None)
    }

    /// The input that is the pointer, of an instruction that makes `value`. Notes what it adds.
    fn pointer_among(
        &mut self,
        core: CoreNumber,
        step: Step,
        value: u32,
        inputs: &Inputs,
        (may_repeat, offsets): (bool, &mut Offsets),
    ) -> Result<Option<Register>> {
        let mut values = Vec::new();
        for &input in inputs {
            values.push((value_of(self.cursor, core, input, step)?, input));
        }
        values.sort_by_key(|&(own, _)| own.abs_diff(value));
        let Some(&(pointer, register)) = values.first() else { return Ok(None) };
        let (pc, mut added) =
            (self.cursor.registers_of(core, step)?.0.pc, value.wrapping_sub(pointer));
        // Compilers add the offset of a member to an index too.
        if let Some(&(index @ 1.., input)) = values.get(1)
            && let Some((earlier, Writer::Instruction(Flow::Computed(from)))) =
                last_writer(self.cursor, core, input, step)?
            && let [from] = from[..]
            && self.is_addition(core, earlier)?
        {
            let bare = value_of(self.cursor, core, from, earlier)?;
            added = if bare < index { added / index * bare } else { added };
        }
        let key = if may_repeat { pc } else { !pc };
        offsets
            .entry(key)
            .and_modify(|entry| *entry = (entry.0.wrapping_add(added), true))
            .or_insert((added, inputs.len() > 1));
        Ok(Some(register))
    }

    fn is_addition(&mut self, core: CoreNumber, step: Step) -> Result<bool> {
        let cpu = &mut replay_for(self.cursor, core, step)?.cpu;
        let pc = cpu.registers().pc;
        let bytes: Vec<u8> = (0..4).map_while(|offset| cpu.peek(pc.wrapping_add(offset))).collect();
        Ok(thumbback_cpu::disassemble(pc, &bytes).is_some_and(|text| text.starts_with("add")))
    }

    /// The step and inputs of the last instruction that moved or copied a pointer, unless it starts there.
    fn pointer_writer(
        &mut self,
        core: CoreNumber,
        register: Register,
        time: Step,
    ) -> Result<Option<(Step, Inputs)>> {
        let (step, span) = match last_writer(self.cursor, core, register, time)?
            .filter(|_| register != SP)
        {
            Some((step, Writer::Instruction(Flow::Computed(inputs)))) => {
                // The second half of a constant.
                let moved = value_of(self.cursor, core, register, time)?;
                let is_near = inputs.iter().try_fold(false, |near, &input| {
                    value_of(self.cursor, core, input, step)
                        .map(|own| near || own.abs_diff(moved) < 1 << 24)
                })?;
                return Ok(is_near.then_some((step, inputs)));
            }
            Some((step, Writer::Instruction(Flow::Loaded(span, inputs)))) if !inputs.is_empty() => {
                (step, span)
            }
            Some((step, Writer::Return(word))) => (step, Span::new(word, 4)),
            _ => return Ok(None),
        };
        let write = last_write(self.cursor, span, step)?;
        let Some(write) = write.filter(|write| {
            write.span.len == 4 && self.cursor.run().core_at(write.step).ok() == Some(core)
        }) else {
            return Ok(None);
        };
        Ok(self
            .stored_register(core, write)?
            .0
            .map(|register| (write.step, [register].into_iter().collect())))
    }
}
