//! The variables of a frame. For one that the compiler has not kept, this goes back in time: to the
//! call, or to the last instruction at which the variable lay in a register.

use thumbback_cpu::Branch;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Cursor, Direction, Filter, Found, Result};
use thumbback_symbols::{CodePoint, FrameRegisters, FrameState, Missing, Value, Variable};

use super::moment::{Moment, SP};
use super::stack::{Frame, Stack};
use crate::position::Position;

/// A search gives up after this many hits in other calls of the same function.
const MAX_FOREIGN_HITS: usize = 64;

/// What a variable holds.
#[derive(Clone)]
pub struct Local {
    /// Its value.
    pub value: Value,
    /// The earlier time that the value comes from, if it is optimised out now.
    pub recovered_at: Option<Step>,
}

impl Stack<'_> {
    /// Some memory at the stack's time. A device register shows what was last seen in it.
    pub fn read(&mut self, span: Span) -> Vec<Option<u8>> {
        let run = self.cursor.run().clone();
        if run.header().memory.home(span.start).is_none() {
            return self.cursor.bytes_at(span, self.time).unwrap_or_default();
        }
        Moment::Kept(&self.memory, &run.header().memory).read(span)
    }

    /// What `variables` of a frame hold, as far as that can be told without going back.
    pub fn present_values(
        &mut self,
        index: usize,
        variables: &[&Variable],
    ) -> Result<Vec<Option<Local>>> {
        let present = |variable: &&Variable| {
            let value = self.present_value(index, variable, None)?.ok();
            Ok(value.map(|value| Local { value, recovered_at: None }))
        };
        variables.iter().map(present).collect()
    }

    /// What `variables` of a frame hold. One that cannot be recovered is `None`.
    pub fn values(&mut self, index: usize, variables: &[&Variable]) -> Result<Vec<Option<Local>>> {
        let mut values = Vec::new();
        for variable in variables {
            values.push(match self.present_value(index, variable, None)? {
                Ok(value) => Some(Local { value, recovered_at: None }),
                Err(Missing::OptimisedOut) => None,
                Err(missing) => self.value_from_call(index, variable, missing)?,
            });
        }
        self.fill_from_earlier_steps(index, variables, &mut values)?;
        Ok(values)
    }

    /// The registers at a frame's first instruction, if the recording has that.
    pub(crate) fn registers_at_call(&mut self, index: usize) -> Result<Option<FrameRegisters>> {
        Ok(self.entry(index)?.map(|(_, registers)| registers))
    }

    /// The time of the call of the switcher in which a task has loaded SP at `rest`, if the unwind
    /// tables are missing or wrong there, as they are for assembly code.
    pub(crate) fn call_of_switcher(cursor: &mut Cursor, rest: Position) -> Result<Option<Step>> {
        let run = cursor.run().clone();
        let registers = Moment::frame_registers(&cursor.registers_of(rest.core, rest.time)?);
        let mut stack = Stack::innermost(cursor, rest.core, rest.time, CodePoint::at(rest.pc))?;
        let memory = Moment::Kept(&stack.memory, &run.header().memory);
        let by_table = run.symbols()?.unwind(rest.pc, &registers, &mut |span| memory.read(span));
        if by_table.and_then(|caller| caller[SP]) == stack.frames[0].cfa {
            return Ok(None);
        }
        Ok(stack.entry(0)?.map(|(time, _)| time))
    }

    /// The first step of the call in whose frame `address` lies, if it lies in one.
    pub fn frame_start(&mut self, address: Address) -> Result<Option<Step>> {
        let holds = |frame: &Frame| {
            frame.registers[SP].zip(frame.cfa).is_some_and(|(sp, cfa)| (sp..cfa).contains(&address))
        };
        let Some(index) = self.frames.iter().position(holds) else { return Ok(None) };
        Ok(self.entry(index)?.map(|(time, _)| time))
    }

    fn present_value(
        &mut self,
        index: usize,
        variable: &Variable,
        at_entry: Option<&FrameRegisters>,
    ) -> Result<std::result::Result<Value, Missing>> {
        let (run, frame) = (self.cursor.run().clone(), &self.frames[index]);
        let memory = Moment::Kept(&self.memory, &run.header().memory);
        // The stack of a function that has made a tail call belongs to its callee now.
        let cfa = frame.cfa.filter(|_| !frame.is_tail_call);
        let read = &mut |span| memory.read(span);
        let mut state =
            FrameState { point: frame.point, registers: &frame.registers, cfa, at_entry, read };
        Ok(run.symbols()?.local_value(variable, &mut state))
    }

    fn value_from_call(
        &mut self,
        index: usize,
        variable: &Variable,
        missing: Missing,
    ) -> Result<Option<Local>> {
        let Some((time, registers)) = self.entry(index)? else { return Ok(None) };
        let value = match missing {
            Missing::Prologue => self.evaluate_at(time, None, |symbols, state| {
                symbols.argument_at_entry(variable, state)
            })?,
            _ => self.present_value(index, variable, Some(&registers))?.ok(),
        };
        Ok(value.map(|value| Local {
            value,
            recovered_at: Some(time).filter(|&time| time != self.time),
        }))
    }

    /// Calls `evaluate` with the innermost frame at `time`, and copies its result out of that time's memory.
    fn evaluate_at(
        &mut self,
        time: Step,
        at_entry: Option<&FrameRegisters>,
        evaluate: impl FnOnce(&thumbback_symbols::Symbols, &mut FrameState) -> Option<Value>,
    ) -> Result<Option<Value>> {
        let (run, core) = (self.cursor.run().clone(), self.cursor.registers_at(time)?);
        let (symbols, registers) = (run.symbols()?, Moment::frame_registers(&core));
        let memory = Moment::Live(&self.cursor.replay_at(time)?.cpu);
        let cfa = memory.caller(symbols, &registers, true).and_then(|caller| caller[SP]);
        let read = &mut |span| memory.read(span);
        let mut state = FrameState {
            point: CodePoint::at(core.0.pc),
            registers: &registers,
            cfa,
            at_entry,
            read,
        };
        Ok(evaluate(symbols, &mut state).map(|value| value.copied(state.read)))
    }

    fn search_back(
        &mut self,
        steps: (Step, Step),
        filter: &Filter,
    ) -> Result<Option<(Step, Address)>> {
        Ok(match self.cursor.search(Direction::Backward, steps, filter, &mut || false)? {
            Found::Hit(hit) => hit.breakpoint.map(|pc| (hit.step, pc)),
            _ => None,
        })
    }

    /// A time by which a frame had run its last instruction, without searching.
    fn idle_since(&self, index: usize) -> Step {
        let inner = self
            .entries
            .iter()
            .filter(|&(&own, _)| own < index)
            .filter_map(|(_, entry)| Some(entry.as_ref()?.0));
        inner.fold(self.frames[index].time, Step::min)
    }

    /// The time and the registers of a frame's first instruction, if the recording has it.
    fn entry(&mut self, index: usize) -> Result<Option<(Step, FrameRegisters)>> {
        if !self.entries.contains_key(&index) {
            let entry = self.find_entry(index)?;
            self.entries.insert(index, entry);
        }
        Ok(self.entries[&index])
    }

    fn find_entry(&mut self, index: usize) -> Result<Option<(Step, FrameRegisters)>> {
        const MAX_PUSHED_WORDS: u32 = 6;
        let (run, frame) = (self.cursor.run().clone(), self.frames[index].clone());
        let (Some((entry, code)), Some(cfa)) = (run.symbols()?.code_of(frame.point.pc), frame.cfa)
        else {
            return Ok(None);
        };
        let memory = Moment::Kept(&self.memory, &run.header().memory);
        let mut instructions = code.iter().flat_map(|span| span.blocks(2));
        let loops = instructions.any(|pc| {
            memory.instruction(pc).is_some_and(|own| own.branch(pc) == Branch::Jump(entry))
        });
        // The return address was pushed after the entry, and the index knows which segments wrote there.
        let mut slots = (1..=MAX_PUSHED_WORDS).map(|words| cfa.wrapping_sub(4 * words));
        let slot = slots.find(|&slot| {
            frame.is_caller()
                && frame.return_address.is_some()
                && memory.word(slot) == frame.return_address
        });
        let mut end = self.idle_since(index) + Step::from(frame.pc == entry && index == 0);
        if let Some(slot) = slot.filter(|_| !frame.is_tail_call) {
            end = run.unwritten_from(Span::new(slot, 4), end)?;
        }
        let filter =
            Filter { breakpoints: vec![entry], stack_pointers: vec![cfa], ..Filter::default() };
        for _ in 0..MAX_FOREIGN_HITS {
            let time =
                match end.checked_sub(1).filter(|&time| time == frame.time && frame.pc == entry) {
                    Some(time) => time,
                    None => match self.search_back((run.first(), end), &filter)? {
                        Some((time, _)) => time,
                        None => break,
                    },
                };
            end = time;
            let registers = self.cursor.registers_at(time)?;
            if registers.0.sp() != cfa {
                continue;
            }
            if loops && time > run.first() {
                let before = self.cursor.registers_at(time - 1)?.0;
                // After an interrupt there is no telling whether a call or the loop has led here.
                if before.exception() != registers.0.exception()
                    || run.core_at(time - 1)? != run.core_at(time)?
                {
                    break;
                }
                if before.sp() == cfa
                    && before.lr == registers.0.lr
                    && code.iter().any(|span| span.contains(before.pc))
                {
                    continue;
                }
            }
            return Ok(Some((time, Moment::frame_registers(&registers))));
        }
        Ok(None)
    }

    /// Whether the instruction at `time` runs in the frame that was called with SP at `cfa`.
    fn runs_in_frame(&mut self, time: Step, cfa: Address) -> Result<bool> {
        let (run, registers) =
            (self.cursor.run().clone(), Moment::frame_registers(&self.cursor.registers_at(time)?));
        let caller = Moment::Live(&self.cursor.replay_at(time)?.cpu).caller(
            run.symbols()?,
            &registers,
            true,
        );
        Ok(caller.is_some_and(|caller| caller[SP] == Some(cfa)))
    }

    /// Looks for the missing `values` at the frame's earlier instructions, from the latest back.
    fn fill_from_earlier_steps(
        &mut self,
        index: usize,
        variables: &[&Variable],
        values: &mut [Option<Local>],
    ) -> Result<()> {
        let (run, frame) = (self.cursor.run().clone(), self.frames[index].clone());
        let memory = Moment::Kept(&self.memory, &run.header().memory);
        let call = match frame.is_tail_call {
            true => [4, 2].into_iter().map(|size| frame.pc.wrapping_sub(size)).find(|&pc| {
                memory.instruction(pc).is_some_and(|own| {
                    own.branch(pc) != Branch::None && pc + own.size() >= frame.pc
                })
            }),
            false => memory.call_before(frame.pc).filter(|_| frame.is_caller()),
        };
        let is_at_call = |variable: &Variable| call.is_some_and(|pc| variable.is_located_at(pc));
        let may_be_found = |&own: &usize| {
            values[own].is_none()
                && (is_at_call(variables[own])
                    || variables[own].located_in().any(|span| span.len > 0))
        };
        let mut wanted: Vec<_> = (0..values.len()).filter(may_be_found).collect();
        let Some(cfa) = frame.cfa.filter(|_| !wanted.is_empty()) else { return Ok(()) };
        if frame.is_caller() {
            self.entry(index - 1)?;
        }
        let entry = self.entry(index)?;
        // Without the entry, an earlier call that had the same SP could not be told from this one.
        let start = entry.map_or(run.first(), |(time, _)| time);
        if entry.is_none() && run.first() == 0 {
            wanted.retain(|&own| is_at_call(variables[own]));
        }
        let (mut end, mut call, mut foreign_hits) = (self.idle_since(index), call, 0);
        while !wanted.is_empty() && foreign_hits < MAX_FOREIGN_HITS {
            let places = wanted.iter().flat_map(|&own| {
                variables[own]
                    .located_in()
                    .flat_map(|span| span.blocks(2))
                    .chain(variables[own].scope_entry)
            });
            let breakpoints = call.map_or_else(|| places.collect(), |call| vec![call]);
            let Some((time, pc)) =
                self.search_back((start, end), &Filter { breakpoints, ..Filter::default() })?
            else {
                break;
            };
            end = time;
            if !self.runs_in_frame(time, cfa)? {
                foreign_hits += 1;
                continue;
            }
            let is_call = call.take().is_some();
            for own in std::mem::take(&mut wanted) {
                let variable = variables[own];
                if !variable.is_located_at(pc) {
                    // A value from before the start of its block belongs to an earlier pass through it.
                    wanted.extend((variable.scope_entry != Some(pc)).then_some(own));
                } else if is_call || self.loses_register(variable, pc) {
                    let at_entry = entry.as_ref().map(|(_, registers)| registers);
                    let value = self.evaluate_at(time, at_entry, |symbols, state| {
                        symbols.local_value(variable, state).ok()
                    })?;
                    values[own] = value.map(|value| Local { value, recovered_at: Some(time) });
                }
            }
        }
        Ok(())
    }

    /// Whether the instruction at `pc` takes the register of `variable` for something else. If its
    /// location ends without that, the source has assigned it a value that the compiler did not compute.
    fn loses_register(&self, variable: &Variable, pc: Address) -> bool {
        let memory = Moment::Kept(&self.memory, &self.cursor.run().header().memory);
        variable.registers_at(pc).zip(memory.instruction(pc)).is_some_and(
            |(registers, instruction)| {
                instruction.outputs() & registers != 0 || instruction.branch(pc) != Branch::None
            },
        )
    }
}
